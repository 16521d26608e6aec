"""Fifty random healthy buildings that differ from their site files, an hour each, through the
screening and the monitor alone. Each has frame action, torsion, other masses, a changing load, an
earthquake that softens it, frost, occupancy, a machine and unmeasured warmth, each by the toss of a
coin. In every fifth a sensor turns noisy and then sticks. Development used other seeds.
"""

from collections import Counter

import numpy as np

from benchmarks.figures import Case, Figure
from tests.support.mismatched import SECONDS, random_effects, random_structure
from tests.support.monitoring import watch

SEEDS = range(3000, 3050)
FAILING = SEEDS[::5]
CASE = Case("", len(SEEDS), "`shear`, without any of those effects")


def _fail_first_sensor(times, values):
    noisy = times > 0.7 * SECONDS
    values[noisy, 0] += np.random.default_rng(int(times[0])).normal(0, 0.05, noisy.sum())
    values[times > 0.85 * SECONDS, 0] = 0.3


def _outcomes(seed):
    site, world = random_structure(seed)
    fails = seed in FAILING
    alarms = watch(site, world, SECONDS, seed, _fail_first_sensor if fails else None)[0]
    outcomes = {alarm.kind for alarm in alarms}
    if "suspect" in outcomes and "quake" not in random_effects(seed):
        outcomes.add("suspect unshaken")
    faulty = {alarm.details["channel"] for alarm in alarms if alarm.kind == "sensor"}
    return outcomes | {
        "failed" if fails and x == site.channels[0].name else "sound" for x in faulty
    }


def measure():
    hours, of_all = Counter(x for seed in SEEDS for x in _outcomes(seed)), f"of {len(SEEDS)}"
    for kind in ("damage", "change"):
        yield Figure(f"Hours with a `{kind}`", hours[kind], of_all, at_most=0)
    yield Figure("Hours with an alarm on a sound sensor", hours["sound"], of_all, at_most=0)
    count = len(FAILING)
    yield Figure("Failing sensors reported", hours["failed"], f"of {count}", at_least=count)
    yield Figure("Hours with a `suspect`", hours["suspect"], of_all)
    yield Figure("Of those, hours with no earthquake", hours["suspect unshaken"])
