from dataclasses import replace

import numpy as np
import pytest

from agent.emulation.scenarios import reference_site
from agent.pipeline.plant import build_plant
from estimators.methods.options import Options, UnsuitableError
from estimators.methods.registry import build_estimator
from estimators.models.parameters import Role
from estimators.models.plant import Measurement, NamedLoad, Sensed
from tests.support.accuracy import coverage, estimate_all
from tests.support.cases import case_world, changed, sample_with_noise, started_at, with_channels
from tests.support.chains import DASHPOT, SPRING, chain, shake

SOUND = np.full(3, SPRING)


def build(plant, particles=300):
    return build_estimator("ipkf", plant, Options(particles=particles))


def track(plant, samples):
    """Return the estimator, and the history of its parameters and their standard deviations."""
    estimator = build(plant)
    mean, std = estimate_all(estimator, samples)
    columns = estimator.outputs.parameter_columns
    return estimator, mean[:, columns], std[:, columns]


def run_case(site, sampled):
    plant = build_plant(site, [channel.noise for channel in site.channels])
    estimator, values, std = track(plant, sampled.values)
    truth = np.array([sampled.truth.parameters[p.name][-1] for p in plant.parameters])
    return estimator, values[-1] / truth - 1, std[-1] / truth


@pytest.mark.parametrize("sensed", [Sensed.ACCELERATION, Sensed.RELATIVE_ACCELERATION])
def test_the_spread_narrows_then_widens_on_damage_and_finds_it(sensed):
    plant, damaged = chain(3, sensed=sensed), SOUND * [1, 0.5, 1]
    samples, _ = shake(plant, [(1000, SOUND), (600, damaged)])
    estimator, values, std = track(plant, samples + 9.81)
    assert std[900, 1] < std[0, 1] / 20
    assert std[960:1100, 1].max() > 10 * std[900, 1]
    np.testing.assert_allclose(values[1150, 1], damaged[1], rtol=0.03)
    assert (np.abs(values[-1] - damaged) < 3.5 * std[-1]).all()
    assert estimator.warnings() == []


def test_a_faint_change_is_found_after_the_cloud_has_narrowed():
    plant, damaged = chain(3), SOUND * [1, 1, 0.97]
    samples, _ = shake(plant, [(3000, SOUND), (1500, damaged)], noise=0.3)
    np.testing.assert_allclose(track(plant, samples)[1][-1, 2], damaged[2], rtol=0.01)


def test_response_and_load_are_honest_while_the_load_rises_a_thousandfold():
    plant, ground = chain(3), np.repeat([1e-3, 1.0, 1e-2], 500)
    samples, truth = shake(plant, [(1500, SOUND)], ground, ambient=1e-3, noise=1e-4)
    mean, std = (array[:, :7] for array in estimate_all(build(plant), samples - 3))
    for rows in (slice(150, 450), slice(600, 950)):
        assert np.corrcoef(mean[rows, 2], truth[rows, 2])[0, 1] > 0.95
        assert coverage(mean[rows], std[rows], truth[rows]) > 0.85
    assert np.corrcoef(mean[600:950, 6], truth[600:950, 6])[0, 1] > 0.95


@pytest.mark.parametrize("start", [0.55, 1.5])
def test_a_start_far_beyond_the_stated_uncertainty_is_left_behind(start):
    plant = chain(3, [0, 2])
    samples, _ = shake(plant, [(1500, SOUND)], ground=0, noise=0.02)
    values = track(plant.with_values(start * SOUND), samples)[1]
    np.testing.assert_allclose(values[-1], SOUND, rtol=0.05)


def test_damping_is_tracked_under_a_measured_load():
    plant = chain(2, roles=(Role.STIFFNESS, Role.DAMPING))
    base = Measurement("base", Sensed.BASE_ACCELERATION, load=0)
    plant, truth = replace(plant, channels=(*plant.channels, base)), [SPRING] * 2 + [DASHPOT] * 2
    samples, _ = shake(plant, [(1000, truth)], ambient=0, noise=0.02)
    values = track(plant.with_values(np.multiply(truth, [0.8, 1.2, 1.4, 0.7])), samples)[1]
    np.testing.assert_allclose(values[-1], truth, rtol=0.03)


def test_a_constant_displacement_is_a_load_and_not_a_bias():
    plant = chain(3, sensed=Sensed.DISPLACEMENT)
    samples, _ = shake(plant, [(1000, SOUND)], ground=0, noise=2e-5)
    pushed = replace(plant, loads=(NamedLoad("push", np.eye(3)[2]),))
    mean, _ = estimate_all(build(pushed), samples + np.cumsum(50 / SOUND))
    assert mean[300:, 6].mean() == pytest.approx(50, rel=0.1)
    np.testing.assert_allclose(mean[-1, 7:], SOUND, rtol=0.05)


def test_substructures_of_a_frame_are_found_from_a_low_start():
    site = reference_site("plane-frame")
    site, sampled = sample_with_noise(site, case_world(site), 0.8, 0.02)
    plant = build_plant(site, [None] * len(site.channels))
    truth = np.array([parameter.value for parameter in plant.parameters])
    values = track(plant.with_values(0.75 * truth), sampled.values)[1]
    np.testing.assert_allclose(values[-1], truth, rtol=0.02)


