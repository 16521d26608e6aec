"""The particles' Kalman steps, as matrix products with the particles along the vector lanes.

A particle holds its state less the force filter's, which single precision is enough for. One tile
of particles is stacked in `work` as [forces now, state, innovations, offsets, forces over the
step], an order in which each product reads one unbroken run of rows.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel

Singles = NDArray[np.float32]


class Steps(NamedTuple):
    """A window's matrices, each on its own run of the rows of `work`. Innovations are whitened."""

    owner: Integers  # (members,)
    poles: Singles  # of the biases and the loads' memory
    to_stretch_now: Singles  # (members, states but biases)
    to_innovations: Singles  # (samples, channels, members + states)
    to_stretches: Singles  # (samples, 2 members, states but biases + channels)
    to_slow: Singles  # (samples, poles, channels + parameters)
    to_structure: Singles  # (samples, other states, all rows from the states but biases on)
    stretches: Singles  # (samples, 3 members): these two are the force filter's own
    innovations: Singles  # (samples, channels)


@kernel
def probe(steps: Steps, offsets: Singles, innovations: Singles, path: Singles) -> None:
    """Take one tile from the start of `path` through the window, keeping its `innovations`."""
    first, size = len(steps.owner), path.shape[1]
    work = _workspace(steps, size, path.shape[2])
    for k in range(len(innovations)):
        _copy(path[k], work[first:], size)
        _step(steps, k, offsets, work, path[k + 1])
        _copy(work[first + size :], innovations[k], innovations.shape[1])


@kernel
def advance(
    steps: Steps,
    span: tuple[int, int],
    offsets: Singles,
    parameters: Singles,
    states: Singles,
    weights: Singles,
    evidence: Singles,
    least_effective: float,
    moments: Floats,
) -> tuple[int, bool]:
    """Step and weigh the particles through the samples of `span`, or until too few count.

    Particles are (tiles, rows, lanes), and their weights and last log-likelihoods (tiles, lanes).
    `moments` (samples, 2, parameters) takes the parameters' mean and mean square. Returns the next
    sample, and whether the last one's `evidence` is still to be weighed in.
    """
    work = _workspace(steps, states.shape[1], states.shape[2])
    first, size = len(steps.owner), states.shape[1]
    trial = np.empty_like(weights)
    for k in range(span[0], span[1]):
        for tile in range(len(states)):
            _copy(states[tile], work[first:], size)
            _step(steps, k, offsets[tile], work, states[tile])
            _log_likelihood(steps.innovations[k], work[first + size :], evidence[tile])
        if not weigh(weights, evidence, np.float32(1), trial) >= least_effective:
            return k + 1, True
        _copy(trial, weights, len(weights))
        take_moments(parameters, weights, moments[k])
    return span[1], False


@kernel
def weigh(weights: Singles, evidence: Singles, power: np.float32, result: Singles) -> float:
    """Write the weights after a `power` of the likelihood. Returns how many particles count."""
    old, logs, new = weights.ravel(), evidence.ravel(), result.ravel()
    best = np.float32(-np.inf)
    for i in range(len(old)):
        if old[i] > 0 and logs[i] > best:
            best = logs[i]
    total, squares = np.float32(0), np.float32(0)
    for i in range(len(old)):
        exponent = power * (logs[i] - best)
        # The comparison also drops a particle whose state has run away to NaN.
        new[i] = old[i] * math.exp(exponent) if old[i] > 1e-15 and exponent > -30 else 0
    for i in range(len(old)):
        total += new[i]
    for i in range(len(old)):
        new[i] /= total
        squares += new[i] * new[i]
    return float(1 / squares)


@kernel
def take_moments(parameters: Singles, weights: Singles, moments: Floats) -> None:
    for row in range(parameters.shape[1]):
        mean, square = np.float32(0), np.float32(0)
        for tile in range(len(weights)):
            for i in range(weights.shape[1]):
                term = weights[tile, i] * parameters[tile, row, i]
                mean += term
                square += term * parameters[tile, row, i]
        moments[0, row], moments[1, row] = mean, square


@kernel
def inherit(source: Singles, parents: Integers, target: Singles) -> None:
    """Add to each particle of `target` the rows of its parent in `source`."""
    (_, rows, width), old = source.shape, source.ravel()
    firsts = np.empty(width, np.uint64)
    for tile in range(len(target)):
        for i in range(width):
            parent = parents[tile * width + i]
            firsts[i] = parent // width * rows * width + parent % width
        for row in range(rows):
            new, shifted = target[tile, row], old[row * width :]
            for i in range(width):
                new[i] += shifted[firsts[i]]


@kernel
def _workspace(steps: Steps, states: int, width: int) -> Singles:
    rows = 3 * len(steps.owner) + states + steps.to_slow.shape[2]
    return np.zeros((rows, width), np.float32)


@kernel
def _step(steps: Steps, k: int, offsets: Singles, work: Singles, fresh: Singles) -> None:
    """Write the next states to `fresh`, and leave the innovations in `work`."""
    members, slow = len(steps.owner), len(steps.poles)
    innovations = members + len(fresh)
    changes = innovations + steps.innovations.shape[1]
    forces, moving = changes + len(offsets), innovations - steps.to_stretch_now.shape[1]

    _copy(offsets, work[changes:], len(offsets))
    np.dot(steps.to_stretch_now, work[moving:innovations], work[:members])
    _to_forces(work[:members], steps.stretches[k, :members], offsets, steps.owner)
    np.dot(steps.to_innovations[k], work[:innovations], work[innovations:changes])
    np.dot(steps.to_stretches[k], work[moving:changes], work[forces:])
    _to_forces(work[forces:], steps.stretches[k, members:], offsets, steps.owner)
    np.dot(steps.to_structure[k], work[moving:], fresh[slow:])
    np.dot(steps.to_slow[k], work[innovations:forces], fresh[:slow])
    for row in range(slow):
        pole, old, new = steps.poles[row], work[members + row], fresh[row]
        for i in range(len(new)):
            new[i] += pole * old[i]


@kernel
def _to_forces(stretches: Singles, shared: Singles, offsets: Singles, owner: Integers) -> None:
    for row in range(len(stretches)):
        own, common, offset = stretches[row], shared[row], offsets[owner[row % len(owner)]]
        for i in range(len(own)):
            own[i] = (own[i] + common) * offset[i]


@kernel
def _log_likelihood(shared: Singles, own: Singles, result: Singles) -> None:
    """Relative to the force filter's, whose whitened innovations are `shared`."""
    for i in range(len(result)):
        result[i] = 0
    for channel in range(len(shared)):
        common, row = shared[channel], own[channel]
        for i in range(len(result)):
            result[i] -= row[i] * (common + np.float32(0.5) * row[i])


@kernel
def _copy(source: Singles, target: Singles, rows: int) -> None:
    old, new = source.ravel(), target.ravel()
    for i in range(rows * source.shape[1]):
        new[i] = old[i]
