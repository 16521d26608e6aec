"""`auto` with `track`, on records that SciPy simulates."""

import numpy as np
import pytest

from estimators.damage.estimator import MonitoredSmoother
from estimators.methods.options import Options
from tests.support.accuracy import error, estimate_all
from tests.support.five_storey import RATE, SPRINGS, record, tracked_plant


@pytest.mark.parametrize("start", [np.full(5, 6e6), SPRINGS * [1.1, 0.9, 1.2, 1.05, 0.85]])
def test_finds_every_stiffness_from_a_far_start(start):
    channels, displacement, _ = record(40, seed=31)
    estimator = MonitoredSmoother(tracked_plant(start), Options())
    mean, std = estimate_all(estimator, channels + 9.81)
    assert mean[-1, -5:] == pytest.approx(SPRINGS, rel=0.01)
    assert (np.abs(mean[-1, -5:] - SPRINGS) < 3 * std[-1, -5:]).all()
    assert error(mean[:, :5], displacement, RATE) < 0.2
    assert estimator.monitor.findings.confirmed == []


def test_noise_alone_determines_nothing():
    estimator = MonitoredSmoother(tracked_plant(), Options())
    noise = np.random.default_rng(0).normal(0, [0.063, 0.01, 0.01], (12_000, 3))
    mean, std = estimate_all(estimator, noise)
    assert mean[-1, -5:] == pytest.approx(SPRINGS, rel=0.05)
    assert (std[-1, -5:] > 0.08 * mean[-1, -5:]).all()


def test_results_do_not_depend_on_cuts():
    channels = record(40, seed=32, envelope=np.repeat([1, 8], 8000)).channels
    channels[2000:2500, 1] = np.nan
    plant = tracked_plant(0.9 * SPRINGS)
    expected = estimate_all(MonitoredSmoother(plant, Options()), channels)

    estimator, pieces = MonitoredSmoother(plant, Options()), []
    for block in np.split(channels, [1, 700, 1500, 2300, 3333, 3900, 6499, 13_001]):
        pieces.append(estimator.update(block))
    found = estimator.outputs.join([*pieces, estimator.finish()])
    assert estimator.monitor.frames == 2
    assert (np.abs(found.mean - expected.mean) < 1e-4 * expected.std).all()
