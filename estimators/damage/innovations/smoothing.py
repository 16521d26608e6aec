"""A Kalman filter and smoother for unknowns that wander, on evidence in information form.

Before a segment the unknowns have the mean m and the covariance P. With the segment's information
Λ and information vector h, and W = (I + Λ P)⁻¹, the filter goes on to

    m' = m + P r,    P' = P W + the next segment's noise,    r = W (h - Λ m),    N = W Λ.

The smoother then adds what the later segments say to the score r and its information N:

    r += W r',    N += W N' Wᵀ.

The smoothed mean is m + P r, and its covariance P - P N P. The letters are Durbin and Koopman's.
"""

from typing import NamedTuple

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import in_place_kernel, subroutine
from estimators.numerics.vectors import multiply


class Smoothed(NamedTuple):
    priors: Floats  # m, (segments + 1, unknowns); the last is what all segments leave
    covariances: Floats  # P, (segments + 1, unknowns, unknowns)
    scores: Floats  # r, (segments, unknowns)
    informations: Floats  # N, (segments, unknowns, unknowns)

    def means_and_variances(self) -> tuple[Floats, Floats]:
        """Return those of the unknowns in each segment given all, (segments, unknowns)."""
        before = self.covariances[:-1]
        variances = before.diagonal(axis1=1, axis2=2) - (before @ self.informations * before).sum(2)
        variances[-1] = self.covariances[-1].diagonal()
        return self.priors[:-1] + (before @ self.scores[:, :, None])[:, :, 0], variances


def smooth_segments(
    mean: Floats, covariance: Floats, noises: Floats, informations: Floats, vectors: Floats
) -> Smoothed:
    """Start from `mean` and `covariance`. The other arrays have a row for each segment."""
    result = Smoothed(
        np.empty((len(vectors) + 1, len(mean))),
        np.concatenate([noises, np.zeros_like(noises[:1])]),
        np.empty_like(vectors),
        np.empty_like(informations),
    )
    result.priors[0] = mean
    result.covariances[0] += covariance
    scratch = np.empty((2, *covariance.shape))
    _passes(informations, vectors, *result, np.empty_like(informations), *scratch)
    return result


def compile_smoothing() -> None:
    """Compile or load the kernel now, and not when the first evidence has come."""
    smooth_segments(np.ones(1), np.eye(1), np.ones((1, 1, 1)), np.ones((1, 1, 1)), np.eye(1))


@in_place_kernel
def _passes(
    informations: Floats,
    vectors: Floats,
    m: Floats,
    P: Floats,
    r: Floats,
    N: Floats,
    W: Floats,
    first: Floats,
    second: Floats,
) -> None:
    """`P` comes holding the noises. `W`, `first` and `second` are room to work in."""
    segments, size = vectors.shape
    vector = first[0]
    for s in range(segments):
        multiply(informations[s], P[s], first, None)
        for i in range(size):
            first[i, i] += 1
        _invert(first, W[s])
        multiply(W[s], informations[s], N[s], None)
        multiply(m[s], informations[s], vector, None)
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += W[s, i, j] * (vectors[s, j] - vector[j])
            r[s, i] = total
        multiply(r[s], P[s], vector, None)
        multiply(P[s], W[s], second, None)
        for i in range(size):
            m[s + 1, i] = m[s, i] + vector[i]
            for j in range(size):
                P[s + 1, i, j] += (second[i, j] + second[j, i]) / 2
    for s in range(segments - 2, -1, -1):
        multiply(W[s], N[s + 1], first.T, None)
        multiply(W[s], first, second, None)
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += W[s, i, j] * r[s + 1, j]
                N[s, i, j] += second[j, i]
            r[s, i] += total


@subroutine
def _invert(matrix: Floats, inverse: Floats) -> None:
    """Gauss and Jordan's elimination with partial pivoting, which uses `matrix` up."""
    size = len(matrix)
    for i in range(size):
        for j in range(size):
            inverse[i, j] = i == j
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        scale = 1 / matrix[best, k]
        for j in range(size):
            matrix[best, j], matrix[k, j] = matrix[k, j], matrix[best, j] * scale
            inverse[best, j], inverse[k, j] = inverse[k, j], inverse[best, j] * scale
        for i in range(size):
            if i != k:
                factor = matrix[i, k]
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]
                    inverse[i, j] -= factor * inverse[k, j]