@pytest.mark.parametrize("eccentricity", [0.0, 0.5])
def test_x_sensors_give_kx_and_leave_ky_wide_and_named(eccentricity):
    site = started_at(
        reference_site("torsional"), eccentricities={"x": -eccentricity, "y": eccentricity}
    )
    world = case_world(site)
    site, sampled = sample_with_noise(with_channels(site, [1, 4, 7, 10, 13]), world, 20, 0.02)
    estimator, errors, spread = run_case(site, sampled)
    assert abs(errors[2]) < 0.1
    assert (spread[5:10] > 0.07).all()
    warnings = " ".join(estimator.warnings())
    assert all(f"ky{storey} (" in warnings for storey in range(1, 6))
    assert "kx3" not in warnings


def rough_record():
    samples, _ = shake(chain(3), [(200, SOUND), (133, SOUND * [1, 0.4, 1])])
    samples[:70] = samples[:120, 0] = samples[150:155, 1] = np.nan
    return samples


def test_results_do_not_depend_on_blocks():
    plant, samples = chain(3), rough_record()
    whole = estimate_all(build(plant), samples)
    assert len(whole.mean) == len(samples)
    np.testing.assert_array_equal(estimate_all(build(plant), samples, block=1), whole)


@pytest.mark.parametrize("count", [0, 1, 31, 32, 33, 64])
def test_every_sample_of_a_short_record_gets_its_row(count):
    mean, _ = estimate_all(build(chain(3)), rough_record()[200:][:count])
    assert mean.shape == (count, 10)
    assert (mean[:, 7:] > 0).all()


def test_what_was_learnt_outlasts_a_break():
    plant, damaged = chain(3), SOUND * [1, 0.5, 1]
    samples, _ = shake(plant, [(600, damaged)])
    second = build(plant)
    second.restore(track(plant, samples)[0].save_learnt())
    mean, std = estimate_all(second, samples[:100])
    assert mean[0, 8] == pytest.approx(damaged[1], rel=0.02)
    assert std[0, 8] < 0.02 * damaged[1]


@pytest.mark.parametrize(
    ("rows", "channels", "added"),
    [
        (slice(500, 800), slice(None), np.nan),
        (slice(0, None, 3), 1, np.nan),
        (500, 1, np.inf),
        (500, 1, 1e3),
        (slice(500, None), 2, 30.0),
    ],
    ids=["gap", "sparse", "infinite", "spike", "knocked"],
)
def test_faults_of_a_sensor_leave_the_parameters_sound(rows, channels, added):
    plant = chain(3)
    samples, _ = shake(plant, [(1500, SOUND)])
    samples[rows, channels] += added
    estimator, values, _ = track(plant, samples)
    np.testing.assert_allclose(values[-1], SOUND, rtol=0.05)
    assert estimator.warnings() == []


def test_a_divergence_is_reported_and_recovered_from():
    plant = chain(3)
    samples, truth = shake(plant, [(1200, SOUND)])
    samples[400, 0] = 1e200
    estimator = build(plant)
    mean, _ = estimate_all(estimator, samples)
    assert "diverged" in " ".join(estimator.warnings())
    np.testing.assert_allclose(mean[-1, 7:], SOUND, rtol=0.05)
    assert np.corrcoef(mean[600:, 2], truth[600:, 2])[0, 1] > 0.95


def test_a_machine_that_the_model_cannot_explain_is_named_and_nothing_is_claimed():
    plant = chain(3)
    samples, _ = shake(plant, [(2000, SOUND)], ground=0.1, noise=0.01)
    samples[:, 1] += 2 * np.sin(2.2 * np.arange(2000))
    estimator, values, std = track(plant, samples)
    assert "explain 'a2'" in estimator.warnings()[0]
    assert (std[-1] > 0.1 * values[-1]).all()


def test_nothing_is_learnt_from_noise_alone_and_all_from_the_earthquake_after_it():
    plant, damaged = chain(3), SOUND * [1, 0.5, 1]
    samples, _ = shake(plant, [(6000, SOUND), (300, damaged)], np.repeat([0, 1], [6000, 300]), 0)
    _, values, std = track(plant, samples)
    assert (np.abs(np.log(values[5900] / SOUND)) < 3 * std[5900] / values[5900]).all()
    assert (std[5900] > 0.07 * values[5900]).all()
    np.testing.assert_allclose(values[6150, 1], damaged[1], rtol=0.05)


def test_pairings_that_cannot_work_are_refused_with_the_kind_to_use():
    yielding = changed(reference_site("bouc-wen"), estimator={"track": ["stiffness"]})
    base = Measurement("base", Sensed.BASE_ACCELERATION, load=0)
    for plant, particles, advice in [
        (build_plant(yielding, [None] * len(yielding.channels)), 300, "`iukf`"),
        (chain(3, roles=()), 300, "`auto`"),
        (replace(chain(3), channels=(base,)), 300, "motion"),
        (chain(101), 2000, "lower modes"),
        (chain(3), 10, "at least 12 particles"),
    ]:
        with pytest.raises(UnsuitableError, match=advice):
            build(plant, particles)
