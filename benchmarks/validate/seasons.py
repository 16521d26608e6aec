"""The gateway's monitor through a simulated year with frost, from each hour's identified modes on:
five storeys, three sensors and four modes with a scatter of 0.2 %. It is restarted from its saved
state every week, and weighs the baseline every six hours. Each loss is 5 % of one storey, in a run
of its own from that week's state.
"""

import numpy as np

from benchmarks.figures import Case
from tests.support.seasons import HOURS, STOREYS, WEEK, Gateway, Year

SEED, LOSS, IN_FROST = 2, 0.05, 3
MODEL = "exact but for stiffness, up to 25 % off"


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
    case = Case(f"A healthy year, with frost in {np.count_nonzero(frost)} weeks", 1, MODEL)
    yield case.figure("confirmed findings", false, at_most=0)
    yield case.figure("largest saved state", size / 1000, "kB")
    for when, limit, outcomes in (
        ("each week with no frost", "that week", mild),
        ("each of the coldest weeks", "the next week with no frost", cold),
    ):
        case, (delays, wrong) = (
            Case(f"A loss in {when}", len(outcomes), MODEL),
            np.array(outcomes).T,
        )
        yield case.count(f"not confirmed within {limit}", np.isinf(delays).sum(), at_most=0)
        yield case.count("put down to another member", wrong.sum(), at_most=0)
        yield case.figure("time to confirm, median", np.median(delays), "h")
