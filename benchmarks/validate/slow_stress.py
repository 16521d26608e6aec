"""Stress and fatigue of random bridges and towers that differ from their site files.

They are those of tests/support/slender.py: 20 minutes each, with default settings and tracking on.
Each figure is the median of five seeds that the method was not developed on. Errors leave out the
first 30 s, and a constant.
"""

from functools import partial

import numpy as np

from benchmarks.figures import Figure
from tests.support.slender import random_bridge, random_footbridge, random_pole, random_tower
from tests.support.stress import score

SEEDS = range(2000, 2005)
CASES = {  # with the most error that is allowed
    "One span": (random_bridge, 0.35),
    "Two spans": (partial(random_bridge, spans=2), 0.35),
    "One span with a gauge": (partial(random_bridge, gauge=True), 0.2),
    "Footbridge": (random_footbridge, None),
    "Tower": (random_tower, 0.2),
    "Tower with a gauge": (partial(random_tower, gauge=True), 0.1),
    "Tower with thermal drift": (partial(random_tower, drift=True), None),
    "The same with thermometers": (partial(random_tower, drift=True, thermometer=True), None),
    "Pole": (random_pole, 0.25),
}


def measure():
    runs = []
    for name, (make, most) in CASES.items():
        scores = [score(make(seed)) for seed in SEEDS]
        error, fatigue, covered = np.median([each[:3] for each in scores], axis=0)
        yield Figure(f"{name}: error in stress", error, at_most=most)
        yield Figure(f"{name}: fatigue over the truth", fatigue, at_least=0.75, at_most=1.33)
        yield Figure(f"{name}: within the interval", 100 * covered, "%", at_least=85, at_most=99)
        runs += scores
    with_life = [run for run in runs if all(t.remaining_life for t in run.summary.fatigue.values())]
    yield Figure("Runs that state a remaining life", len(with_life), f"of {len(runs)}")
    held = np.mean([run.life_holds for run in with_life])
    yield Figure("The true life is within its interval", 100 * held, "%", at_least=85)
    alarms = sum(a.kind in ("damage", "change") for run in runs for a in run.summary.alarms)
    yield Figure("Confirmed findings", alarms, at_most=0)
