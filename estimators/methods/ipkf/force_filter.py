"""The Kalman filter at the particles' mean, which finds the loads and lends out its gains."""

import numpy as np

from estimators.methods.ipkf import force_kernels
from estimators.methods.ipkf.changes import Evidence
from estimators.methods.ipkf.model import Model, Sampled
from estimators.numerics.arrays import Floats


class ForceFilter:
    """Filters and smooths one window. It keeps no state, only the arrays of its last run."""

    def __init__(self, model: Model, window: int) -> None:
        self._model = model
        channels, states, rows = model.channels, model.states, model.state_rows.stop
        self.x = np.empty((window + 1, states))  # predictions
        self.covariance = np.empty((window + 1, states, states))
        self.whiten = np.empty((window, channels, channels))
        self.gain = np.empty((window, states, channels))
        self.innovations = np.empty((window, channels))
        self._cross = np.empty((window, rows, states))
        self._pull, self._weight = np.empty((window, rows)), np.empty((window, rows, rows))

    def run(
        self, samples: Floats, sampled: Sampled, levels: Floats, x: Floats, covariance: Floats
    ) -> None:
        """Take (window, channels), NaN where masked, and the prediction for its first sample."""
        self._sampled, self._levels = sampled, levels
        self._noise = self._model.noise_covariance(sampled, levels)
        self.x[0], self.covariance[0] = x, covariance
        J = sampled.matrix[: self._model.state_rows.stop]
        trace = (self.whiten, self.gain, self.innovations)
        force_kernels.filter_forward(
            samples, J, self._noise[: len(J)], self.x, self.covariance, self._cross, *trace
        )
        force_kernels.smooth_backward(J, *trace, self._pull, self._weight)

    def level_evidence(self) -> Evidence:
        """Return what the window says of the levels."""
        rows, level_of = slice(self._model.state_rows.stop), self._model.level_of
        J, noise = self._sampled.matrix[rows], self._sampled.noise[rows]
        # The score compares the energy of each estimated noise with what it should be on average.
        found = self._pull @ noise
        energy = np.bincount(level_of, (found**2).sum(axis=0))
        expected = np.bincount(level_of, ((self._weight.sum(axis=0) @ noise) * noise).sum(axis=0))
        echoes = np.empty((*self.innovations.shape, len(energy)))
        force_kernels.follow_noises(
            J, noise.T.copy(), level_of, found, self.whiten, self.gain, echoes
        )
        # Scaled as if each energy were as expected, this stands in for Fisher's information.
        scale = np.sqrt(np.maximum(expected, 0) / np.maximum(energy, np.finfo(float).tiny))
        echoes = echoes.reshape(-1, len(energy)) * scale
        return Evidence((energy - expected) / 2, echoes.T @ echoes / 2)

    def stretches(self) -> tuple[Floats, Floats]:
        """Return the predicted stretches (window, stretches), and their gains."""
        rows, channels = self._model.stretch_rows, self._model.channels
        matrix = self._sampled.matrix[rows]
        shared = self._cross[:, :channels] @ matrix.T + self._noise[rows, :channels].T
        return self.x[:-1] @ matrix.T, (self.whiten @ shared).mT

    def stretch_covariance(self, sample: int) -> Floats:
        """Return the covariance of [channels, next state] with the stretches, as predicted."""
        rows = self._model.stretch_rows
        shared: Floats = self._cross[sample] @ self._sampled.matrix[rows].T + self._noise[rows].T
        return shared

    def outputs(self, count: int) -> tuple[Floats, Floats]:
        """Return the mean and variance of the first `count` samples' outputs, given the window."""
        rows = self._model.output_rows
        matrix, noise = self._sampled.matrix[rows], self._sampled.noise[rows]
        shared = self._cross[:count] @ matrix.T + self._noise[rows].T
        mean = self.x[:count] @ matrix.T + np.einsum("kro,kr->ko", shared, self._pull[:count])
        prior = np.einsum("kos,os->ko", matrix @ self.covariance[:count], matrix)
        prior += noise**2 @ self._levels[self._model.level_of]
        explained = np.einsum("kro,kro->ko", self._weight[:count] @ shared, shared)
        return mean, np.maximum(prior - explained, 1e-9 * prior)
