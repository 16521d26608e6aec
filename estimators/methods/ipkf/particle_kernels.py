"""The particles' Kalman steps, as matrix products with the particles along the vector lanes.

A particle holds its state less the force filter's, which single precision is enough for. One tile
of particles is stacked in `work` as [forces now, state, innovations, offsets, forces over the
step], an order in which each product reads one unbroken run of rows.

For a particle whose parameters are off the mean by δ, and whose state by ξ, Eqs. 7a to 7d become

    f = δ (the force filter's deformations + its own)      the forces in its members
    e = -L⁻¹ (H ξ + what f adds to the channels)           its innovation less the force filter's
    ξ ← A ξ + K e + K' δ (the force filter's innovation) + what f adds to the state
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel, subroutine
from estimators.numerics.vectors import multiply

Singles = NDArray[np.float32]


class Steps(NamedTuple):
    """A window's matrices, each on its own run of the rows of `work`."""

    owner: Integers  # (members,)
    poles: Singles  # of the biases and the loads' memory
    to_deformation_now: Singles  # (members, states but biases)
    deformation_terms: Integers  # `terms_of` that
    to_innovations: Singles  # (channels, members + states), before they are whitened
    innovation_terms: Integers
    whitener: Singles  # (samples, channels, channels)
    whitener_terms: Integers
    to_deformations: Singles  # (2 members, states but biases + channels)
    later_terms: Integers
    to_structure: Singles  # (other states, all rows from the states but biases on)
    structure_terms: Integers
    # Each sample's own columns of those two, which `_load_gains` puts in.
    gains: Singles  # (samples, states, channels + parameters)
    deformation_gains: Singles  # (samples, 2 members, channels)
    deformations: Singles  # (samples, 3 members): these two are the force filter's own
    innovations: Singles  # (samples, channels), whitened


@kernel
def probe(steps: Steps, offsets: Singles, innovations: Singles, path: Singles) -> None:
    """Take one tile from the start of `path` through the window, keeping its `innovations`."""
    first, size = len(steps.owner), path.shape[1]
    work = _workspace(steps, size, path.shape[2])
    for k in range(len(innovations)):
        _load_gains(steps, k)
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
    likelihoods: Singles,
    least_effective: float,
    moments: Floats,
) -> tuple[int, bool]:
    """Step and weigh the particles through the samples of `span`, or until too few count.

    Particles are (tiles, rows, lanes), and their weights and last log-likelihoods (tiles, lanes).
    `moments` (samples, 2, parameters) takes the parameters' mean and mean square. Returns the next
    sample, and whether the last one's `likelihoods` are still to be weighed in.
    """
    work = _workspace(steps, states.shape[1], states.shape[2])
    first, size = len(steps.owner), states.shape[1]
    trial = np.empty_like(weights)
    for k in range(span[0], span[1]):
        _load_gains(steps, k)
        for tile in range(len(states)):
            _copy(states[tile], work[first:], size)
            _step(steps, k, offsets[tile], work, states[tile])
            _log_likelihood(steps.innovations[k], work[first + size :], likelihoods[tile])
        if not weigh(weights, likelihoods, np.float32(1), trial) >= least_effective:
            return k + 1, True
        _copy(trial, weights, len(weights))
        take_moments(parameters, weights, moments[k])
    return span[1], False


@kernel
def weigh(weights: Singles, likelihoods: Singles, power: np.float32, result: Singles) -> float:
    """Eq. 20, with a `power` of the likelihood. Returns the effective number of particles."""
    old, logs, new = weights.ravel(), likelihoods.ravel(), result.ravel()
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
    """Return `work`, with a row for each channel to spare, starting at a line of the cache."""
    rows = 3 * len(steps.owner) + states + steps.gains.shape[2] + len(steps.to_innovations)
    room = np.zeros(rows * width + 16, np.float32)
    first = (64 - np.int64(room.ctypes.data) % 64) // 4
    return room[first : first + rows * width].reshape(rows, width)


@subroutine
def _load_gains(steps: Steps, k: int) -> None:
    first = steps.to_deformation_now.shape[1]
    _put(steps.deformation_gains[k], steps.to_deformations, first)
    _put(steps.gains[k, len(steps.poles) :], steps.to_structure, first)


@subroutine
def _put(columns: Singles, matrix: Singles, first: int) -> None:
    for row in range(len(matrix)):
        target = matrix[row, first:]
        for j in range(columns.shape[1]):
            target[j] = columns[row, j]


@subroutine
def _step(steps: Steps, k: int, offsets: Singles, work: Singles, fresh: Singles) -> None:
    """Write the next states to `fresh`, and leave the innovations in `work`."""
    members, slow = len(steps.owner), len(steps.poles)
    innovations = members + len(fresh)
    changes = innovations + steps.innovations.shape[1]
    forces, moving = changes + len(offsets), innovations - steps.to_deformation_now.shape[1]
    spare = forces + 2 * members

    _copy(offsets, work[changes:], len(offsets))
    now, later, raw = work[:members], work[forces:spare], work[spare:]
    multiply(steps.to_deformation_now, work[moving:innovations], now, steps.deformation_terms)
    _to_forces(now, steps.deformations[k, :members], offsets, steps.owner)
    multiply(steps.to_innovations, work[:innovations], raw, steps.innovation_terms)
    multiply(steps.whitener[k], raw, work[innovations:changes], steps.whitener_terms)
    multiply(steps.to_deformations, work[moving:changes], later, steps.later_terms)
    _to_forces(later, steps.deformations[k, members:], offsets, steps.owner)
    multiply(steps.to_structure, work[moving:spare], fresh[slow:], steps.structure_terms)
    multiply(steps.gains[k, :slow], work[innovations:forces], fresh[:slow], None)
    for row in range(slow):
        pole, old, new = steps.poles[row], work[members + row], fresh[row]
        for i in range(len(new)):
            new[i] += pole * old[i]


@subroutine
def _to_forces(deformations: Singles, shared: Singles, offsets: Singles, owner: Integers) -> None:
    for row in range(len(deformations)):
        own, common, offset = deformations[row], shared[row], offsets[owner[row % len(owner)]]
        for i in range(len(own)):
            own[i] = (own[i] + common) * offset[i]


@subroutine
def _log_likelihood(shared: Singles, own: Singles, result: Singles) -> None:
    """Relative to the force filter's, whose whitened innovations are `shared`."""
    for i in range(len(result)):
        result[i] = 0
    for channel in range(len(shared)):
        common, row = shared[channel], own[channel]
        for i in range(len(result)):
            result[i] -= row[i] * (common + np.float32(0.5) * row[i])


@subroutine
def _copy(source: Singles, target: Singles, rows: int) -> None:
    for i in range(rows * source.shape[1]):
        target.flat[i] = source.flat[i]
