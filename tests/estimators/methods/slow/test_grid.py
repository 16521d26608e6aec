import numpy as np
import pytest

from estimators.methods.slow.grid import REACH, Grid

STEP, RATE = 20, 100
TIME = np.arange(40 * STEP + 1) / RATE


def test_averaged_accelerations_are_second_differences_of_averaged_displacements():
    grid, omega = Grid(STEP), 2 * np.pi * np.array([0.4, 1.7, 3.1])
    displacement = np.sin(TIME[:, None] * omega)
    differences = np.diff(grid.average(displacement, grid.linear), 2, axis=0)
    accelerations = grid.average(-(omega**2) * displacement, grid.cubic)[1:-1]
    assert differences * (RATE / STEP) ** 2 == pytest.approx(accelerations, rel=5e-3, abs=1e-9)


def test_a_cubic_comes_back_from_its_averages_with_its_slope():
    grid, curve = Grid(STEP), np.polynomial.Polynomial([1, -2, 0.5, 0.1])
    values, slopes = grid.interpolate(grid.average(curve(TIME)[:, None], grid.linear))
    times = TIME[(REACH + 2) * STEP :][: len(values)]
    assert values[:, 0] == pytest.approx(curve(times), abs=1e-4)
    assert slopes[:, 0] * RATE == pytest.approx(curve.deriv()(times), abs=1e-4)


def test_only_short_gaps_are_bridged():
    samples = np.arange(30.0)[:, None]
    samples[[0, 5, 6, 12, 13, 14, 29]] = np.nan
    bridged = Grid(STEP).bridge(samples)[:, 0]
    assert np.flatnonzero(np.isnan(bridged)).tolist() == [0, 12, 13, 14, 29]
    assert bridged[5:7].tolist() == [5, 6]
