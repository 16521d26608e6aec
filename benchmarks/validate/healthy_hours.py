"""Fifty random healthy buildings that differ from their site files, an hour each, tracking on.

Each has frame action, torsion, other masses, a changing load, an earthquake that softens it,
frost, occupancy and a machine, each by the toss of a coin. Development used other seeds.
"""

from benchmarks.figures import Figure
from tests.support.mismatched import SECONDS, random_structure
from tests.support.monitoring import monitor

SEEDS = range(1000, 1050)


def measure():
    kinds = [
        {alarm.kind for alarm in monitor(*random_structure(seed), SECONDS, seed).summary.alarms}
        for seed in SEEDS
    ]
    hours = f"of {len(SEEDS)}"
    for kind in ("damage", "change", "sensor"):
        yield Figure(f"Hours with a `{kind}`", sum(kind in run for run in kinds), hours, at_most=0)
    yield Figure("Hours with a `suspect`", sum("suspect" in run for run in kinds), hours)
