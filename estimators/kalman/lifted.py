"""A `NoisySystem` over a block of samples at once, which is known as lifting it.

With x the state at the block's start, x' that at its end, and the block's measurements Y and
outputs Z each stacked into one vector,

    Y = O x + noise,    x' = Φ x + noise,    Z = H x + noise.

The noises' covariances depend on neither x nor the data, so they are factored once. A filter then
updates its covariance once a block and not once a sample, with no approximation.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from estimators.kalman.system import NoisySystem
from estimators.numerics.arrays import Flags, Floats

_MOST_VALUES = 1_000_000  # in the covariance of a block's measurements and outputs, 8 MB
# Measured costs in multiply-adds: of one block's calls to NumPy, and of its covariances in states³.
_CALLS, _PRODUCTS = 3e6, 15
_HOPS_IN_USE = 4  # that a lifted system must repay its making in, as levels may change that often


def block_cost(states: int) -> float:
    """Return the multiply-adds of filtering and smoothing one block whose gains are new."""
    return _CALLS + _PRODUCTS * states**3


def block_length(system: NoisySystem, hop: int) -> int:
    """Return the divisor of `hop` that costs least for each sample."""
    width = system.channels * (system.channels + system.outputs)
    lengths = [n for n in range(2, 129) if hop % n == 0 and n**2 * width <= _MOST_VALUES]

    def cost(length: int) -> float:
        making = length**3 * system.channels * width
        return making / (_HOPS_IN_USE * hop) + block_cost(system.states) / length

    return min(lengths, key=cost, default=1)


class LiftedSystem:
    """The block given x and all its measurements, which are whitened: Ỹ = `whitener` Y.

    Ỹ = `to_whitened` x + noise of variance 1
    x' = `transition` x + `whitened_to_end` Ỹ + noise of covariance `end_noise`
    Z = `to_outputs` x + `whitened_to_outputs` Ỹ + noise of variances `output_noise`
    """

    def __init__(self, system: NoisySystem, length: int) -> None:
        self.length = length
        m, n = system.channels, system.states
        read = np.r_[:m, m + n : len(system.matrix)]  # the channels, then the outputs
        A, C = system.matrix[m : m + n], system.matrix[read]
        powers = np.eye(n)[None]
        while len(powers) <= length:
            powers = np.concatenate([powers, powers[: length + 1 - len(powers)] @ (powers[-1] @ A)])
        from_state = C @ powers[:-1]
        self.to_channels = from_state[:, :m].reshape(-1, n)  # O

        # The impulse responses to the system's noise: g[k] of the next state, h[k] of what is read.
        g = powers[:-1] @ system.noise[m : m + n]
        h = np.concatenate([system.noise[None, read], C @ g[:-1]])
        # cov(sample j, x') = Σ h[k] g[k]ᵀ (A^(length - 1 - j))ᵀ, over k up to j
        with_end = np.cumsum(h @ g.mT, axis=0) @ powers[-2::-1].mT
        noise = _covariance(h[:, :m], h[:, :m])
        self.channel_noise = noise.diagonal().copy()
        # A load that drowns the noise leaves the matrix singular to within rounding. A channel
        # that has no noise level yet is always masked, so any variance will do for it.
        unknown = np.tile(system.levels[system.model.noise_levels] == 0, length)
        noise += np.diag(1e-12 * self.channel_noise + unknown)
        self.whitener = _whitener(noise)

        self.to_whitened = Y = self.whitener @ self.to_channels
        self.whitened_to_end = X = with_end[:, :m].reshape(-1, n).T @ self.whitener.T
        self.whitened_to_outputs = Z = _covariance(h[:, m:], h[:, :m]) @ self.whitener.T
        self.information = Y.T @ Y  # on x
        self.transition = powers[-1] - X @ Y
        self.end_noise = np.tensordot(g, g, axes=([0, 2], [0, 2])) - X @ X.T
        self.to_outputs = from_state[:, m:].reshape(-1, n) - Z @ Y
        self.outputs_with_end = with_end[:, m:].reshape(-1, n) - Z @ X.T  # their noises' covariance
        variances = np.cumsum((h[:, m:] ** 2).sum(axis=2), axis=0).ravel()
        self.output_noise = variances - np.einsum("ij,ij->i", Z, Z)


def _covariance(first: Floats, second: Floats) -> Floats:
    """Return that of two stacked series from their impulse responses, (samples, rows, noises).

    cov(sample i, sample j) = first[i] second[j]ᵀ + cov(sample i - 1, sample j - 1)
    """
    covariance = np.tensordot(first, second, axes=(2, 2))
    for row in range(1, len(first)):
        covariance[row, :, 1:] += covariance[row - 1, :, :-1]
    return covariance.reshape(first.shape[0] * first.shape[1], -1)


def _whitener(covariance: Floats) -> Floats:
    """Return the inverse of the lower Cholesky factor."""
    inverse: Floats = scipy.linalg.lapack.dtrtri(np.linalg.cholesky(covariance).T, overwrite_c=1)[0]
    return inverse.T


class OutputRows(NamedTuple):
    """The outputs at some of a block's samples, as `LiftedSystem` has them for all."""

    to_outputs: Floats
    outputs_with_end: Floats
    output_noise: Floats
    spreading: Floats  # (block's samples, these samples): interpolates between them


class MaskedBlock:
    """A `LiftedSystem` of which only the `valid` (samples, channels) values are measured.

    A missing value is a free unknown. The directions U in which such values move Ỹ then say
    nothing of x, and become noise: each matrix changes by a term of that low rank.
    """

    def __init__(self, lifted: LiftedSystem, valid: Flags) -> None:
        self._lifted, self._valid = lifted, valid
        U = lifted.whitener[:, ~valid.ravel()]
        self._free = U = U @ _whitener(U.T @ U).T if U.size else U
        self._to_free, self._free_to_end = U.T @ lifted.to_whitened, lifted.whitened_to_end @ U
        self.transition = lifted.transition + self._free_to_end @ self._to_free
        self.cost = 4.0 * U.size * (U.shape[1] + len(self.transition))

    def project(self, whitened: Floats) -> Floats:
        """Take out of `whitened` values all that the missing ones could explain."""
        return whitened - self._free @ (whitened @ self._free) if self._free.size else whitened

    @cached_property
    def information(self) -> Floats:
        information: Floats = self._lifted.information - self._to_free.T @ self._to_free
        return information

    @cached_property
    def end_noise(self) -> Floats:
        noise: Floats = self._lifted.end_noise + self._free_to_end @ self._free_to_end.T
        return noise

    @cached_property
    def outputs(self) -> OutputRows:
        """The outputs at the block's ends, on both sides of each edge of a gap, and midway.

        Between these samples a variance changes smoothly. Finding it at every one would cost
        several times all the rest.
        """
        lifted, valid = self._lifted, self._valid
        edges = np.flatnonzero((valid[1:] != valid[:-1]).any(axis=1))
        samples = np.unique(np.r_[0, edges, edges + 1, len(valid) - 1])
        samples = np.union1d(samples, (samples[1:] + samples[:-1]) // 2)
        rows = np.arange(len(lifted.to_outputs)).reshape(len(valid), -1)[samples].ravel()
        from_free = lifted.whitened_to_outputs[rows] @ self._free
        every = np.arange(len(valid))
        return OutputRows(
            lifted.to_outputs[rows] + from_free @ self._to_free,
            lifted.outputs_with_end[rows] + from_free @ self._free_to_end.T,
            lifted.output_noise[rows] + (from_free**2).sum(axis=1),
            np.transpose([np.interp(every, samples, unit) for unit in np.eye(len(samples))]),
        )
