"""The joint filters' step, with given levels, against filters that share no code with it."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import (
    ExtendedKalmanFilter,
    KalmanFilter,
    MerweScaledSigmaPoints,
    UnscentedKalmanFilter,
)
from scipy import integrate, linalg, optimize, signal

from estimators.methods.joint.model import JointModel
from estimators.methods.joint.passes import Belief, Method, Pass
from estimators.models.hysteresis import BoucWen
from estimators.models.parameters import Role, Tracked
from estimators.models.plant import Measurement, NamedLoad, Plant, Sensed
from estimators.models.statespace import Hold
from estimators.models.structure import LinearStructure, chain_matrix

STEP = 0.02
SPRINGS, DASHPOTS = np.array([12.0, 10.0]), np.array([0.6, 0.5])
NOISE = 0.02
DIFFUSE = 1e9
UNIT = np.eye(2)
EKF, IEKF, UKF, IUKF = (Method(u, n) for u in (False, True) for n in (1, 20))
ACCELERATIONS = [(Sensed.ACCELERATION, 0), (Sensed.ACCELERATION, 1)]
DISPLACEMENTS = [(Sensed.DISPLACEMENT, 0), (Sensed.DISPLACEMENT, 1)]
VELOCITIES = [(Sensed.VELOCITY, 0), (Sensed.VELOCITY, 1)]


def system(layout, logs=(0.0, 0.0)):
    """Two unit masses with a held force on each, sampled by SciPy."""
    (k1, k2), (c1, c2) = SPRINGS * np.exp(logs), DASHPOTS
    pull = np.array([[-k1 - k2, k2, -c1 - c2, c2], [k2, -k2, c2, -c2]])
    rows = {
        Sensed.ACCELERATION: np.hstack([pull, UNIT]),
        Sensed.DISPLACEMENT: np.eye(2, 6),
        Sensed.VELOCITY: np.eye(2, 6, k=2),
    }
    C, D = np.hsplit(np.array([rows[sensed][dof] for sensed, dof in layout]), [4])
    A, B = np.vstack([np.eye(2, 4, k=2), pull]), np.eye(4, 2, k=-2)
    return signal.cont2discrete((A, B, C, D), STEP)[:4]


def record(layout, count, logs=(0.0, 0.0)):
    random = np.random.default_rng(0)
    forces = 3 * random.standard_normal((count, 2))
    _, readings, _ = signal.dlsim((*system(layout, logs), STEP), forces, x0=[0.1, 0.2, 0, -0.1])
    return readings + NOISE * random.standard_normal(readings.shape), forces


def joint_model(layout, measured, tracked=False):
    channels = [Measurement("motion", sensed, UNIT[dof]) for sensed, dof in layout]
    channels += [Measurement("force", Sensed.FORCE, load=load) for load in range(2 * measured)]
    springs = [
        Tracked(f"k{i + 1}", Role.STIFFNESS, SPRINGS[i], chain_matrix(UNIT[i])) for i in (0, 1)
    ]
    structure = LinearStructure(UNIT, chain_matrix(DASHPOTS), chain_matrix(SPRINGS), np.ones(2))
    loads = tuple(NamedLoad(f"f{dof + 1}", UNIT[dof]) for dof in range(2))
    parameters = tuple(springs) if tracked else ()
    return JointModel(Plant(structure, 1 / STEP, tuple(channels), loads, parameters=parameters))


def run(model, method, samples, load_variance=0.0, spread=0.1, noise=NOISE):
    """Filter with white named loads alone: no ambient load, no bias."""
    levels = np.zeros(model.spread.shape[1])
    levels[model.noise_levels] = noise**2
    levels[model.load_levels] = [
        load_variance * (s.named and s.feedback == (0.0,)) for s in model.sources
    ]
    return run_with(model, method, samples, model.spread @ levels, spread)


def run_with(model, method, samples, variances, spread=0.1, hold=Hold.CONSTANT):
    start = np.zeros(model.states)
    start[: model.motion.stop] = spread**2
    dynamics = model.expand(np.zeros(len(model.start)), hold)
    belief = Belief(np.zeros(model.states), np.diag(start), dynamics, hold)
    return Pass(model, method, belief, samples, variances, len(samples), np.arange(0))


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


def assert_same_belief(done, peer):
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
    assert_same_belief(run(model, EKF, np.hstack([readings, forces])), peer)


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
    assert_same_belief(run(model, UKF, samples), peer)
    with pytest.raises(AssertionError):
        assert_same_belief(run(model, EKF, samples), peer)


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


@pytest.mark.parametrize(
    ("layout", "rank"),
    [
        (ACCELERATIONS + DISPLACEMENTS, 2),
        (ACCELERATIONS[1:] + VELOCITIES + DISPLACEMENTS[:1], 1),
        (VELOCITIES + DISPLACEMENTS, 0),
    ],
)
def test_with_diffuse_loads_it_is_batch_least_squares(layout, rank):
    count = 25
    A, B, C, D = system(layout)
    assert np.linalg.matrix_rank(D) == rank
    readings, _ = record(layout, count)
    # The unknowns are the state before the first sample, then every force.
    unknowns = np.eye(4 + 2 * count)
    state, rows = A @ unknowns[:4], [unknowns[:4] / 0.1]
    for force in np.split(unknowns[4:], count):
        rows.append((C @ state + D @ force) / NOISE)
        last, state = state, A @ state + B @ force
    solved = linalg.lstsq(np.vstack(rows), np.r_[np.zeros(4), readings.ravel() / NOISE])[0]

    model = joint_model(layout, measured=False)
    done = run(model, EKF, readings, DIFFUSE / 1e3)
    done.look_back()
    mean, _ = estimates(done, model)
    np.testing.assert_allclose(mean[-1, :4], last @ solved, atol=1e-5)
    np.testing.assert_allclose(mean[:-1, 4:], solved[4:-2].reshape(-1, 2), atol=1e-3)


def least_squares_gain(effect, covariance):
    weighted = np.linalg.solve(covariance, effect).T
    return np.linalg.solve(weighted @ effect, weighted), np.linalg.inv(weighted @ effect)


def test_at_full_rank_it_is_the_gillijns_de_moor_filter_with_feedthrough():
    layout = ACCELERATIONS + DISPLACEMENTS
    (A, B, C, D), (readings, _) = system(layout), record(layout, 100)
    model = joint_model(layout, measured=False)
    mean, _ = estimates(run(model, EKF, readings, DIFFUSE / 100), model)
    x, P = np.zeros(4), 0.01 * A @ A.T
    for row, y in enumerate(readings):
        S = C @ P @ C.T + NOISE**2 * np.eye(4)
        M, force_covariance = least_squares_gain(D, S)
        force, K = M @ (y - C @ x), np.linalg.solve(S, C @ P).T
        x = x + K @ (y - C @ x - D @ force)
        P, cross = P - K @ (S - D @ force_covariance @ D.T) @ K.T, -K @ D @ force_covariance
        np.testing.assert_allclose(mean[row], np.r_[x, force], atol=1e-4)
        both = np.hstack([A, B])
        x, P = (
            A @ x + B @ force,
            both @ np.block([[P, cross], [cross.T, force_covariance]]) @ both.T,
        )


def test_at_rank_zero_it_is_the_gillijns_de_moor_filter_without_feedthrough():
    layout = VELOCITIES + DISPLACEMENTS
    (A, B, C, _), (readings, _) = system(layout), record(layout, 100)
    readings[0] = np.nan  # their filter has a force before every reading
    model = joint_model(layout, measured=False)
    mean, _ = estimates(run(model, EKF, readings, DIFFUSE / 100), model)
    x, P, R = np.zeros(4), 0.01 * A @ A.T, NOISE**2 * np.eye(4)
    for row, y in enumerate(readings[1:], start=1):
        x, P = A @ x, A @ P @ A.T
        S = C @ P @ C.T + R
        M, _ = least_squares_gain(C @ B, S)
        K = np.linalg.solve(S, C @ P).T
        gain = K + (np.eye(4) - K @ C) @ B @ M
        kept = np.eye(4) - gain @ C
        x, P = x + gain @ (y - C @ x), kept @ P @ kept.T + gain @ R @ gain.T
        np.testing.assert_allclose(mean[row, :4], x, atol=1e-5)


@pytest.mark.parametrize("measured", [False, True])
def test_the_backward_sums_give_the_likelihoods_gradient(measured):
    readings, forces = record(ACCELERATIONS, 40)
    samples = np.hstack([readings, forces[:, : 2 * measured]])
    samples[np.random.default_rng(1).random(samples.shape) < 0.1] = np.nan
    model = joint_model(ACCELERATIONS, measured)
    levels = np.full(model.spread.shape[1], 0.1)

    def cost(trial):
        return run_with(model, EKF, samples, model.spread @ trial).cost

    found, expected = (
        run_with(model, EKF, samples, model.spread @ levels).look_back() @ model.spread
    )
    np.testing.assert_allclose((expected - found) / 2, jacobian(cost, levels), rtol=1e-5, atol=1e-5)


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
    done = run_with(model, method, samples, np.zeros(len(model.spread)), 1e-6, Hold.LINEAR)
    mean, _ = estimates(done, model)
    np.testing.assert_allclose(mean[:, 0], x, atol=2e-3 * np.abs(x).max())
    np.testing.assert_allclose(mean[:, 3], 9 * r, atol=2e-3 * np.abs(9 * r).max())
