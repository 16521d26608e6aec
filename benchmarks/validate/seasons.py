"""The gateway's monitor through a simulated year with frost, from each hour's identified modes on:
five storeys, three sensors and four modes with a scatter of 0.2 %. It is restarted from its saved
state every week, and weighs the baseline every six hours. Each loss is 5 % of one storey, in a run
of its own from that week's state.
"""

import numpy as np

from benchmarks.figures import Figure
from tests.support.seasons import HOURS, STOREYS, WEEK, Gateway, Year

SEED, LOSS, IN_FROST = 2, 0.05, 3


def _first_finding(year, saved, hours, storey, every=6):
    """Return the hours until a finding is confirmed, and whether it names another member."""
    losses = LOSS * np.eye(STOREYS)[storey]
    hour, finding = next(Gateway(year, saved).live(year, hours, losses, every), (np.inf, None))
    wrong = finding is not None and finding.subject.member not in (None, f"k{storey + 1}")
    return hour + 1 - hours.start, wrong


def measure():
    year, weeks = Year(SEED), [range(hour, hour + WEEK) for hour in range(0, HOURS - WEEK, WEEK)]
    frost = np.array([year.frozen[week].max() for week in weeks])
    coldest = np.argsort([-year.frozen[week].mean() for week in weeks])[:IN_FROST].tolist()
    saved, false, mild, cold, size = None, 0, [], [], 0
    for number, week in enumerate(weeks):
        if saved and not frost[number]:
            mild.append(_first_finding(year, saved, week, number % STOREYS))
        if number in coldest:
            thaw = next(later for later in weeks[number:] if not frost[later.start // WEEK])
            hours, storey = range(week.start, thaw.stop), 2 * coldest.index(number)
            delay, wrong = _first_finding(year, saved, hours, storey, every=12)
            cold.append((delay, wrong))
        gateway = Gateway(year, saved)
        false += len(list(gateway.live(year, week)))
        saved = gateway.saved()
        size = max(size, sum(array.nbytes for array in saved.values()))
    yield Figure(
        f"A healthy year, {np.count_nonzero(frost)} weeks with frost: confirmed", false, at_most=0
    )
    yield Figure("Its saved state, at the most", size / 1000, "kB")
    delays = np.array([delay for delay, _ in mild])
    what = f"A loss in each of {len(mild)} frost-free weeks"
    yield Figure(f"{what}: not confirmed within it", int((delays > WEEK).sum()), at_most=0)
    yield Figure(f"{what}: median time to confirm", float(np.median(delays)), "h")
    missed = sum(np.isinf(delay) for delay, _ in cold)
    what = f"A loss in each of the {IN_FROST} coldest weeks"
    yield Figure(f"{what}: not confirmed within the next frost-free week", missed, at_most=0)
    yield Figure(
        "Of all those, put down to another member", sum(w for _, w in mild + cold), at_most=0
    )
