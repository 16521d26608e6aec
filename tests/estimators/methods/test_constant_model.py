"""`auto` and `dkf` on records that SciPy simulates."""

import numpy as np
import pytest
from scipy import signal

from estimators.methods.registry import build_estimator
from estimators.models.plant import Measurement, Sensed
from tests.support.accuracy import coverage, error, estimate_all
from tests.support.five_storey import FLOORS, NOISE, RATE, STIFFNESS, plant, record, respond

pytestmark = pytest.mark.parametrize("kind", ["auto", "dkf"])

LIMIT = {"auto": 0.20, "dkf": 0.30}
UNSTATED = [None] * 3
GRAVITY_AND_BIAS = np.array([9.81, -0.3, 0.1])


def estimate(kind, channels, model=None):
    return estimate_all(build_estimator(kind, model or plant(UNSTATED)), channels)


@pytest.mark.parametrize("noise", [NOISE, UNSTATED])
def test_case_a(kind, noise):
    channels, displacement, force = record(60, seed=11)
    mean, std = estimate(kind, channels + GRAVITY_AND_BIAS, plant(noise))
    assert error(mean[:, :5], displacement, RATE) <= LIMIT[kind]
    assert error(mean[:, :5], displacement, RATE, band=0.5) <= 0.10
    assert error(mean[:, 10], force, RATE) <= 0.15
    assert 0.88 < coverage(mean[:, :5], std[:, :5], displacement) < 0.999


def test_follows_the_level_of_the_load_up_and_down(kind):
    envelope = np.repeat([0.1, 10, 0.1, 0.1], 40 * int(RATE))
    channels, displacement, _ = record(160, seed=12, envelope=envelope)
    mean, std = estimate(kind, channels)
    quiet, loud, ringing = (slice(int(s * RATE), int((s + 30) * RATE)) for s in (10, 40, 90))
    # A load a hundred times as strong stands further above the noise, and is seen better.
    assert error(mean[loud, :5], displacement[loud], RATE, after=0) < 0.12
    for span in (quiet, loud, ringing):
        assert coverage(mean[span, :5], std[span, :5], displacement[span]) > 0.85
    assert 0.8 < np.median(std[-4000:, 0]) / np.median(std[quiet, 0]) < 1.7


@pytest.mark.parametrize("loads", [("wind", "quake"), ()])
def test_an_earthquake_is_not_taken_for_a_force_even_if_unnamed(kind, loads):
    random = np.random.default_rng(13)
    shaking = signal.lfilter(*signal.butter(2, 4, fs=100), random.normal(size=4000))
    ground = 3 * shaking * np.interp(np.arange(4000), [1500, 1550, 2500, 3000], [0, 1, 1, 0])
    displacement, acceleration = respond(random.normal(0, 50, 4000), ground, 100, "foh")
    channels = acceleration[:, FLOORS] + random.normal(0, 0.003, (4000, 3))
    mean, _ = estimate(kind, channels, plant(UNSTATED, loads, rate=100))
    assert error(mean[:, :5], displacement, 100) < 0.03
    if loads and kind == "auto":
        assert error(mean[:, 11], ground, 100) < 0.1


def test_a_strain_channel_gives_the_static_part(kind):
    random = np.random.default_rng(14)
    force = 2e4 + 1e4 * np.sin(np.arange(9000) / 1000) + random.normal(0, 1000, 9000)
    displacement, acceleration = (x[3000:] for x in respond(force, rate=100))
    channels = [
        Measurement("roof", Sensed.ACCELERATION, np.eye(5)[4]),
        Measurement("strain", Sensed.DISPLACEMENT, 0.02 * np.eye(5)[0]),
    ]
    readings = np.column_stack([acceleration[:, 4], 0.02 * displacement[:, 0]])
    readings += random.normal(0, [0.01, 1e-6], readings.shape)
    mean, _ = estimate(kind, readings, plant(channels=channels, rate=100))
    assert error(mean[:, :5], displacement, 100) < 0.1
    assert mean[1000:, 10].mean() == pytest.approx(force[4000:].mean(), rel=0.03)


def test_a_measured_load_is_used(kind):
    channels, displacement, force = record(40, seed=15)
    sensors = [plant().channels[0], Measurement("jack", Sensed.FORCE, load=0)]
    readings = np.column_stack(
        [channels[:, 0], force + np.random.default_rng(0).normal(0, 30, len(force))]
    )
    mean, _ = estimate(kind, readings, plant(channels=sensors))
    without, _ = estimate(kind, readings[:, :1], plant(channels=sensors[:1]))
    assert error(mean[:, :5], displacement, RATE) < error(without[:, :5], displacement, RATE) / 3


def test_masked_channels_widen_the_uncertainty_and_come_back_with_any_bias(kind):
    channels, displacement, _ = record(80, seed=16)
    channels[np.random.default_rng(0).random(channels.shape) < 0.01] = np.nan
    channels[:8000, 1] = channels[16000:18000] = np.nan
    channels[18000:] += GRAVITY_AND_BIAS
    mean, std = estimate(kind, channels)
    assert np.isfinite(mean).all()
    assert std[17000, 4] > 2 * std[14000, 4]
    assert error(mean[:16000, :5], displacement[:16000], RATE) < LIMIT[kind]
    assert error(mean[:, :5], displacement, RATE, after=50) < LIMIT[kind]


@pytest.mark.parametrize("samples", [0, 1, 5, 700])
def test_a_short_record_gives_a_row_for_each_sample(kind, samples):
    mean, std = estimate(kind, record(2, seed=17).channels[:samples])
    assert mean.shape == std.shape == (samples, 11)


def test_says_nothing_until_a_channel_speaks(kind):
    channels, displacement, _ = record(40, seed=18)
    channels[:4000] = np.nan
    mean, _ = estimate(kind, channels)
    assert np.isnan(mean[:2000]).all()
    assert error(mean[6000:, :5], displacement[6000:], RATE, after=0) < LIMIT[kind]


def test_results_do_not_depend_on_cuts(kind):
    channels = record(20, seed=19, envelope=np.repeat([1, 8], 4000)).channels
    channels[3000:3100, 1] = channels[5000] = np.nan
    expected = estimate(kind, channels)

    cuts = np.sort(np.r_[1, 2, 1152, 4001, np.random.default_rng(0).integers(0, 8000, 20)])
    estimator = build_estimator(kind, plant(UNSTATED))
    pieces = [estimator.update(block) for block in np.split(channels, cuts)]
    found = estimator.outputs.join([*pieces, estimator.finish()])
    np.testing.assert_allclose(found.std, expected.std, rtol=1e-6)
    assert (np.abs(found.mean - expected.mean) < 1e-6 * expected.std).all()


def test_learnt_levels_carry_over_a_break(kind):
    first = build_estimator(kind, plant(UNSTATED))
    settled = estimate_all(first, record(100, seed=20).channels).std[-2000, 10]
    second = build_estimator(kind, plant(UNSTATED))
    second.restore(first.save_learnt())
    channels = record(100, seed=21).channels[-2200:]
    resumed, fresh = estimate_all(second, channels).std, estimate(kind, channels).std
    assert abs(resumed[1400, 10] - settled) < abs(fresh[1400, 10] - settled)


@pytest.mark.parametrize(("factor", "warned"), [(1.0, False), (1.04, False), (3.0, True)])
def test_warns_of_a_model_that_is_far_off(kind, factor, warned):
    estimator = build_estimator(kind, plant(stiffness=factor * STIFFNESS))
    estimate_all(estimator, record(100, seed=22).channels)
    assert any("does not explain" in warning for warning in estimator.warnings()) == warned
