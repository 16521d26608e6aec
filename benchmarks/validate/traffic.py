"""Random footbridges under walkers, and road bridges under lorries, through the monitor alone. Each
is healthy for 20 minutes, and then one span loses 20 % of its stiffness.

They are those of tests/support/slender.py, on seeds that the monitor was not developed on.
"""

from functools import partial

from agent.pipeline.plant import build_plant
from benchmarks.figures import Case
from estimators.damage.monitor import Monitor
from estimators.methods.options import Options
from tests.support.slender import random_bridge, random_footbridge

BEFORE, AFTER, FIRST_SEED = 1200, 300, 4100
MODEL = "`beam`, with wrong stiffness, mass and supports"
CASES = {
    Case("Footbridge", 20, MODEL): (random_footbridge, 1),
    Case("Road bridge, one span", 10, MODEL): (random_bridge, 1),
    Case("Road bridge, two spans", 10, MODEL): (partial(random_bridge, spans=2), 2),
}


def _outcomes(bridge, spans, seed):
    span = f"span{seed % spans + 1}"
    loss = {"parameter": span, "loss": 0.2, "start": BEFORE}
    site, values, *_ = bridge(seed, seconds=BEFORE + AFTER, damage=[loss])
    monitor = Monitor(build_plant(site, [None] * len(site.channels)), Options())
    monitor.update(values[: round(BEFORE * site.sample_rate)])
    findings = monitor.findings
    early = {news.kind.value for news in findings.take_news()}
    monitor.update(values[round(BEFORE * site.sample_rate) :])
    found = any(change.raised > BEFORE for change in findings.confirmed)
    return (
        bool(early & {"damage", "change"}),
        "suspect" in early,
        found,
        not found and findings.suspicion is None,
        any(member != span for member in findings.losses),
    )


def measure():
    for case, kind in CASES.items():
        runs = [_outcomes(*kind, seed) for seed in range(FIRST_SEED, FIRST_SEED + case.runs)]
        false, suspected, found, silent, wrong = map(sum, zip(*runs, strict=True))
        yield case.count("A confirmed finding while healthy", false, at_most=0)
        yield case.count("A suspicion while healthy", suspected)
        yield case.count(f"The loss confirmed within {AFTER} s", found)
        yield case.count("The loss neither confirmed nor suspected by then", silent)
        yield case.count("A wrong span named", wrong, at_most=0)
