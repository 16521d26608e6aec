"""The particles: how they are weighed, resampled and evolved."""

import math

import numpy as np

from estimators.methods.ipkf import particle_kernels as kernels
from estimators.methods.ipkf.particle_kernels import Singles, Steps
from estimators.numerics.arrays import Floats

TILE = 80  # particles whose work fits the first level of the cache; the usual 2000 fill whole tiles
_SHRINKAGE = 0.8  # α of Eq. 24, at the low end of the paper's range, as it acts only on resampling
# Effective numbers of particles, as shares of all. Half is the usual rule; these are empirical.
_RESAMPLE_BELOW = 0.4
_KEEP_AT_LEAST = 0.25  # a sample that would leave fewer is weighed in only in part
_STIFFEST = 3  # times the mean: a larger offset, held over a step as a force, would be unstable
_FURTHEST = math.log(1e3)  # no site file is a thousandfold wrong


class Cloud:
    """Particles of logarithmic parameters, each with a state, both as offsets from the mean."""

    def __init__(self, count: int, states: int, covariance: Floats) -> None:
        self._count, self._random = count, np.random.Generator(np.random.SFC64(0))
        tiles = math.ceil(count / TILE)
        self.mean = np.zeros(len(covariance))
        self._parameters = np.zeros((tiles, len(covariance), TILE), np.float32)
        self._states = np.zeros((tiles, states, TILE), np.float32)
        self._spare = np.empty_like(self._states)
        self._even = np.float32(1 / count) * (np.arange(tiles * TILE) < count).reshape(tiles, TILE)
        self._weights, self._likelihoods = self._even.copy(), np.zeros_like(self._even)
        self.widen(covariance)
        # The first resampling may be hours away, and must not wait for the compiler.
        kernels.inherit(self._states, np.empty(0, np.int64), self._spare[:0])

    @property
    def covariance(self) -> Floats:
        """Of the parameters."""
        return _moments(_flat(self._parameters), self._weights)[2]

    def advance(self, steps: Steps, count: int) -> tuple[Floats, Floats]:
        """Take `count` steps. Returns the parameters' mean and variance after each.

        Raises FloatingPointError if most particles' states have run away.
        """
        moments, sample = np.empty((count, 2, len(self.mean))), 0
        scale = np.exp(self.mean).astype(np.float32)[:, None]
        while sample < count:
            sample, depleted = kernels.advance(
                steps,
                (sample, count),
                scale * np.minimum(np.expm1(self._parameters), _STIFFEST),
                self._parameters,
                self._states,
                self._weights,
                self._likelihoods,
                _RESAMPLE_BELOW * self._count,
                moments,
            )
            if depleted:
                self._weigh_in()
                kernels.take_moments(self._parameters, self._weights, moments[sample - 1])
                self._evolve()
        return self.mean + moments[:, 0], np.maximum(moments[:, 1] - moments[:, 0] ** 2, 0)

    def widen(self, covariance: Floats) -> None:
        """Let the parameters jump now by so much. The states have not felt it yet."""
        jumps = self._random.standard_normal((len(covariance), self._weights.size))
        self._parameters += _tiled(_root(covariance) @ _whitened(jumps, self._weights)[0])

    def recentre(self, least: Floats) -> Floats:
        """Move the origin to the mean, and stretch the cloud where it is narrower than `least`.

        Returns by how much the mean state lies beyond the old origin.
        """
        white, shift, root = _whitened(_flat(self._parameters), self._weights)
        slopes = self._regress_states(white)
        inverse = np.linalg.inv(root)
        ratios, axes = np.linalg.eigh(inverse @ least @ inverse.T)
        moves = (axes * (np.sqrt(np.maximum(ratios, 1)) - 1)) @ axes.T @ white
        state_shift = (self._states @ self._weights[..., None]).sum(axis=0)
        self._states += np.matmul(slopes, _tiled(moves), out=self._spare)
        self._states -= state_shift
        self._parameters = _tiled(root @ (white + moves))
        self.mean = np.clip(self.mean + shift, -_FURTHEST, _FURTHEST)
        return np.asarray(state_shift[:, 0], float)

    def restart(self, mean: Floats, covariance: Floats) -> None:
        """Draw all particles anew."""
        self.mean, self._weights = mean.copy(), self._even.copy()
        self._parameters[:] = self._states[:] = 0
        self.widen(covariance)

    def _weigh_in(self) -> None:
        """Apply the last sample's likelihoods, or as much of it as leaves enough particles."""
        trial, power = np.empty_like(self._weights), np.float32(1)
        for _ in range(40):
            effective = kernels.weigh(self._weights, self._likelihoods, power, trial)
            if effective >= _KEEP_AT_LEAST * self._count:
                self._weights = trial
                return
            power *= np.float32(0.6)
        raise FloatingPointError("the particles' states have run away")

    def _evolve(self) -> None:
        """Resample, shrink (Eq. 24) and perturb (Eq. 26), keeping the mean and the covariance."""
        white, mean, root = _whitened(_flat(self._parameters), self._weights)
        slopes, random = self._regress_states(white), self._random
        marks = (np.arange(self._weights.size) % self._count + random.random()) / self._count
        totals = np.cumsum(self._weights, dtype=float)
        parents = np.searchsorted(totals, marks * totals[-1])
        before = white.take(parents, axis=1)
        # Uniform numbers are the cheapest, and mixing and repeating soon make their sums Gaussian.
        blur = random.random(before.shape) * math.sqrt(12 * (1 - _SHRINKAGE**2))
        # Whitening again takes out what chance did to the mean and the covariance.
        after = _whitened(_SHRINKAGE * before + blur, self._even)[0]
        # A state follows its parameters, as if they had always had their new values.
        np.matmul(slopes, _tiled(after - before), out=self._spare)
        kernels.inherit(self._states, parents, self._spare)
        self._states, self._spare = self._spare, self._states
        self._parameters, self._weights = _tiled(root @ after + mean[:, None]), self._even.copy()

    def _regress_states(self, white: Floats) -> Singles:
        """Return the slopes (states, parameters) of the states in the whitened parameters."""
        tiles, lanes = np.nonzero(self._weights == 0)
        self._states[tiles, :, lanes] = 0  # they may have run away
        slopes: Singles = (self._states @ _tiled(white * self._weights.ravel()).mT).sum(axis=0)
        return slopes


def _flat(tiles: Singles) -> Floats:
    return tiles.transpose(1, 0, 2).astype(float, order="C").reshape(tiles.shape[1], -1)


def _tiled(rows: Floats) -> Singles:
    return rows.reshape(len(rows), -1, TILE).transpose(1, 0, 2).astype(np.float32, order="C")


def _moments(values: Floats, weights: Singles) -> tuple[Floats, Floats, Floats]:
    """Return the mean of `values` (rows, particles), what it leaves of them, and the covariance."""
    shares = weights.ravel().astype(float)
    mean = values @ shares
    centred = values - mean[:, None]
    return mean, centred, (centred * shares) @ centred.T


def _whitened(values: Floats, weights: Singles) -> tuple[Floats, Floats, Floats]:
    """Return `values` with the mean 0 and the covariance 1, and the mean and root that undo it."""
    mean, centred, covariance = _moments(values, weights)
    root = _root(covariance)
    return np.linalg.inv(root) @ centred, mean, root


def _root(covariance: Floats) -> Floats:
    """Return a square root that can be inverted even if few particles differ."""
    padding = np.diag(1e-9 * covariance.diagonal() + 1e-20)
    return np.asarray(np.linalg.cholesky(covariance + padding), float)
