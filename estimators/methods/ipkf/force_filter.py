"""The Kalman filter at the particles' mean, which finds the loads and lends out its gains."""

from typing import NamedTuple

import numpy as np

from estimators.methods.ipkf import force_kernels
from estimators.methods.ipkf.model import Model, Sampled
from estimators.numerics.arrays import Floats
from estimators.numerics.vectors import terms_of


class Score(NamedTuple):
    """A log-likelihood's gradient by some unknowns, and Fisher's information on them."""

    gradient: Floats
    information: Floats


class ForceFilter:
    """Filters and smooths one window. It keeps no state, only the arrays of its last run."""

    def __init__(self, model: Model, window: int, frame: int) -> None:
        """Outputs are wanted for the first `frame` samples of the `window`."""
        self._model = model
        channels, states, rows = model.channels, model.states, model.state_rows.stop
        self.x = np.empty((window + 1, states))  # predictions
        self.covariance = np.empty((window + 1, states, states))
        self.whitener = np.empty((window, channels, channels))
        self.gain = np.empty((window, channels, states))  # on the whitened innovations
        self.innovations = np.empty((window, channels))
        self._cross = np.empty((window, states, rows))
        self._score, self._information = np.empty((window, rows)), np.empty((frame, rows, rows))
        self._driven = np.empty((len(model.columns_of), window, rows))

    def run(
        self, samples: Floats, sampled: Sampled, variances: Floats, x: Floats, covariance: Floats
    ) -> None:
        """Take (window, channels), NaN where masked, and the prediction for its first sample."""
        self._sampled, self._variances = sampled, variances
        self._noise = self._model.noise_covariance(sampled, variances)
        self.x[0], self.covariance[0] = x, (covariance + covariance.T) / 2
        J = sampled.matrix[: self._model.state_rows.stop]
        self._J_T, trace = J.T.copy(), (self.whitener, self.gain, self.innovations)
        force_kernels.filter_forward(
            samples, J, terms_of(J), self._noise, self.x, self.covariance, self._cross, *trace
        )
        self._total = np.zeros_like(self._information[0])
        force_kernels.smooth_backward(
            self._J_T, terms_of(self._J_T), *trace, self._score, self._information, self._total
        )

    def score_of_variances(self) -> Score:
        """Return what the window says of the noise variances."""
        model = self._model
        noise = self._sampled.noise[: model.state_rows.stop]
        # The gradient is half of each noise's squared score less what that is on average.
        scores = self._score @ noise
        found = np.bincount(model.variance_of, (scores**2).sum(axis=0))
        on_average = ((self._total @ noise) * noise).sum(axis=0)
        expected = np.bincount(model.variance_of, on_average)
        for driven, columns in zip(self._driven, model.columns_of, strict=True):
            np.dot(scores[:, columns], noise[:, columns].T, out=driven)
        echoes = np.empty((len(scores), len(found), model.channels))
        force_kernels.follow_noises(self._J_T, self._driven, self.whitener, self.gain, echoes)
        # The average information, scaled as if each squared score were as expected.
        scale = np.sqrt(np.maximum(expected, 0) / np.maximum(found, np.finfo(float).tiny))
        echoes = echoes.mT.reshape(-1, len(found)) * scale
        return Score((found - expected) / 2, echoes.T @ echoes / 2)

    def deformations(self) -> tuple[Floats, Floats]:
        """Return the deformations (window, deformations), and the gains of those over the step.

        Those at the sample are as predicted. Those over the step have been corrected by it.
        """
        rows, channels = self._model.deformation_rows, self._model.channels
        matrix, later = self._sampled.matrix[rows], slice(len(self._model.owner), None)
        shared = matrix[later] @ self._cross[..., :channels] + self._noise[rows][later, :channels]
        deformations, gains = self.x[:-1] @ matrix.T, shared @ self.whitener.mT
        deformations[:, later] += (gains @ self.innovations[:, :, None])[:, :, 0]
        return deformations, gains

    def deformation_covariance(self, sample: int) -> Floats:
        """Return the covariance of [channels, next state] with the deformations, as predicted."""
        rows = self._model.deformation_rows
        shared: Floats = self._sampled.matrix[rows] @ self._cross[sample] + self._noise[rows]
        return shared.T

    def outputs(self) -> tuple[Floats, Floats]:
        """Return the mean and variance of the first frame's outputs, given the window."""
        rows = self._model.output_rows
        matrix, noise = self._sampled.matrix[rows], self._sampled.noise[rows]
        stored = self.covariance, self._cross, self._score, self._information
        moved, prior, explained = force_kernels.smooth_outputs(
            matrix, terms_of(matrix), self._noise[rows], *stored
        )
        prior += noise**2 @ self._variances[self._model.variance_of]
        return self.x[: len(moved)] @ matrix.T + moved, np.maximum(prior - explained, 1e-9 * prior)
