import numpy as np
import pytest
import scipy.linalg

from estimators.methods.tikhonov.tikhonov import Deconvolution

SAMPLES = 64


@pytest.fixture(scope="module")
def problem():
    """Three channels blind to slow loads, two loads, and the whole impulse-response matrix."""
    random = np.random.default_rng(0)
    pulses = random.standard_normal((3, 2, SAMPLES)) * 0.8 ** np.arange(SAMPLES)
    for _ in range(3):
        pulses = pulses - 0.9 * np.roll(pulses, 1, axis=2)
    matrix = np.block([[scipy.linalg.circulant(pulse) for pulse in row] for row in pulses])
    data = matrix @ random.standard_normal(2 * SAMPLES) + 0.1 * random.standard_normal(3 * SAMPLES)
    spectra = np.fft.fft(data.reshape(3, SAMPLES)).T
    return Deconvolution(np.fft.fft(pulses).transpose(2, 0, 1)), spectra, matrix, data


def least_squares(matrix, data, weight):
    stacked = np.vstack([matrix, weight * np.eye(matrix.shape[1])])
    return np.linalg.lstsq(stacked, np.r_[data, np.zeros(matrix.shape[1])])[0]


def test_the_solution_equals_least_squares_on_the_whole_matrix(problem):
    deconvolution, spectra, matrix, data = problem
    loads = np.fft.ifft(deconvolution.solve(spectra, 0.3).T).real.ravel()
    np.testing.assert_allclose(loads, least_squares(matrix, data, 0.3), atol=1e-10)


def test_the_corner_is_where_the_plotted_l_curve_bends_most(problem):
    deconvolution, spectra, matrix, data = problem
    weights = np.geomspace(1e-3, 10, 60)
    solutions = np.array([least_squares(matrix, data, weight) for weight in weights])
    x, y = (np.log(np.linalg.norm(z, axis=1)) for z in (solutions @ matrix.T - data, solutions))
    dx, dy = np.gradient(x), np.gradient(y)
    curvature = (dx * np.gradient(dy) - np.gradient(dx) * dy) / np.hypot(dx, dy) ** 3
    assert 1 / 1.3 < deconvolution.corner(spectra, SAMPLES) / weights[curvature.argmax()] < 1.5
