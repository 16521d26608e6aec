"""Each paper's recursion, with given covariances, against something that shares no code with it."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy import linalg, stats

from estimators.methods.published.dkf import DualKalmanFilter
from estimators.methods.published.dkf_ukf import DualUnscentedFilter
from estimators.methods.published.gekf_ui import UnknownInputFilter
from estimators.methods.published.ipkf import filter_states
from estimators.methods.published.model import Covariances, Gaussian, Model
from tests.support.two_masses import (
    ACCELERATIONS,
    BY_RANK,
    NOISE,
    STEP,
    UNIT,
    plant,
    record,
    run_published,
    system,
)

START = 0.01 * np.eye(4)


def load_filter(D):
    """FilterPy's filter of a random walk whose steps have the variance 9."""
    peer = KalmanFilter(2, len(D))
    peer.x, peer.P, peer.Q, peer.H = np.zeros(2), 0 * UNIT, 9 * UNIT, D
    peer.R = NOISE**2 * np.eye(len(D))
    return peer


def assert_same(estimate, peer):
    np.testing.assert_allclose(estimate.mean, peer.x, atol=1e-8)
    np.testing.assert_allclose(estimate.covariance, peer.P, atol=1e-9)


def test_the_dkf_is_two_of_filterpys_filters_in_turn():
    (A, B, C, D), (readings, _) = system(BY_RANK[2]), record(BY_RANK[2], 60)
    readings[20:23] = np.nan
    loads, states = load_filter(D), KalmanFilter(4, 4, 2)
    states.x, states.P, states.Q, states.R = np.zeros(4), START, 1e-6 * np.eye(4), loads.R
    states.F, states.B, states.H = A, B, C
    published = run_published(DualKalmanFilter, plant(BY_RANK[2]), readings, START, state=1e-6)
    for y, (state, load) in zip(readings, published, strict=True):
        loads.predict()
        if np.isfinite(y).all():
            loads.update(y - C @ states.x)
            states.update(y - D @ loads.x)
        assert_same(load, loads)
        assert_same(state, states)
        states.predict(loads.x)


def test_the_dkf_ukf_is_filterpys_kalman_and_unscented_filters_in_turn():
    readings, _ = record(ACCELERATIONS, 12, logs=(0.1, -0.1))

    def advance(z, _step):
        A, B, _, _ = system(ACCELERATIONS, np.log(z[4:]))
        return np.r_[A @ z[:4] + B @ loads.x, z[4:]]

    def seen(z):
        return system(ACCELERATIONS, np.log(z[4:]))[2] @ z[:4]

    loads, points = load_filter(UNIT), MerweScaledSigmaPoints(6, alpha=1, beta=2, kappa=0)
    peer = UnscentedKalmanFilter(6, 2, STEP, lambda z: seen(z) + loads.x, advance, points)
    peer.x, peer.P, peer.R = np.r_[np.zeros(4), 1, 1], 0.01 * np.eye(6), loads.R
    peer.Q = np.diag([1e-6] * 4 + [1e-5] * 2)
    tracked = plant(ACCELERATIONS, tracked=True)
    published = run_published(DualUnscentedFilter, tracked, readings, peer.P, 9, 1e-6, 1e-5)
    for y, (state, load) in zip(readings, published, strict=True):
        loads.predict()
        loads.update(y - seen(peer.x))
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)
        peer.update(y)
        assert_same(load, loads)
        assert_same(state, peer)
        peer.predict()


@pytest.mark.parametrize("rank", BY_RANK)
def test_gekf_ui_is_batch_least_squares_for_any_rank_of_the_feedthrough(rank):
    count, layout = 25, BY_RANK[rank]
    (A, B, C, D), (readings, _) = system(layout), record(layout, count)
    assert np.linalg.matrix_rank(D) == rank
    # The unknowns are the state at the first sample, then every force.
    unknowns = np.eye(4 + 2 * count)
    state, rows = unknowns[:4], [unknowns[:4] / 0.1]
    for force in np.split(unknowns[4:], count):
        rows.append((C @ state + D @ force) / NOISE)
        last, state = state, A @ state + B @ force
    inverse = linalg.pinv(np.vstack(rows))
    solved = inverse @ np.r_[np.zeros(4), readings.ravel() / NOISE]

    published = run_published(UnknownInputFilter, plant(layout), readings, START)
    np.testing.assert_allclose(published[-1][0].mean, last @ solved, atol=1e-9)
    covariance = last @ inverse @ inverse.T @ last.T
    np.testing.assert_allclose(published[-1][0].covariance, covariance, atol=1e-10)
    # A load is as least squares has it once the first sample that shows it has come.
    direct = D.any(axis=0)
    np.testing.assert_allclose(published[-1][1].mean[direct], solved[-2:][direct], atol=1e-7)
    np.testing.assert_allclose(published[-2][1].mean[~direct], solved[-4:-2][~direct], atol=1e-7)


