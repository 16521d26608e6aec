"""Frames, bridges and towers that are described by their geometry, with tracking on.

They are those of tests/support/described.py: members, masses and supports all differ from the site
file's. A loss comes after 15 minutes, and must be named within 5 more.
"""

import numpy as np
import rainflow

from agent.api import Pipeline, sample
from agent.pipeline.plant import build_plant
from benchmarks.figures import Figure
from estimators.damage.monitor import Monitor
from estimators.methods.options import Options
from tests.support.accuracy import error
from tests.support.described import NOISE, described

BEFORE, AFTER = 900, 300  # s
FIRST_SEED = 2200  # nothing was developed on these
# What loses stiffness, and which members take turns.
CASES = {
    "frame": ("A frame's columns in one storey", ["k1", "k2", "k3", "k4", "k5"]),
    "bridge": ("One span of two", ["span1", "span2"]),
    "tower": ("A tower's lowest third", ["segment1"]),
}


def _losses(kind, loss, runs, least):
    what, members = CASES[kind]
    named, wrong, errors = 0, 0, [0.0]
    for seed in range(FIRST_SEED, FIRST_SEED + runs):
        member = members[seed % len(members)]
        site, world = described(kind, seed, [{"parameter": member, "loss": loss, "start": BEFORE}])
        monitor = Monitor(build_plant(site, [NOISE] * len(site.channels)), Options())
        monitor.update(sample(site, world, BEFORE + AFTER, seed=seed).values)
        monitor.finish()
        found = monitor.findings.confirmed
        wrong += any(each.raised < BEFORE or each.member not in (member, None) for each in found)
        if [each.member for each in found] == [member]:
            errors.append(abs(-np.expm1(-found[0].drop) - loss))
            named += errors[-1] <= 0.05
    what = f"{what}, losing {100 * loss:.0f} %:"
    yield Figure(f"{what} named alone, within 5 points", named, f"of {runs}", at_least=least)
    yield Figure(f"{what} an early alarm, or another member named", wrong, f"of {runs}", at_most=0)


def _damage(stress):
    return sum(count * size**3 for size, count in rainflow.count_cycles(stress))


def _healthy_frames():
    errors, damages, alarms = [], [], 0
    for seed in range(FIRST_SEED + 100, FIRST_SEED + 105):
        site, world = described("frame", seed)
        sampled, pipeline = sample(site, world, BEFORE, seed=seed), Pipeline(site)
        rows = np.vstack([pipeline.process(sampled.values).mean, pipeline.finish().mean])
        stress, true = rows[:, pipeline.outputs.names.index("stress_spot")], sampled.stress["spot"]
        errors.append(error(stress[:, None], true[:, None], site.sample_rate))
        damages.append(_damage(stress) / _damage(true))
        alarms += any(alarm.kind in ("damage", "change") for alarm in pipeline.summary().alarms)
    what = "A healthy frame, at a column's foot:"
    yield Figure(f"{what} stress error, median of 5", np.median(errors), at_most=0.25)
    yield Figure(f"{what} fatigue over the truth", np.median(damages), at_least=0.7, at_most=1.4)
    yield Figure("The same: runs with a confirmed finding", alarms, "of 5", at_most=0)


def measure():
    yield from _healthy_frames()
    for kind in CASES:
        yield from _losses(kind, 0.2, runs=10, least=9)
        yield from _losses(kind, 0.1, runs=4, least=None)
