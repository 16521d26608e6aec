"""`auto` with stiffness tracked, from a start 40 % too low, and after a spring loses 75 % in an
earthquake that it is not given. A figure is the median over the runs of the error at the record's
end, on seeds that the method was not developed on. The chain's paper fails with two sensors.
"""

import numpy as np

from agent.emulation.scenarios import reference_site
from benchmarks.figures import Case
from tests.support.cases import case_world, changed, loss, started_at, with_channels
from tests.support.monitoring import TRACKING, monitor, stiffness_errors

SEEDS = range(5200, 5221)  # a median of seven is too coarse: it moves by a point with the seeds


def _far_start():
    true = changed(reference_site("five-storey"), estimator=TRACKING)
    site = started_at(true, stiffnesses=[6e6] * 5)
    runs = [monitor(site, case_world(true, seed), 60, seed) for seed in SEEDS]
    worst = np.median([max(stiffness_errors(run).values()) for run in runs])
    case = Case("Five storeys (A), 60 s", len(runs), "exact but for the starting stiffness")
    yield case.figure("worst stiffness (paper: 15.45 % after 300 s)", 100 * worst, "%", at_most=1)


def _sudden_loss(sensors, spring, record, limits=(5, 15)):
    true = reference_site("sixteen-mass")
    site = with_channels(true, range(16 // sensors, 17, 16 // sensors))
    damaged, others = [], []
    for seed in SEEDS:
        world = case_world(true, seed, [record], damage=[loss(spring, 0.75, start=3)])
        errors = stiffness_errors(monitor(site, world, 40.96, seed))
        damaged.append(errors.pop(spring))
        others.append(max(errors.values()))
    name = f"Chain (C), {record.replace('-', ' ').title()}, {spring} damaged, {sensors} sensors"
    case = Case(name, len(SEEDS), "exact")
    yield case.figure("damaged spring", 100 * np.median(damaged), "%", at_most=limits[0])
    yield case.figure("the same, in the worst run", 100 * max(damaged), "%")
    yield case.figure("worst other spring", 100 * np.median(others), "%", at_most=limits[1])


def measure():
    yield from _far_start()
    yield from _sudden_loss(4, "k6", "el-centro")
    yield from _sudden_loss(4, "k11", "loma-prieta")
    yield from _sudden_loss(2, "k6", "el-centro", limits=(None, None))
