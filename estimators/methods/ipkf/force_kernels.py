"""The force filter's passes over a window. J is the rows [channels, next state] of the model."""

import math

import numpy as np

from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel


@kernel
def filter_forward(
    samples: Floats,
    J: Floats,
    noise: Floats,
    x: Floats,
    P: Floats,
    cross: Floats,
    whiten: Floats,
    gain: Floats,
    innovations: Floats,
) -> None:
    """Fill in predictions x and P from their first entries, and for each sample the rest.

    `cross` is J P; `whiten` turns an innovation into one of unit covariance, with zeros for masked
    channels; `gain` (states, channels) acts on these whitened `innovations`.
    """
    channels, states = samples.shape[1], x.shape[1]
    joint, mean = np.empty((len(J), len(J))), np.empty(len(J))
    shared, explained = np.empty((states, channels)), np.empty((states, states))
    transposed = np.ascontiguousarray(J.T)
    for k in range(len(samples)):
        np.dot(J, x[k], mean)
        np.dot(J, P[k], cross[k])
        np.dot(cross[k], transposed, joint)
        _add(joint, noise)
        _invert_root(joint, samples[k], whiten[k])
        for i in range(channels):
            innovations[k, i] = 0.0
            for j in range(i + 1):
                if math.isfinite(samples[k, j]):
                    innovations[k, i] += whiten[k, i, j] * (samples[k, j] - mean[j])
        for i in range(states):
            for j in range(channels):
                shared[i, j] = joint[channels + i, j]
        np.dot(shared, whiten[k].T, gain[k])
        np.dot(gain[k], innovations[k], x[k + 1])
        np.dot(gain[k], gain[k].T, explained)
        after = P[k + 1]
        for i in range(states):
            x[k + 1, i] += mean[channels + i]
            prior = joint[channels + i, channels:]
            for j in range(i + 1):
                after[i, j] = after[j, i] = prior[j] - explained[i, j]


@kernel
def smooth_backward(
    J: Floats, whiten: Floats, gain: Floats, innovations: Floats, pull: Floats, weight: Floats
) -> None:
    """Fill in each sample's `pull` and its covariance `weight`, both over the rows of J.

    The whole window moves the estimate of any quantity by its covariance with those rows times
    `pull`, and takes the quadratic form in `weight` off its variance.
    """
    _, states, channels = gain.shape
    r, N = np.zeros(states), np.zeros((states, states))
    plain, mixed = np.empty((states, channels)), np.empty((states, channels))
    corner, precision = np.empty((channels, channels)), np.empty((channels, channels))
    product = np.empty((len(J), states))
    for k in range(len(gain) - 1, -1, -1):
        np.dot(gain[k], whiten[k], plain)
        np.dot(N, plain, mixed)
        np.dot(plain.T, mixed, corner)
        np.dot(whiten[k].T, whiten[k], precision)
        _add(corner, precision)
        now = weight[k]
        for i in range(channels):
            pull[k, i] = 0.0
            for j in range(channels):
                pull[k, i] += whiten[k, j, i] * innovations[k, j]
                now[i, j] = (corner[i, j] + corner[j, i]) / 2
        for i in range(states):
            pull[k, channels + i] = r[i]
            for j in range(channels):
                pull[k, j] -= plain[i, j] * r[i]
                now[channels + i, j] = now[j, channels + i] = -mixed[i, j]
            row = now[channels + i, channels:]
            for j in range(states):
                row[j] = N[i, j]
        np.dot(J.T, pull[k], r)
        np.dot(now, J, product)
        np.dot(J.T, product, N)


@kernel
def follow_noises(
    J: Floats,
    noise: Floats,
    level_of: Integers,
    found: Floats,
    whiten: Floats,
    gain: Floats,
    innovations: Floats,
) -> None:
    """Fill in the `innovations` (samples, channels, levels) of each level's own noise alone.

    `found` (samples, noises) is that noise, and `noise` (noises, rows of J) what it acts on.
    """
    _, channels, levels = innovations.shape
    states, moved = np.zeros((J.shape[1], levels)), np.empty((len(J), levels))
    driven = np.empty((levels, len(J)))
    for k in range(len(found)):
        driven.fill(0.0)
        for column in range(len(noise)):
            size, effect, total = found[k, column], noise[column], driven[level_of[column]]
            for i in range(len(J)):
                total[i] += size * effect[i]
        np.dot(J, states, moved)
        for i in range(len(J)):
            for j in range(levels):
                moved[i, j] += driven[j, i]
        np.dot(whiten[k], moved[:channels], innovations[k])
        np.dot(gain[k], innovations[k], states)
        for i in range(len(states)):
            for j in range(levels):
                states[i, j] = moved[channels + i, j] - states[i, j]


@kernel
def _add(total: Floats, term: Floats) -> None:
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            total[i, j] += term[i, j]


@kernel
def _invert_root(covariance: Floats, sample: Floats, root: Floats) -> None:
    """Write the inverse Cholesky factor of the channels present; NaN if there is none."""
    size = len(root)
    for i in range(size):
        for j in range(size):
            root[i, j] = 0.0
        if not math.isfinite(sample[i]):
            continue
        variance, root[i, i] = covariance[i, i], 1.0
        for j in range(i):
            shared = 0.0
            for n in range(j + 1):
                shared += root[j, n] * covariance[i, n]
            variance -= shared * shared
            for n in range(j + 1):
                root[i, n] -= shared * root[j, n]
        scale = 1 / math.sqrt(variance)
        for j in range(i + 1):
            root[i, j] *= scale
