"""A five-storey frame, a bridge of two spans and a mast, each described by its geometry and with
stiffness tracked. A loss comes after 15 minutes, and must be named within 5 more. The findings on
losses are from the damage monitor alone, and the stress from the whole pipeline.

The structures are those of tests/support/described.py.
"""

import numpy as np
import rainflow

from agent.api import sample
from agent.pipeline.plant import build_plant
from benchmarks.figures import Case
from benchmarks.validate._branching import beyond, branch
from estimators.damage.monitor import Monitor
from estimators.methods.options import Options
from tests.support.accuracy import error
from tests.support.described import NOISE, described
from tests.support.stress import stress_of

BEFORE, AFTER = 900, 300  # s
SEEDS, HEALTHY_SEEDS = range(2200, 2210), range(2300, 2305)  # nothing was developed on these
LOSSES = {0.2: 9, 0.1: None}  # with the runs that must succeed
MODEL = "members 5 % off, wrong masses, ideal supports"
# What loses stiffness, and which members take turns.
CASES = {
    "frame": ("A frame's columns in one storey", ["k1", "k2", "k3", "k4", "k5"]),
    "bridge": ("One span of two", ["span1", "span2"]),
    "tower": ("A tower's lowest third", ["segment1"]),
}


def _after_loss(monitor, seen, kind, seed, loss):
    """Return whether the member is named alone and sized rightly, and whether anything is wrong."""
    members = CASES[kind][1]
    member = members[seed % len(members)]
    site, world = described(kind, seed, [{"parameter": member, "loss": loss, "start": BEFORE}])
    monitor.update(beyond(seen, sample(site, world, BEFORE + AFTER, seed=seed).values))
    monitor.finish()
    found = monitor.findings.confirmed
    is_alone = [each.member for each in found] == [member]
    is_wrong = any(each.raised < BEFORE or each.member not in (member, None) for each in found)
    return is_alone and abs(-np.expm1(-found[0].drop) - loss) <= 0.05, is_wrong


def _losses(kind):
    outcomes = {loss: [] for loss in LOSSES}
    for seed in SEEDS:
        site, world = described(kind, seed)
        monitor = Monitor(build_plant(site, [NOISE] * len(site.channels)), Options())
        monitor.update(healthy := sample(site, world, BEFORE, seed=seed).values)
        for loss, each in outcomes.items():
            each.append(branch(_after_loss, monitor, healthy, kind, seed, loss))
    for loss, least in LOSSES.items():
        named, wrong = np.sum(outcomes[loss], axis=0)
        case = Case(f"{CASES[kind][0]}, losing {100 * loss:.0f} %", len(SEEDS), MODEL)
        yield case.count("named alone, and its loss within 5 points", named, at_least=least)
        yield case.count("an early alarm, or another member named", wrong, at_most=0)


def _damage(stress):
    return sum(count * size**3 for size, count in rainflow.count_cycles(stress))


def _healthy_frames():
    errors, damages, alarms = [], [], 0
    for seed in HEALTHY_SEEDS:
        site, world = described("frame", seed)
        sampled = sample(site, world, BEFORE, seed=seed)
        stress, _, summary = stress_of(site, sampled.values, "spot")
        errors.append(error(stress, sampled.stress["spot"], site.sample_rate))
        damages.append(_damage(stress) / _damage(sampled.stress["spot"]))
        alarms += any(alarm.kind in ("damage", "change") for alarm in summary.alarms)
    case = Case("A healthy frame", len(HEALTHY_SEEDS), MODEL, "the first 10 s, from the error")
    yield case.figure(
        "error of stress at a column's foot, median", 100 * np.median(errors), "%", 25
    )
    what = "fatigue damage over the true one, median"
    yield case.figure(what, np.median(damages), at_least=0.7, at_most=1.4)
    yield case.count("runs with a confirmed finding", alarms, at_most=0)


def measure():
    yield from _healthy_frames()
    for kind in CASES:
        yield from _losses(kind)
