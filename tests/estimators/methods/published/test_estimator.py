"""`form: published` as a user meets it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from agent.api import Pipeline
from agent.emulation.scenarios import reference_site
from agent.errors import InputError
from estimators.methods.options import Options, StatedCovariances, UnsuitableError
from estimators.methods.published.dkf import DualKalmanFilter
from estimators.methods.registry import PUBLISHED_KINDS, build_estimator
from estimators.models.plant import Sensed
from tests.support import two_masses
from tests.support.accuracy import error, estimate_all
from tests.support.cases import changed
from tests.support.chains import SPRING, chain, shake
from tests.support.two_masses import ACCELERATIONS, BY_RANK, NOISE, SPRINGS, record, run_published

LOGS = np.array([0.15, -0.15])


def build(kind, plant=None, particles=30, **stated):
    plant = plant or two_masses.plant(ACCELERATIONS, measured=True, tracked=kind != "dkf")
    return build_estimator(kind, plant, Options(0.2, particles, True, StatedCovariances(**stated)))


@cache
def changed_springs():
    return np.hstack(record(ACCELERATIONS, 600, LOGS))


@pytest.mark.parametrize("kind", ["dkf-ukf", "gekf-ui"])
def test_finds_the_springs_with_nothing_stated_and_gravity_left_in(kind):
    estimator = build(kind)
    mean, _ = estimate_all(estimator, changed_springs() + np.array([9.81, 0, 0, 0]))
    np.testing.assert_allclose(mean[-1, 6:], SPRINGS * np.exp(LOGS), rtol=0.02)
    assert error(mean[:, 4:6], changed_springs()[:, 2:], 50, after=6) < 0.05
    assert "as published" in estimator.warnings()[0]


def test_the_ipkf_follows_a_loss():
    plant, damaged = chain(2), np.array([1, 0.6]) * SPRING
    samples, _ = shake(plant, [(150, [SPRING] * 2), (250, damaged)])
    mean, _ = estimate_all(build("ipkf", plant, particles=60), samples)
    assert mean[100:150, -1].mean() == pytest.approx(SPRING, rel=0.1)
    assert mean[-50:, -1].mean() == pytest.approx(damaged[1], rel=0.1)


def test_the_ipkf_finds_the_ground_from_relative_accelerations():
    plant = chain(2, sensed=Sensed.RELATIVE_ACCELERATION)
    samples, truth = shake(plant, [(200, [SPRING] * 2)])
    mean, _ = estimate_all(build("ipkf", plant), samples)
    assert np.corrcoef(mean[:, 4], truth[:, 4])[0, 1] > 0.8


def test_stated_covariances_are_the_ones_used():
    plant = two_masses.plant(ACCELERATIONS, measured=True)
    plant = replace(plant, channels=tuple(replace(c, noise=NOISE) for c in plant.channels))
    readings = np.hstack(record(ACCELERATIONS, 600))
    estimator = build("dkf", plant, loads={"f1": 2.0, "f2": 2.0}, ambient=0.0, state=1e-4)
    mean, std = estimate_all(estimator, readings)
    state, load = run_published(DualKalmanFilter, plant, readings, np.eye(4), 2.0, 1e-4)[-1]
    np.testing.assert_allclose(mean[-1], np.r_[state.mean, load.mean], atol=1e-6)
    variances = np.r_[state.covariance.diagonal(), load.covariance.diagonal()]
    np.testing.assert_allclose(std[-1] ** 2, variances, rtol=1e-6)


@pytest.mark.parametrize("kind", PUBLISHED_KINDS)
def test_every_sample_has_its_row_through_gaps_whatever_the_cuts(kind):
    readings = changed_springs()[:235].copy()
    readings[100:104] = readings[110:130, 0] = np.nan
    whole = estimate_all(build(kind, particles=10), readings)
    assert np.isfinite(whole).all()
    assert len(whole.mean) == len(readings)
    np.testing.assert_array_equal(estimate_all(build(kind, particles=10), readings, 7), whole)
    for count in (0, 1, 40):
        assert len(estimate_all(build(kind), np.full((count, 4), np.nan)).mean) == count


def test_a_divergence_is_reported_and_no_row_is_lost():
    estimator, readings = build("gekf-ui", parameters=1e6), changed_springs()[:200]
    mean, _ = estimate_all(estimator, readings)
    assert len(mean) == len(readings)
    assert not (mean[:, 6:] <= 0).any()
    assert "diverged" in " ".join(estimator.warnings())


def test_what_was_learnt_survives_a_break_and_is_nothing_to_the_other_form():
    first, second, readings = build("gekf-ui"), build("gekf-ui"), changed_springs()
    learnt = estimate_all(first, readings[:360]).mean[-1, 6:]
    second.restore(first.save_learnt())
    np.testing.assert_allclose(estimate_all(second, readings[360:400]).mean[0, 6:], learnt, 0.01)
    adaptive = build_estimator("gekf-ui", two_masses.plant(BY_RANK[2], tracked=True))
    fresh = adaptive.save_learnt()
    adaptive.restore(first.save_learnt())
    np.testing.assert_equal(adaptive.save_learnt(), fresh)


@pytest.mark.parametrize(
    ("kind", "plant", "cause"),
    [
        ("dkf", two_masses.plant(BY_RANK[1]), "none shows 'f1'"),
        ("dkf", two_masses.plant(BY_RANK[2], tracked=True), "`dkf-ukf`"),
        ("gekf-ui", two_masses.plant(BY_RANK[2][:1]), "cannot tell them apart"),
        ("ipkf", two_masses.plant(BY_RANK[2]), "no parameter"),
        ("ipkf", chain(50), "memory for 1677 `particles`"),
    ],
)
def test_what_a_paper_cannot_do_is_refused(kind, plant, cause):
    with pytest.raises(UnsuitableError, match=cause):
        build(kind, plant, particles=2000)


def test_the_site_file_chooses_the_form():
    settings = {"kind": "dkf", "form": "published", "covariances": {"loads": {"force": 1e7}}}
    site = changed(reference_site("five-storey"), estimator=settings)
    assert "as published" in Pipeline(site).summary().method
    assert site.estimator.options.covariances.loads == {"force": 1e7}
    with pytest.raises(InputError, match="linear structure"):
        Pipeline(changed(reference_site("bouc-wen"), estimator=settings | {"covariances": {}}))


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"form": "published"}, "dkf, dkf-ukf, gekf-ui, ipkf"),
        ({"kind": "dkf", "covariances": {"state": 1e-12}}, "`form: published`"),
        ({"kind": "dkf", "form": "published", "covariances": {"loads": {"forse": 1}}}, "'force'"),
    ],
)
def test_settings_that_would_do_nothing_are_refused(settings, expected):
    with pytest.raises(ValueError, match=expected):
        changed(reference_site("five-storey"), estimator=settings)
