"""The fast step beside the published IPKF's, both told the same variances."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg

from estimators.methods.ipkf.cloud import Cloud
from estimators.methods.ipkf.force_filter import ForceFilter
from estimators.methods.ipkf.gains import gain_derivatives
from estimators.methods.ipkf.model import Model
from estimators.methods.ipkf.steps import build_steps, sensitivities
from estimators.methods.published import model as published
from estimators.methods.published.ipkf import filter_states
from estimators.models.plant import Sensed
from estimators.models.statespace import Hold
from tests.support.chains import MASS, SPRING, chain, shake

FRAME, NOISE = 32, 0.2
ACCELERATIONS = [Sensed.ACCELERATION, Sensed.RELATIVE_ACCELERATION]


class Fast:
    """The product's parts, with white held loads of variance 1 and no biases."""

    def __init__(self, plant):
        self.model = model = Model(plant)
        white = [c.hold is Hold.CONSTANT and not c.colour.feedback for c in model.components]
        variances = [1.0 if c.named else 1 / MASS for c in model.components]
        self.variances = np.r_[np.multiply(white, variances), np.full(model.channels, NOISE**2)]
        self.run = ForceFilter(model, FRAME, FRAME)
        self.x, self.covariance = np.zeros(model.states), np.zeros((model.states,) * 2)
        self.derivatives = np.zeros((len(plant.parameters), model.states, model.states))

    def steps(self, frame, logs):
        sampled = self.model.at(logs)
        self.run.run(frame, sampled, self.variances, self.x, self.covariance)
        self.x, self.covariance = self.run.x[-1].copy(), self.run.covariance[-1].copy()
        self.derivatives, through_gain = gain_derivatives(
            self.model, sampled, self.run, self.derivatives, FRAME
        )
        return build_steps(self.model, sampled, self.run, through_gain)

    def raw(self, whitened):
        return np.linalg.solve(self.run.whitener, whitened)


@pytest.fixture(autouse=True)
def _steady_biases(monkeypatch):
    monkeypatch.setattr("estimators.methods.ipkf.model._BIAS_PERIODS", np.inf)


class Exact:
    """The published filters, one for each row of `ratios` on the springs, told the same."""

    def __init__(self, plant, ratios):
        A, B, G, H, D, L = published.Model(plant).at(ratios)
        # The paper's loads act over the step before their sample, and ours over the step after it.
        # So its state is our next one, from which ours is A⁻¹ (x - B p - G v).
        H = H @ np.linalg.inv(A)
        self._sampled = published.Sampled(A, B, G, H, D - H @ B, L - H @ G)
        count, size, _ = A.shape
        ambient, noise = np.diag(np.r_[np.ones(size // 2), 0]), NOISE**2 * np.eye(len(D))
        self._covariances = published.Covariances(np.eye(1), ambient, 0.0, None, noise)
        self._states = published.Gaussian(np.zeros((count, size)), np.zeros_like(A))

    def step(self, sample):
        """Return each filter's innovation and log-likelihood."""
        self._states, *rest = filter_states(self._sampled, self._states, sample, self._covariances)
        return rest


def frames(plant, values, count):
    return np.split(shake(plant, [(count * FRAME, values)], noise=NOISE)[0], count)


@pytest.mark.parametrize("sensed", ACCELERATIONS)
def test_innovations_and_their_derivatives_are_those_of_the_exact_filters(sensed):
    plant, logs, nudge = chain(3, [0, 2], sensed), np.log([1.2, 0.7, 1.0]), 1e-6
    ratios = np.exp(logs + nudge * np.eye(4, 3, k=-1))
    fast, peers = Fast(plant), Exact(plant, ratios)
    of_state = np.zeros((fast.model.states, 3))
    for frame in frames(plant, SPRING * ratios[0], 6):
        expected = np.array([peers.step(sample)[0] for sample in frame])
        steps = fast.steps(frame, logs)
        derivatives, state_derivatives = sensitivities(steps, logs, of_state)
        of_state = state_derivatives[-1]
        innovations = fast.raw(fast.run.innovations[..., None])[..., 0]
        np.testing.assert_allclose(innovations, expected[:, 0], atol=1e-9)
    expected_derivatives = (expected[:, 1:] - expected[:, :1]).mT / nudge
    error = np.linalg.norm(fast.raw(derivatives) - expected_derivatives) / np.linalg.norm(
        expected_derivatives
    )
    assert error < 0.01


@pytest.mark.parametrize("sensed", ACCELERATIONS)
def test_the_posterior_is_that_of_the_exact_filters_on_a_grid(sensed):
    plant, spread = chain(3, sensed=sensed), 0.05
    # The exact form also reads k1 from the size of the motion, which needs the level to be known.
    plant = replace(plant, parameters=plant.parameters[1:])
    axis = np.linspace(-0.12, 0.12, 19)
    truth = np.array([-0.06, 0.04])
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    fast, peers = Fast(plant), Exact(plant, np.exp(grid))
    cloud = Cloud(2000, fast.model.states, spread**2 * np.eye(2))
    log_posterior = -(grid**2).sum(axis=1) / (2 * spread**2)
    for frame in frames(plant, SPRING * np.exp(truth), 6):
        log_posterior += sum(peers.step(sample)[1] for sample in frame)
        cloud.advance(fast.steps(frame, cloud.mean), FRAME)
        fast.x += cloud.recentre(np.zeros((2, 2)))
    weights = np.exp(log_posterior - log_posterior.max())
    mean = weights @ grid / weights.sum()
    std = np.sqrt(weights @ (grid - mean) ** 2 / weights.sum())
    assert (std < spread / 2).all()
    assert (np.abs(cloud.mean - mean) < 0.3 * std).all()
    np.testing.assert_allclose(np.sqrt(cloud.covariance.diagonal()), std, rtol=0.15)


def test_the_loads_are_those_of_batch_least_squares_with_channels_masked():
    plant = chain(2)
    fast, (frame,) = Fast(plant), frames(plant, [SPRING] * 2, 1)
    frame[5:12, 0] = frame[20] = np.nan
    fast.steps(frame, np.zeros(2))
    mean, variance = fast.run.outputs()

    A, B, C, D = plant.continuous()
    F = scipy.linalg.expm(A / plant.sample_rate)
    G = np.linalg.solve(A, (F - np.eye(4)) @ B[:, :3])
    pulses = [D[:2, :3]] + [C[:2] @ np.linalg.matrix_power(F, age) @ G for age in range(FRAME - 1)]
    response = sum(np.kron(np.eye(FRAME, k=-age), pulse) for age, pulse in enumerate(pulses))
    present = np.isfinite(frame.ravel())
    response = response[present] / NOISE
    covariance = np.linalg.inv(response.T @ response + np.eye(3 * FRAME))
    loads = covariance @ response.T @ frame.ravel()[present] / NOISE
    np.testing.assert_allclose(mean[:, 4], loads[::3], atol=1e-8)
    np.testing.assert_allclose(variance[:, 4], covariance.diagonal()[::3], atol=1e-8)
