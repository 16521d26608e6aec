"""`compare` on random buildings of 3 to 6 floors with 1 to 4 sensors. Each record lasts 2 to 8
minutes under a load of its own: white, coloured, at one floor, in gusts, knocks, through ringing
soil, or with a machine.
"""

import numpy as np

from benchmarks.figures import Case
from tests.support.visits import random_pair

UNCHANGED, DAMAGED, LOSS = range(1000, 1200), range(2000, 2030), 0.2


def measure():
    verdicts, errors = [], []
    for seed in UNCHANGED:
        comparison = random_pair(seed)[0]
        verdicts.append(comparison.changed)
        errors += np.abs(comparison.shifts / np.sqrt(comparison.variances)).tolist()
    case = Case("Unchanged", len(UNCHANGED), "none")
    yield case.count("`changed`", verdicts.count(True), at_most=2)
    yield case.count("`cannot tell`", verdicts.count(None))
    yield case.figure("shifts within their 95 % intervals", 100 * np.less(errors, 1.96).mean(), "%")
    verdicts = [random_pair(seed, LOSS)[0].changed for seed in DAMAGED]
    case = Case(f"One storey loses {100 * LOSS:.0f} %", len(DAMAGED), "none")
    yield case.count("`changed`", verdicts.count(True))
    yield case.count("`cannot tell`", verdicts.count(None))