def least_squares_gain(effect, covariance):
    weighted = np.linalg.solve(covariance, effect).T
    return np.linalg.solve(weighted @ effect, weighted), np.linalg.inv(weighted @ effect)


def test_at_full_rank_gekf_ui_is_the_gillijns_de_moor_filter_with_feedthrough():
    (A, B, C, D), (readings, _) = system(BY_RANK[2]), record(BY_RANK[2], 60)
    published = run_published(UnknownInputFilter, plant(BY_RANK[2]), readings, START)
    x, P, both = np.zeros(4), START, np.hstack([A, B])
    for y, (state, load) in zip(readings, published, strict=True):
        S = C @ P @ C.T + NOISE**2 * np.eye(4)
        M, force_covariance = least_squares_gain(D, S)
        force, K = M @ (y - C @ x), np.linalg.solve(S, C @ P).T
        x = x + K @ (y - C @ x - D @ force)
        P, cross = P - K @ (S - D @ force_covariance @ D.T) @ K.T, -K @ D @ force_covariance
        np.testing.assert_allclose(np.r_[state.mean, load.mean], np.r_[x, force], atol=1e-9)
        np.testing.assert_allclose(load.covariance, force_covariance, atol=1e-9)
        x, P = (
            A @ x + B @ force,
            both @ np.block([[P, cross], [cross.T, force_covariance]]) @ both.T,
        )


def test_at_rank_zero_gekf_ui_is_the_gillijns_de_moor_filter_without_feedthrough():
    (A, B, C, _), (readings, _) = system(BY_RANK[0]), record(BY_RANK[0], 60)
    readings[0] = np.nan  # their filter has a force before every reading
    published = run_published(UnknownInputFilter, plant(BY_RANK[0]), readings, START)
    x, P, R = np.zeros(4), START, NOISE**2 * np.eye(4)
    for y, (state, _) in zip(readings[1:], published[1:], strict=True):
        x, P = A @ x, A @ P @ A.T
        S = C @ P @ C.T + R
        M, _ = least_squares_gain(C @ B, S)
        K = np.linalg.solve(S, C @ P).T
        gain = K + (np.eye(4) - K @ C) @ B @ M
        kept = np.eye(4) - gain @ C
        x, P = x + gain @ (y - C @ x), kept @ P @ kept.T + gain @ R @ gain.T
        np.testing.assert_allclose(state.mean, x, atol=1e-9)


def test_a_particles_likelihood_is_that_of_all_its_samples_at_once():
    count, logs = 15, (0.2, -0.1)
    (A, B, C, D), (readings, _) = system(ACCELERATIONS, logs), record(ACCELERATIONS, count)
    # By the paper's Eq. 3 each force moves the state before the same sample reads it.
    pulses = [C @ np.linalg.matrix_power(A, age) @ B + D * (age == 0) for age in range(count)]
    response = sum(np.kron(np.eye(count, k=-age), pulse) for age, pulse in enumerate(pulses))
    covariance = (4 + 5) * response @ response.T + NOISE**2 * np.eye(2 * count)
    expected = stats.multivariate_normal(cov=covariance).logpdf(readings.ravel())

    sampled = Model(plant(ACCELERATIONS, tracked=True)).at(np.exp([logs]))
    covariances = Covariances(4 * UNIT, np.diag([5, 5, 0]), 0.0, None, NOISE**2 * UNIT)
    states, total = Gaussian(np.zeros((1, 4)), np.zeros((1, 4, 4))), -count * np.log(2 * np.pi)
    for y in readings:
        states, _, (log_likelihood,) = filter_states(sampled, states, y, covariances)
        total += log_likelihood
    assert total == pytest.approx(expected, abs=1e-6)
