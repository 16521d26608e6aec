"""`compare` on random buildings of 3 to 6 floors with 1 to 4 sensors. Each record lasts 2 to 8
minutes under a load of its own: white, coloured, at one floor, in gusts, knocks, through ringing
soil, or with a machine.
"""

import numpy as np

from benchmarks.figures import Figure
from tests.support.visits import random_pair

UNCHANGED, DAMAGED, LOSS = range(1000, 1200), range(2000, 2030), 0.2


def measure():
    verdicts, errors = [], []
    for seed in UNCHANGED:
        comparison = random_pair(seed)[0]
        verdicts.append(comparison.changed)
        errors += np.abs(comparison.shifts / np.sqrt(comparison.variances)).tolist()
    what = f"{len(UNCHANGED)} unchanged pairs"
    yield Figure(f"{what}: `changed`", verdicts.count(True), at_most=2)
    yield Figure(f"{what}: `cannot tell`", verdicts.count(None))
    yield Figure(f"{what}: modes within 1.96 deviations", 100 * np.mean(np.less(errors, 1.96)), "%")
    verdicts = [random_pair(seed, LOSS)[0].changed for seed in DAMAGED]
    what = f"{len(DAMAGED)} pairs with {100 * LOSS:.0f} % lost in one storey"
    yield Figure(f"{what}: `changed`", verdicts.count(True))
    yield Figure(f"{what}: `cannot tell`", verdicts.count(None))
