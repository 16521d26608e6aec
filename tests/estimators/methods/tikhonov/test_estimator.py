from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.world import build_world
from agent.pipeline.plant import build_plant
from estimators.methods.options import UnsuitableError
from estimators.methods.registry import build_estimator
from estimators.methods.tikhonov.tuning import Priors, Tuner
from estimators.models.loads import LoadModel
from estimators.models.plant import Measurement, NamedLoad, Plant, Sensed
from estimators.models.structure import LinearStructure
from estimators.noise.fit import Fit, LevelFitter
from tests.support import two_masses
from tests.support.accuracy import coverage, error, estimate_all
from tests.support.five_storey import plant as five_storey
from tests.support.five_storey import record

KIND = "window-tikhonov"


def test_windows_handed_over_equal_least_squares_over_all_samples_so_far(monkeypatch):
    """With the priors held, on one oscillator whose force is constant between samples."""
    rate, pole, step, noise, hop, past = 20, 0.6, 1.5, 0.2, 80, 100
    one = np.ones(1)
    plant = Plant(
        LinearStructure(np.eye(1), 4 * np.eye(1), 100 * np.eye(1), one),
        rate,
        (Measurement("a", Sensed.ACCELERATION, one),),
        (NamedLoad("p", one),),
    )
    model = LoadModel(plant)
    levels = np.zeros(model.level_count)
    levels[model.noise_levels] = noise**2
    fit = Fit(levels, np.ones(1, dtype=bool), 3 * hop, np.empty(0))

    def held_fit(*_):
        yield 0.0
        return fit

    monkeypatch.setattr(LevelFitter, "fit", held_fit)
    monkeypatch.setattr(Tuner, "tune", lambda *_: Priors(pole * one, step**2 * one, one))

    # The state at the start is unknown: it comes from the force before the first sample.
    size = past + 5 * hop
    oscillator = (
        np.array([[0, 1], [-100, -4.0]]),
        np.eye(2)[:, 1:],
        np.array([[-100, -4.0]]),
        np.eye(1),
    )
    pulse = scipy.signal.dimpulse(scipy.signal.cont2discrete(oscillator, 1 / rate), n=size)[1][0]
    response = scipy.linalg.toeplitz(pulse[:, 0], np.zeros(size))[past:]
    walk = (np.eye(size) - pole * np.eye(size, k=-1)) / step
    random = np.random.default_rng(0)
    data = response @ np.linalg.solve(walk, random.standard_normal(size)) + 9.81
    data += noise * random.standard_normal(len(data))

    mean, _ = build_estimator(KIND, plant).update(data[:, None])
    # The first half of a hop fades in from the window before.
    for first, stop in ((0, 2 * hop), (5 * hop // 2, 3 * hop), (7 * hop // 2, 4 * hop)):
        seen = stop + hop
        matrix = np.block(
            [[response[:seen] / noise, np.ones((seen, 1))], [walk, np.zeros((size, 1))]]
        )
        force = np.linalg.lstsq(matrix, np.r_[data[:seen] / noise, np.zeros(size)])[0][past:]
        np.testing.assert_allclose(mean[first:stop, 2], force[first:stop], atol=0.01)


def test_the_mast_s_modal_loads_are_found_from_a_start_in_full_motion():
    site = reference_site("mast")
    sampled = sample(site, build_world(site, "mast", 3), 25, bias=9.81, seed=3)
    estimator = build_estimator(KIND, build_plant(site, [None] * len(site.channels)))
    mean, _ = estimate_all(estimator, sampled.values[3000:])
    loads = np.column_stack(list(sampled.truth.loads.values()))[3000:]
    assert error(mean[:, estimator.outputs.load_columns], loads, 300, after=0, band=(0.5, 10)) < 0.3
    steps = np.abs(np.diff(mean[:, estimator.outputs.load_columns], axis=0))
    assert (steps.max(axis=0) < 8 * steps.mean(axis=0)).all(), "no jump between windows"


@cache
def with_gaps(seed):
    truth = record(seconds=25, seed=seed)
    samples = truth.channels + 0.2
    samples[1500:1510] = samples[5000:6500, 1] = np.nan
    return samples, truth, estimate_all(build_estimator(KIND, five_storey()), samples)


def test_displacement_is_right_and_honest_through_gaps():
    # The error is slow, so one record holds few independent values of it.
    runs = [(*estimates, truth.displacement) for _, truth, estimates in map(with_gaps, range(4))]
    mean, std, true = (np.vstack(column)[:, :5] for column in zip(*runs, strict=True))
    assert error(mean, true, 400, after=0) < 0.15
    assert 0.9 < coverage(mean, std, true) < 0.99


@pytest.mark.parametrize("cut", [100, 6001])
def test_results_do_not_depend_on_blocks(cut):
    samples, _, whole = with_gaps(0)
    estimator = build_estimator(KIND, five_storey())
    early = estimator.update(samples[:cut])
    joined = estimator.outputs.join([early, estimate_all(estimator, samples[cut:], block=777)])
    assert (np.abs(joined.mean - whole.mean) <= 1e-6 * whole.std).all()


@pytest.mark.parametrize("samples", [0, 1, 40, 6000])
@pytest.mark.parametrize("value", [np.nan, 9.81])
def test_a_record_with_no_motion_gives_a_row_for_each_sample_and_no_claim(samples, value):
    mean, _ = estimate_all(build_estimator(KIND, five_storey()), np.full((samples, 3), value))
    assert len(mean) == samples
    assert np.isnan(mean).all()


def test_tracking_is_refused_with_the_kind_to_use():
    plant = build_plant(reference_site("two-storey"), [None] * 3)
    with pytest.raises(UnsuitableError, match="use `auto`"):
        build_estimator(KIND, plant)
    assert build_estimator(KIND, replace(plant, parameters=())).kind == KIND


def test_a_site_whose_only_named_load_is_measured_still_has_loads_to_seek():
    measured = two_masses.plant(two_masses.ACCELERATIONS, measured=True)
    samples = np.hstack(two_masses.record(two_masses.ACCELERATIONS, 600))
    mean, _ = estimate_all(build_estimator("window-tikhonov", measured), samples)
    assert np.corrcoef(mean[:, 4], samples[:, 2])[0, 1] > 0.99
