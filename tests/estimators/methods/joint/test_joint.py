"""The joint filters as a user meets them: default settings, on the emulator."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from agent.emulation.scenarios import reference_site
from agent.emulation.schema import EarthquakeSettings, WhiteSettings
from agent.pipeline.plant import build_plant
from estimators.methods.health import Health
from estimators.methods.options import UnsuitableError
from estimators.methods.registry import build_estimator
from tests.support.accuracy import coverage, error, estimate_all
from tests.support.cases import changed, loss, with_channels
from tests.support.trials import Trial, case_a, case_b, case_e, case_f, three_storey


@cache
def two_storey():
    return case_b(0, row=2, record=None, seconds=20)


@cache
def damaged():
    return case_e(0, "iii", seconds=3.5, damage=[loss("k3", 0.3, start=2.1)])


def with_values(trial, values):
    return replace(trial, sampled=replace(trial.sampled, values=values))


def assert_found(trial, mean, std, within):
    for name, share in within.items():
        truth = trial.sampled.truth.parameters[name][-1]
        assert mean[name][-1] == pytest.approx(truth, rel=share), name
        assert abs(mean[name][-1] - truth) < 4 * std[name][-1] < 8 * share * truth, name


B_LIMITS = {"k1": 0.015, "k2": 0.015, "c1": 0.08, "c2": 0.08}


@pytest.mark.parametrize("kind", ["ekf", "iekf", "ukf", "iukf"])
def test_finds_parameters_from_a_quarter_of_their_values(kind):
    assert_found(two_storey(), *two_storey().run(kind), B_LIMITS)


def test_gravity_gaps_and_unstated_noise_change_little():
    trial = two_storey().roughened(0)
    assert_found(trial, *trial.run("ukf"), B_LIMITS)


def test_dkf_ukf_finds_stiffness_motion_and_load():
    trial = case_a(0, seconds=8)
    mean, std = trial.run("dkf-ukf")
    assert_found(trial, mean, std, {f"k{storey}": 0.015 for storey in range(1, 6)})
    truth = trial.sampled.truth
    assert error(mean["force"], truth.loads["force"], 400, after=2) < 0.15
    assert error(mean["u3"], truth.displacement[:, 2], 400, after=2) < 0.4
    assert coverage(mean["u3"], std["u3"], truth.displacement[:, 2]) > 0.85


def test_gekf_ui_follows_a_sudden_loss_and_blames_no_other_storey():
    mean, std = damaged().run("gekf-ui")
    assert mean["k3"][1900] == pytest.approx(67.9e6, rel=0.03)
    assert_found(damaged(), mean, std, {f"k{storey}": 0.03 for storey in range(1, 5)})


def test_known_and_unknown_loads_together():
    site = reference_site("benchmark")
    channels = [*site.model_dump(exclude_unset=True)["channels"], {"name": "f", "load": "f2"}]
    trial = case_e(0, seconds=3)
    values = np.column_stack([trial.sampled.values, trial.sampled.truth.loads["f2"]])[:, [0, 3, 4]]
    site = changed(trial.site, channels=[channels[0], channels[3], channels[4]])
    trial = with_values(Trial(site, trial.sampled), values)
    mean, std = trial.run("gekf-ui")
    assert_found(trial, mean, std, {f"k{storey}": 0.03 for storey in range(1, 5)})
    assert error(mean["f4"], trial.sampled.truth.loads["f4"], 1000, after=2) < 0.2


def test_iukf_follows_a_yielding_spring():
    trial = case_f(0, record=None)
    mean, std = trial.run("iukf")
    assert_found(trial, mean, std, {"k1": 0.02, "c1": 0.06})
    truth = trial.sampled.truth
    force = -truth.acceleration[:, 0] - 0.3 * truth.velocity[:, 0]
    assert error(mean["spring_force1"], force, 100, after=0) < 0.05


def test_a_load_that_grows_a_thousandfold_is_no_damage_and_no_divergence():
    level = {"times": [0, 1.6, 1.601, 9], "factors": [1, 1, 1000, 1000]}
    loads = [WhiteSettings(kind="white", load=name, rms=1, level=level) for name in ("f2", "f4")]
    trial = case_e(0, seconds=3, share=3e-5, loads=loads)
    estimator = trial.estimator("gekf-ui")
    mean, _ = estimate_all(estimator, trial.sampled.values)
    np.testing.assert_allclose(mean[1000:, -4:], 67.9e6, rtol=0.03)
    assert estimator.warnings() == []


def test_noise_alone_teaches_nothing_and_a_later_earthquake_does():
    quake = EarthquakeSettings(kind="earthquake", peak=1.471, start=10, duration=20)
    trial = case_b(0, row=2, record=None, loads=[quake])
    estimator = trial.estimator("ekf")
    mean, std = estimator.update(trial.sampled.values[:1000])
    assert mean[-1, -4] == pytest.approx(2.8, rel=0.05)
    assert std[-1, -4] > 0.5 * 2.8
    assert "cannot determine k1" in estimator.warnings()[0]
    assert_found(trial, *trial.run("ekf"), B_LIMITS)


def test_the_first_storey_under_an_unknown_earthquake_is_named_as_undetermined():
    trial = three_storey(0, record=None, seconds=12)
    site = trial.site.model_copy(update={"channels": trial.site.channels[:3]})
    estimator = Trial(site, trial.sampled).estimator("gekf-ui")
    mean, std = estimate_all(estimator, trial.sampled.values[:, :3])
    np.testing.assert_allclose(mean[-1, -2:], [120e3, 60e3], rtol=0.01)
    assert std[-1, -3] > 0.1 * 120e3
    assert "cannot determine k1 (" in estimator.warnings()[0]
    assert "k2" not in estimator.warnings()[0]


def test_a_sensor_that_joins_late_is_taken_in():
    values = two_storey().sampled.values + np.array([9.81, 0, 0])
    values[:700, 0] = values[:450] = np.nan
    trial = with_values(two_storey(), values)
    mean, std = trial.run("ukf")
    assert np.isnan(mean["u1"][:300]).all()
    assert_found(trial, mean, std, {"k1": 0.03, "k2": 0.03})


def test_recovers_from_a_divergence_and_says_so():
    values = two_storey().sampled.values.copy()
    values[600, 0] = 1e200
    estimator = two_storey().estimator("ekf")
    mean, _ = estimate_all(estimator, values)
    np.testing.assert_allclose(mean[-1, -4:-2], [12, 10], rtol=0.03)
    assert any("diverged" in warning for warning in estimator.warnings())


@pytest.mark.parametrize("samples", [0, 1, 5, 700])
@pytest.mark.parametrize("value", [0.0, 9.81, np.nan])
def test_a_record_with_nothing_in_it_gives_a_row_for_each_sample(samples, value):
    estimator = two_storey().estimator("iukf")
    mean, _ = estimate_all(estimator, np.full((samples, 3), value))
    assert len(mean) == samples
    assert np.isnan(mean).all() if np.isnan(value) else (np.abs(mean[:, :4]) < 1e-6).all()
    assert not any("diverged" in warning for warning in estimator.warnings())


@pytest.mark.parametrize(("case", "kind"), [(two_storey, "iukf"), (damaged, "gekf-ui")])
def test_cuts_change_nothing(case, kind):
    values, estimator = case().sampled.values, case().estimator(kind)
    whole = estimate_all(case().estimator(kind), values, block=len(values))
    cuts = np.sort(np.random.default_rng(0).integers(len(values), size=10))
    pieces = [estimator.update(block) for block in np.split(values, cuts)]
    np.testing.assert_array_equal(estimator.outputs.join([*pieces, estimator.finish()]), whole)


def test_what_was_learnt_survives_a_break():
    first, second = (two_storey().estimator("ekf") for _ in range(2))
    estimate_all(first, two_storey().sampled.values)
    second.restore(first.save_learnt())
    mean, std = estimate_all(second, two_storey().sampled.values[1500:1600])
    np.testing.assert_allclose(mean[0, -4:-2], [12, 10], rtol=0.02)
    assert (std[0, -4:-2] < 0.2).all()


@pytest.mark.parametrize("kind", ["ekf", "iekf", "ukf", "iukf"])
def test_refuses_a_named_load_that_is_not_measured(kind):
    with pytest.raises(UnsuitableError, match=r"'f2', 'f4'.*`gekf-ui`"):
        damaged().estimator(kind)


def test_refuses_a_site_with_only_its_load_measured():
    with pytest.raises(UnsuitableError, match="no channel measures the structure's motion"):
        Trial(with_channels(two_storey().site, []), None).estimator("ukf")


def test_refuses_to_track_a_value_that_is_not_positive():
    plant = build_plant(two_storey().site, [None] * 3).with_values(np.array([12, 10, 0, 0.5]))
    with pytest.raises(UnsuitableError, match="c1 starts at 0"):
        build_estimator("iukf", plant)


def test_health_repairs_only_what_is_broken_whatever_the_units():
    health, scale = Health(()), np.outer([1e-9, 1e6], [1e-9, 1e6])
    sound = np.array([[1, 0.999], [0.999, 1]]) * scale
    assert health.repaired(sound) is sound
    repaired = health.repaired(np.array([[1, 1.001], [1.001, 1]]) * scale)
    assert np.linalg.eigvalsh(repaired / scale).min() > 0
    np.testing.assert_allclose(repaired, scale, rtol=0.003)
    assert "repaired once" in health.warnings(np.empty(0), 1.0)[0]
