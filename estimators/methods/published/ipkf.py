"""The interacting particle-Kalman filter, with a Kalman filter and a force filter to a particle.

S. Sen, A. Crinière, L. Mevel, F. Cérou and J. Dumoulin, "Seismic-induced damage detection through
parallel force and parameter estimation using an improved interacting Particle-Kalman filter",
Mechanical Systems and Signal Processing 110 (2018) 231-247, doi:10.1016/j.ymssp.2018.03.016,
Algorithm 1. Its F, u and ξ are A, p and θ here. By its Eq. 3, a sample's loads act over the step
that ends at that sample. Arrays have the particles along their first axis.
"""

from collections import deque

import numpy as np

from estimators.methods.published.model import (
    Covariances,
    Gaussian,
    Model,
    Sampled,
    condition,
    times,
)
from estimators.numerics.arrays import Floats

# The paper's settings, from its section 4.1.
PERTURBATION = 1e4 / 8000**2  # σ₀, as a variance of θ
_SHRINKAGE = 0.95  # α
_LOAD_WINDOW, _TREND_WINDOW = 100, 50  # δk of Eqs. 22 and 25, in samples


class ParticleKalmanFilter:
    """Random numbers are seeded, so a record always gives the same result."""

    lag = 0

    def __init__(self, model: Model, start: Gaussian, particles: int) -> None:
        self._model, self._random = model, np.random.default_rng(0)
        (z, P), size = start, model.states
        self._theta = self._random.multivariate_normal(z[size:], P[size:, size:], particles)
        self._states = Gaussian(
            np.tile(z[:size], (particles, 1)), np.tile(P[:size, :size], (particles, 1, 1))
        )
        self._load_covariances = np.zeros((particles, model.loads, model.loads))
        self._past_means = deque([z[size:]], maxlen=_TREND_WINDOW)
        self._past_loads: deque[Floats] = deque(maxlen=_LOAD_WINDOW)

    def step(self, sample: Floats, covariances: Covariances) -> tuple[Gaussian, Gaussian]:
        present, theta = np.isfinite(sample), self._evolved(covariances.parameters)
        if len(self._past_loads) == _LOAD_WINDOW:
            # Eq. 22: S is the covariance of the latest estimates of the load.
            centred = self._past_loads - np.mean(self._past_loads, axis=0)
            covariances = covariances._replace(load=centred.T @ centred / _LOAD_WINDOW)
        sampled = self._model.at(theta).seen_by(present)
        states, innovations, log_likelihoods = filter_states(
            sampled, self._states, sample, covariances
        )
        loads = self._filter_loads(sampled, states, innovations, sample, covariances)

        # Eq. 20. All weights were equal, since every step ends by resampling.
        weights = np.exp(log_likelihoods - log_likelihoods.max())
        weights /= weights.sum()
        # Eqs. 21 and 23: the estimates are the particles' weighted means.
        exact = ((0, 0), (0, theta.shape[1]), (0, theta.shape[1]))
        state = _mixture(weights, np.hstack([states.mean, theta]), np.pad(states.covariance, exact))
        load = _mixture(weights, *loads)
        self._past_means.append(state.mean[self._model.states :])
        if present.any():
            self._past_loads.append(load.mean)

        marks = (np.arange(len(weights)) + self._random.random()) / len(weights)
        kept = np.searchsorted(np.cumsum(weights)[:-1], marks)
        self._theta, self._load_covariances = theta[kept], loads.covariance[kept]
        self._states = Gaussian(states.mean[kept], states.covariance[kept])
        return state, load

    def _evolved(self, perturbation: Floats) -> Floats:
        oldest, mean = self._past_means[0], self._past_means[-1]
        shifted = _SHRINKAGE * self._theta + (1 - _SHRINKAGE) * mean  # Eq. 24
        variances = (1 + np.abs((oldest - mean) / mean)) * perturbation.diagonal()  # Eq. 25
        evolved: Floats = self._random.normal(shifted, np.sqrt(variances))  # Eq. 26
        return evolved

    def _filter_loads(
        self,
        sampled: Sampled,
        states: Gaussian,
        innovations: Floats,
        sample: Floats,
        covariances: Covariances,
    ) -> Gaussian:
        """The force filter.

        The gain for correlated noise has put B p into the state already. Eq. 16 would take it off
        the sample a second time and Eq. 19 add it a second time, so both are left out.
        """
        _, B, G, H, D, L = sampled
        present = np.isfinite(sample)
        R, by_load, by_ambient = covariances.noise[present][:, present], H @ B + D, H @ G + L
        # Eqs. 12 to 15: the prediction is the load that would give the whole innovation.
        inverse = np.asarray(np.linalg.pinv(by_load), float)
        p = times(inverse, innovations)
        others = by_ambient @ covariances.ambient @ by_ambient.mT + R
        P = self._load_covariances + inverse @ others @ inverse.mT
        # Eqs. 16 to 18
        error = sample[present] - times(H, states.mean) - times(D, p)
        spread = by_load @ P @ by_load.mT + H @ states.covariance @ H.mT + R
        return condition(Gaussian(p, P), error, P @ by_load.mT, spread)


def filter_states(
    sampled: Sampled, last: Gaussian, sample: Floats, covariances: Covariances
) -> tuple[Gaussian, Floats, Floats]:
    """Step each particle's Kalman filter. Returns its state, innovation and log-likelihood."""
    A, B, G, H, D, L = sampled
    present, S = np.isfinite(sample), covariances.load
    # Eqs. 5, 7a and 7b
    Q = B @ S @ B.mT + sampled.process_noise(covariances)
    x, P = times(A, last.mean), A @ last.covariance @ A.mT + Q
    innovation = sample[present] - times(H, x)  # Eq. 7c
    # Eqs. A.2 and A.3: the same loads move the state and reach the channels.
    shared = B @ S @ D.mT + G @ covariances.ambient @ L.mT
    cross = P @ H.mT + shared
    R = D @ S @ D.mT + sampled.measurement_noise(covariances, present)
    spread = H @ cross + shared.mT @ H.mT + R
    # Eqs. A.4 and 7d. Eq. 7e's (I - K H) P holds only for noises that are not correlated.
    state = condition(Gaussian(x, P), innovation, cross, spread)
    distance = (innovation * np.linalg.solve(spread, innovation[..., None])[..., 0]).sum(axis=1)
    return state, innovation, -(distance + np.linalg.slogdet(spread)[1]) / 2


def _mixture(weights: Floats, means: Floats, covariances: Floats) -> Gaussian:
    mean = weights @ means
    between = ((means - mean).T * weights) @ (means - mean)
    return Gaussian(mean, np.tensordot(weights, covariances, axes=1) + between)
