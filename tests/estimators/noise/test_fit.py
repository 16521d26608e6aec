import numpy as np
import pytest
from scipy.optimize import nnls

from estimators.models.loads import LoadModel
from estimators.noise.fit import LevelFitter
from estimators.noise.gaps import bridge
from estimators.noise.likelihood import Likelihood
from estimators.noise.nonnegative import minimise_nonnegative
from estimators.noise.spectra import Bands, ModelSpectra
from estimators.numerics.work import complete
from tests.support.five_storey import FORCE_VARIANCE, NOISE, plant, record


@pytest.fixture(scope="module")
def channels():
    return record(1200, seed=3).channels


@pytest.mark.parametrize("length", [576, 4608])
def test_expected_spectra_match_a_long_average_though_the_peaks_are_unresolved(channels, length):
    model = LoadModel(plant())
    levels = np.zeros(model.level_count)
    levels[0], levels[model.noise_levels] = FORCE_VARIANCE, NOISE**2
    bands = Bands(model.last_mode, length)
    measured, _ = complete(bands.measure(channels + 9.81))
    expected = np.tensordot(levels, complete(bands.expected(ModelSpectra(model))), axes=(0, 1))
    scale = np.sqrt(expected.diagonal(axis1=1, axis2=2))
    assert (np.abs(measured - expected) < 0.25 * scale[:, :, None] * scale[:, None]).all()


def test_information_equals_its_definition():
    random = np.random.default_rng(0)
    roots = random.normal(size=(4, 6, 3, 3)) + 1j * random.normal(size=(4, 6, 3, 3))
    spectra, averages = roots @ roots.conj().mT, np.arange(1.0, 5)
    packed = spectra.real + spectra.imag
    likelihood = Likelihood(packed[:, :5], packed[:, 5], averages)
    information, right_side = complete(likelihood.normal_equations(likelihood.spectra(np.ones(5))))

    ratios = np.linalg.solve(spectra[:, :5].sum(axis=1, keepdims=True), spectra)
    expected = np.einsum("b,bjpq,bkqp->jk", averages, ratios, ratios).real
    assert np.column_stack([information, right_side]) == pytest.approx(expected[:5])


@pytest.mark.parametrize("factor", [1e-5, 0.7, 3e6])
def test_finds_the_factor_that_made_the_spectra(factor):
    random = np.random.default_rng(0)
    roots = random.normal(size=(4, 2, 3, 3)) + 1j * random.normal(size=(4, 2, 3, 3))
    spectra = roots @ roots.conj().mT
    basis, true = spectra.real + spectra.imag, np.array([factor, 1])
    likelihood = Likelihood(basis, np.tensordot(true, basis, axes=(0, 1)), np.full(4, 10.0))
    found, gain = likelihood.likeliest_factor(*np.eye(2))
    assert found == pytest.approx(factor, rel=0.03)
    assert gain == pytest.approx(likelihood.cost(np.ones(2)) - likelihood.cost(true), rel=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_nonnegative_minimum_equals_scipy(seed):
    random = np.random.default_rng(seed)
    matrix, target = random.random((30, 12)) + 0.5, random.normal(3, 3, 30)
    found = minimise_nonnegative(matrix.T @ matrix, target @ matrix, random.normal(size=12).clip(0))
    assert found == pytest.approx(nnls(matrix, target)[0], abs=1e-7)


def test_finds_the_true_levels(channels):
    model = LoadModel(plant([None] * 3))
    fit = complete(LevelFitter(model, (18432,)).fit(channels[:73728], np.arange(3), None))
    assert fit.levels[:2].sum() == pytest.approx(FORCE_VARIANCE, rel=0.1)
    assert np.sqrt(fit.levels[model.noise_levels]) == pytest.approx(NOISE, rel=0.25)


def test_the_errors_of_bridged_gaps_do_not_pass_for_noise(channels):
    model, excesses = LoadModel(plant()), []
    fitter = LevelFitter(model, (9216,))
    for seed in range(3):
        samples = channels[:36864].copy()
        gaps = np.repeat(np.random.default_rng(seed).random((3072, 3)) < 0.02, 12, axis=0)
        bridge(samples, gaps)
        fits = (complete(fitter.fit(samples, np.arange(3), None, each)) for each in (gaps, None))
        excesses.append([(fit.levels[model.noise_levels] / NOISE**2).max() for fit in fits])
    told, untold = np.median(excesses, axis=0)
    assert told < 10 < 100 < untold
