"""The joint filters' step, with given variances, against filters that share no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import (
    ExtendedKalmanFilter,
    KalmanFilter,
    MerweScaledSigmaPoints,
    UnscentedKalmanFilter,
)
from scipy import integrate, optimize

from estimators.methods.joint.loads import WHITE
from estimators.methods.joint.model import JointModel
from estimators.methods.joint.passes import Method, Pass, StateEstimate
from estimators.methods.published.dkf_ukf import DualUnscentedFilter
from estimators.methods.published.gekf_ui import UnknownInputFilter
from estimators.models.hysteresis import BoucWen
from estimators.models.plant import Measurement, NamedLoad, Plant, Sensed
from estimators.models.statespace import Hold
from estimators.models.structure import LinearStructure
from tests.support import two_masses
from tests.support.two_masses import (
    ACCELERATIONS,
    BY_RANK,
    DASHPOTS,
    NOISE,
    SPRINGS,
    STEP,
    UNIT,
    record,
    run_published,
    system,
)

DIFFUSE = 1e6  # N², against a true 9
EKF, IEKF, UKF, IUKF = (Method(u, n) for u in (False, True) for n in (1, 20))


def joint_model(layout, measured, tracked=False):
    return JointModel(two_masses.plant(layout, measured, tracked))


def run(model, method, samples, load_variance=0.0, spread=0.1, noise=NOISE):
    """Filter with white named loads alone: no ambient load, no bias."""
    variances = np.zeros(model.to_noise.shape[1])
    variances[model.noise_variances] = noise**2
    variances[model.load_variances] = [
        load_variance * (s.named and s.colour == WHITE) for s in model.components
    ]
    return run_with(model, method, samples, model.to_noise @ variances, spread)


def run_with(model, method, samples, noise, spread=0.1, hold=Hold.CONSTANT):
    start = np.zeros(model.states)
    start[: model.motion.stop] = spread**2
    dynamics = model.expand(np.zeros(len(model.start)), hold)
    estimate = StateEstimate(np.zeros(model.states), np.diag(start), dynamics, hold)
    return Pass(model, method, estimate, samples, noise, len(samples), np.arange(0))


def estimates(done, model):
    return done.estimates(np.zeros(len(model.start)))


@pytest.mark.parametrize("method", [EKF, IEKF, UKF, IUKF])
def test_on_a_known_linear_model_each_is_the_plain_kalman_filter(method):
    layout = [(Sensed.DISPLACEMENT, 0), (Sensed.VELOCITY, 1)]
    readings, forces = record(layout, 200)
    readings[50:60] = np.nan
    model = joint_model(layout, measured=True)
    mean, std = estimates(run(model, method, np.hstack([readings, forces])), model)

    peer = KalmanFilter(dim_x=4, dim_z=2, dim_u=2)
    peer.F, peer.B, peer.H, _ = system(layout)
    peer.x, peer.P, peer.R = np.zeros(4), 0.01 * np.eye(4), NOISE**2 * UNIT
    for row, reading in enumerate(readings):
        peer.predict(forces[row - 1] * (row > 0), Q=(row > 0) * NOISE**2 * peer.B @ peer.B.T)
        peer.update(None if np.isnan(reading).any() else reading)
        np.testing.assert_allclose(mean[row, :4], peer.x, atol=1e-10)
        np.testing.assert_allclose(std[row, :4], np.sqrt(peer.P.diagonal()), rtol=1e-8)


def advance(z, _step, force):
    """The state is [log k1, log k2, motion, forces]."""
    A, B, _, _ = system(ACCELERATIONS, z[:2])
    return np.concatenate([z[:2], A @ z[2:6] + B @ z[6:], force])


def observe(z):
    (k1, k2), (c1, c2), (x1, x2, v1, v2) = SPRINGS * np.exp(z[:2]), DASHPOTS, z[2:6]
    upper = k2 * (x2 - x1) + c2 * (v2 - v1)
    return np.array([upper - k1 * x1 - c1 * v1, -upper]) + z[6:]


def jacobian(function, z, *others):
    nudges = 1e-6 * np.eye(len(z))
    return (
        np.transpose([function(z + d, *others) - function(z - d, *others) for d in nudges]) / 2e-6
    )


def prepared(peer):
    peer.x, peer.P = np.zeros(8), np.diag([0.01] * 6 + [1e-30] * 2)
    peer.Q, peer.R = np.diag([0] * 6 + [NOISE**2] * 2), NOISE**2 * UNIT
    return peer


def assert_same_estimate(done, peer):
    spread = np.sqrt(peer.P.diagonal())
    assert np.abs((done.after.mean[:8] - peer.x) / spread).max() < 0.003
    assert np.abs((done.after.covariance[:8, :8] - peer.P) / np.outer(spread, spread)).max() < 0.003


def test_ekf_equals_filterpy():
    readings, forces = record(ACCELERATIONS, 60, logs=(0.1, -0.1))
    peer = prepared(ExtendedKalmanFilter(8, 2))
    for reading, force in zip(readings, forces, strict=True):
        peer.F, ahead = jacobian(advance, peer.x, STEP, force), advance(peer.x, STEP, force)
        peer.predict()
        peer.x = ahead
        peer.update(reading, lambda z: jacobian(observe, z), observe)
    model = joint_model(ACCELERATIONS, measured=True, tracked=True)
    assert_same_estimate(run(model, EKF, np.hstack([readings, forces])), peer)


def test_ukf_equals_filterpy():
    readings, forces = record(ACCELERATIONS, 60, logs=(0.1, -0.1))
    points = MerweScaledSigmaPoints(8, alpha=1, beta=2, kappa=3 - 8)
    peer = prepared(UnscentedKalmanFilter(8, 2, STEP, observe, advance, points))
    for reading, force in zip(readings, forces, strict=True):
        peer.predict(force=force)
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # so that they carry Q too
        peer.update(reading)
    model = joint_model(ACCELERATIONS, measured=True, tracked=True)
    samples = np.hstack([readings, forces])
    assert_same_estimate(run(model, UKF, samples), peer)
    with pytest.raises(AssertionError):
        assert_same_estimate(run(model, EKF, samples), peer)


def test_iterating_finds_the_most_probable_state():
    model = joint_model(ACCELERATIONS, measured=True, tracked=True)
    sample = np.array([[3.0, -2.0, 0.0, 0.0]])
    prior = run(model, EKF, sample * [np.nan, np.nan, 1, 1], spread=0.3).after
    root = np.linalg.cholesky(prior.covariance[:8, :8])

    def residuals(white):
        return np.concatenate([white, (sample[0, :2] - observe(root @ white)) / NOISE])

    best = root @ optimize.least_squares(residuals, np.zeros(8), xtol=1e-14, ftol=1e-14).x
    once, iterated, unscented = (
        run(model, m, sample, spread=0.3).after.mean[:8] for m in (EKF, IEKF, IUKF)
    )
    np.testing.assert_allclose(iterated, best, atol=2e-4)
    assert np.abs(once - best).max() > 0.02
    assert not np.allclose(unscented, run(model, UKF, sample, spread=0.3).after.mean[:8], atol=1e-9)


@pytest.mark.parametrize("rank", BY_RANK)
def test_with_diffuse_loads_it_is_the_published_gekf_ui(rank):
    model, (A, *_) = joint_model(BY_RANK[rank], measured=False), system(BY_RANK[rank])
    readings, _ = record(BY_RANK[rank], 60)
    mean, std = estimates(run(model, EKF, readings, DIFFUSE), model)
    published = run_published(UnknownInputFilter, model.plant, readings, 0.01 * A @ A.T)
    for row, (state, _) in enumerate(published):
        np.testing.assert_allclose(mean[row, :4], state.mean, atol=2e-5)
        np.testing.assert_allclose(std[row, :4], np.sqrt(state.covariance.diagonal()), rtol=1e-3)

    # Ours smooths the loads. With no prior on them, only the last few rows can still agree.
    done = run(model, EKF, readings[: 59 + (rank < 2)], DIFFUSE)
    done.smooth()
    load = published[58][1]
    off = estimates(done, model).mean[58, 4:] - load.mean
    assert (np.abs(off) < (0.5 if rank == 1 else 1e-3) * np.sqrt(load.covariance.diagonal())).all()


def test_with_the_loads_measured_it_learns_what_the_published_dkf_ukf_does():
    readings, forces = record(ACCELERATIONS, 300, logs=(0.05, -0.05))
    model, samples = joint_model(ACCELERATIONS, True, tracked=True), np.hstack([readings, forces])
    noise = np.array([NOISE, NOISE, 1e-6, 1e-6])  # so that the two stages cannot mislead each other
    mean, std = estimates(run(model, UKF, samples, noise=noise), model)
    start = 0.01 * np.eye(6)
    state, _ = run_published(DualUnscentedFilter, model.plant, samples, start, noise=noise)[-1]
    spread = SPRINGS * np.sqrt(state.covariance.diagonal()[4:])
    assert (np.abs(mean[-1, -2:] - SPRINGS * state.mean[4:]) < 0.5 * spread).all()
    np.testing.assert_allclose(std[-1, -2:], spread, rtol=0.1)


@pytest.mark.parametrize("measured", [False, True])
def test_the_backward_sums_give_the_likelihoods_gradient(measured):
    readings, forces = record(ACCELERATIONS, 40)
    samples = np.hstack([readings, forces[:, : 2 * measured]])
    samples[np.random.default_rng(1).random(samples.shape) < 0.1] = np.nan
    model = joint_model(ACCELERATIONS, measured)
    variances = np.full(model.to_noise.shape[1], 0.1)

    def cost(trial):
        return run_with(model, EKF, samples, model.to_noise @ trial).cost

    found, expected = (
        run_with(model, EKF, samples, model.to_noise @ variances).smooth() @ model.to_noise
    )
    np.testing.assert_allclose(
        (expected - found) / 2, jacobian(cost, variances), rtol=1e-5, atol=1e-5
    )


@pytest.mark.parametrize("method", [EKF, UKF])
def test_a_yielding_spring_moves_as_an_ode_solver_says(method):
    times = np.arange(1000) * 0.01
    push = 6 * np.sin(2.5 * times) * np.minimum(times, 1)

    def rates(time, state):
        _, v, r = state
        return [
            v,
            np.interp(time, times, push) - 0.3 * v - 9 * r,
            v - 2 * abs(v * r) * r - v * r**2,
        ]

    solved = integrate.solve_ivp(
        rates, times[[0, -1]], [0, 0, 0], t_eval=times, rtol=1e-7, atol=1e-9
    )
    x, _, r = solved.y
    assert np.abs(x - r).max() > np.abs(r).max()

    one = np.ones((1, 1))
    springs = BoucWen(one, *np.array([[9.0], [2.0], [1.0], [2.0]]))
    channels = (
        Measurement("x", Sensed.DISPLACEMENT, one[0]),
        Measurement("f", Sensed.FORCE, load=0),
    )
    structure = LinearStructure(one, 0.3 * one, 9 * one, one[0])
    plant = Plant(structure, 100, channels, (NamedLoad("f", one[0]),))
    model = JointModel(replace(plant, hysteresis=springs))
    samples = np.column_stack([np.full_like(push, np.nan), push])
    done = run_with(model, method, samples, np.zeros(len(model.to_noise)), 1e-6, Hold.LINEAR)
    mean, _ = estimates(done, model)
    np.testing.assert_allclose(mean[:, 0], x, atol=2e-3 * np.abs(x).max())
    np.testing.assert_allclose(mean[:, 3], 9 * r, atol=2e-3 * np.abs(9 * r).max())
