"""`auto` with `track`: stiffness from a far start (case A) and after a sudden loss (case C)."""

import numpy as np

from agent.emulation.scenarios import reference_site
from benchmarks.figures import Figure
from tests.support.cases import case_world, changed, loss, started_at, with_channels
from tests.support.monitoring import TRACKING, monitor, stiffness_errors

SEEDS = range(200, 221)  # a median of seven is too coarse: it moves by a point with the seeds


def _far_start():
    true = changed(reference_site("five-storey"), estimator=TRACKING)
    site = started_at(true, stiffnesses=[6e6] * 5)
    runs = [monitor(site, case_world(true, seed), 60, seed) for seed in SEEDS]
    worst = np.median([max(stiffness_errors(run).values()) for run in runs])
    what = "A from 6000 kN/m, `auto`, 60 s: worst stiffness (paper: 15.45 % after 300 s)"
    yield Figure(what, 100 * worst, "%", at_most=1)


def _sudden_loss(sensors, spring, record, note="", limits=(5, 15)):
    true = reference_site("sixteen-mass")
    site = with_channels(true, range(16 // sensors, 17, 16 // sensors))
    damaged, others = [], []
    for seed in SEEDS:
        world = case_world(true, seed, [record], damage=[loss(spring, 0.75, start=3)])
        errors = stiffness_errors(monitor(site, world, 40.96, seed))
        damaged.append(errors.pop(spring))
        others.append(max(errors.values()))
    name = f"C, `auto`, {sensors} sensors, {spring}, {record}{note}:"
    yield Figure(f"{name} damaged spring", 100 * np.median(damaged), "%", at_most=limits[0])
    yield Figure(f"{name} worst other spring", 100 * np.median(others), "%", at_most=limits[1])


def measure():
    yield from _far_start()
    yield from _sudden_loss(4, "k6", "el-centro")
    yield from _sudden_loss(4, "k11", "loma-prieta")
    yield from _sudden_loss(2, "k6", "el-centro", " (paper: fails)", limits=(None, None))
