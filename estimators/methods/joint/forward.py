"""The filter's step: extended or unscented, iterated or not.

The state z starts with the logarithms of the parameters. The next motion and the readings are
both (T₀ + Σ δᵢ Tᵢ) z, where δᵢ is parameter i's relative change from a reference value. Each
variant turns that into a slope and a leftover covariance; the rest is the Kalman filter.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.methods.joint.products import multiply
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel

_REACH = math.sqrt(3.0)  # of the sigma points in standard deviations: a Gaussian's fourth moment
_SETTLED = 1e-4  # an iteration that moves no parameter by more than this share is the last
_THROWN = 10.0  # standard deviations that no sound update moves a parameter by
_NUDGE = 1e-6  # for the slope of a hysteretic spring


class Dynamics(NamedTuple):
    """The sampled plant near `reference`. Observed channels come first in a sample, then feeds."""

    motion: Floats  # T, (1 + parameters, 2 dofs, states)
    readings: Floats  # T, (1 + parameters, observed channels, states)
    outputs: Floats  # (outputs, states), the named loads first
    reference: Floats  # (parameters,), as the state has them
    radius: Floats  # (parameters,): how far from the reference the terms hold
    carry: Floats  # (states, states): a step of all but the motion and the slips
    terms: Integers  # `terms_of` the whole step's slope F
    back_terms: Integers  # the same of Fᵀ
    output_terms: Integers
    feeds: Integers  # (measured loads, 2): the load's state, and its bias's state or -1
    elastic: Floats  # (springs, states): r of each hysteretic spring; its slip follows the motion
    stretch: Floats  # (springs, states)
    shape: Floats  # (springs, 3): beta, gamma and alpha at the start
    shape_states: Integers  # (springs, 3): where they are tracked, or -1


class Tape(NamedTuple):
    """What each step leaves behind, samples first. L Lᵀ is the innovations' covariance."""

    mean: Floats  # (outputs,)
    variance: Floats  # (outputs,)
    fit: Floats  # (3,): squared whitened innovation, log det L Lᵀ, readings used
    slopes: Floats  # (2 dofs + springs, states): the rows of F that are not diagonal
    whitener: Floats  # L⁻¹
    seen: Floats  # L⁻¹ H
    gain: Floats  # L⁻¹ H P
    innovation: Floats  # whitened
    loads: Floats  # (named loads, states): their covariance with the state


@kernel
def run_forward(
    dynamics: Dynamics,
    unscented: bool,
    iterations: int,
    variances: Floats,
    samples: Floats,
    z: Floats,
    P: Floats,
    tape: Tape,
    first: int,
) -> int:
    """Advance z and P in place over `samples[first:]`, and return the first row not done.

    `variances` are of each state's step, then of each channel's noise. The run stops early
    when the parameters leave the radius, and returns -1 if the filter breaks down.
    """
    motion, readings, outputs, reference, radius, carry, terms, _, output_terms, feeds = dynamics[
        :10
    ]
    means, spreads, fit, slopes, whiteners, seens, gains, innovations, loads = tape
    states, count = len(z), len(reference)
    moving, observed, dense = motion.shape[1], readings.shape[1], slopes.shape[1]
    # Everything is allocated here, and loops run over flat views: the step is a few microseconds.
    F, product, after = carry.copy(), np.empty_like(P), np.empty_like(P)
    steps, trial, ahead = variances[:states].copy(), np.empty(states), np.empty(states)
    leftover, moved, slope = np.zeros((dense, dense)), np.empty(dense), F[count : count + dense]
    H, HP = np.empty((observed, states)), np.empty((observed, states))
    S, surprise, cross = np.empty((observed, observed)), np.empty(observed), np.empty_like(outputs)
    flat_P, flat_after, flat_slope = P.ravel(), after.ravel(), slope.ravel()
    flat_slopes, flat_motion = slopes.reshape(len(slopes), -1), slope[:moving].ravel()
    weights = np.ones(count + 1)
    moves, shows = np.empty((count + 1) * moving), np.empty((count + 1) * observed)
    stepping = (motion.reshape(count + 1, -1), _as_columns(motion), flat_motion)
    reading = (readings.reshape(count + 1, -1), _as_columns(readings), H.ravel())
    learnt = np.empty_like(P)  # what the update takes from P
    flat_learnt, product_T = learnt.ravel(), product.T
    carried = _as_columns(carry.reshape(1, states, states))

    for row in range(first, len(samples)):
        _weigh(z, reference, weights)
        _linearise(stepping, z, weights, moves, moved)
        if unscented:
            _unscent(motion, reference, z, P, moved, slope, leftover)
        if dense > moving:
            _slip(dynamics, unscented, z, P, moved, slope, leftover)
        multiply(z, carried, ahead, None)
        for feed in range(len(feeds)):
            load, bias, value = feeds[feed, 0], feeds[feed, 1], samples[row, observed + feed]
            present = math.isfinite(value)
            steps[load] = variances[states + observed + feed if present else load]
            F[load, load] = 0.0 if present else carry[load, load]
            ahead[load] = value if present else ahead[load]
            if bias >= 0:
                F[load, bias] = -1.0 if present else 0.0
                ahead[load] += F[load, bias] * z[bias]
        multiply(F, P, product_T, terms)
        multiply(F, product, P, terms)
        for i in range(dense):
            ahead[count + i] = moved[i]
            for j in range(dense if unscented else 0):
                P[count + i, count + j] += leftover[i, j]
        for i in range(states):
            z[i] = trial[i] = ahead[i]
            P[i, i] += steps[i]
        for i in range(len(flat_slope)):
            flat_slopes[row, i] = flat_slope[i]

        whitener, gain, innovation = whiteners[row], gains[row], innovations[row]
        for iteration in range(iterations):
            if iteration:
                _weigh(trial, reference, weights)
            _linearise(reading, trial, weights, shows, surprise)
            S.fill(0.0)
            if unscented:
                _unscent(readings, reference, trial, after if iteration else P, surprise, H, S)
            used = 0
            for i in range(observed):
                if math.isfinite(samples[row, i]):
                    used += 1
                    S[i, i] += variances[states + i]
                    surprise[i] = samples[row, i] - surprise[i]
                    for j in range(states if iteration else 0):
                        surprise[i] -= H[i, j] * (z[j] - trial[j])
                else:
                    for j in range(states):
                        H[i, j] = 0.0
                    for j in range(observed):
                        S[i, j] = S[j, i] = 0.0
                    S[i, i], surprise[i] = 1.0, 0.0
            multiply(H, P, HP, None)
            for i in range(observed):
                for j in range(i + 1):
                    total = 0.0
                    for k in range(states):
                        total += HP[i, k] * H[j, k]
                    S[i, j] += total
            log_det = _whiten(S, whitener)
            multiply(whitener, HP, gain, None)
            energy = change = 0.0
            for i in range(observed):
                white = 0.0
                for j in range(i + 1):
                    white += whitener[i, j] * surprise[j]
                innovation[i], energy = white, energy + white * white
            multiply(innovation, gain, ahead, None)
            multiply(gain.T, gain, learnt, None)
            for i in range(len(flat_P) if unscented and iterations > 1 else 0):
                flat_after[i] = flat_P[i] - flat_learnt[i]
            for i in range(count):
                change = max(change, abs(z[i] + ahead[i] - trial[i]))
            for i in range(states):
                trial[i] = z[i] + ahead[i]
            if iteration and change < _SETTLED:
                break
        if not math.isfinite(energy + log_det):
            return -1
        strayed = False
        for i in range(count):
            if ahead[i] ** 2 > _THROWN**2 * max(P[i, i], 1e-6):
                return -1
            off = trial[i] - reference[i]
            strayed |= abs(off) > radius[i] and off * off > P[i, i] - learnt[i, i]
        for i in range(states):
            z[i] = trial[i]
        for i in range(len(flat_P)):
            flat_P[i] -= flat_learnt[i]

        fit[row, 0], fit[row, 1], fit[row, 2] = energy, log_det, used
        multiply(whitener, H, seens[row], None)
        multiply(outputs, P, cross, output_terms)
        for i in range(len(outputs)):
            mean = spread = 0.0
            for j in range(states):
                mean, spread = mean + outputs[i, j] * z[j], spread + outputs[i, j] * cross[i, j]
            means[row, i], spreads[row, i] = mean, spread
        for i in range(loads.shape[1]):
            for j in range(states):
                loads[row, i, j] = cross[i, j]
        if strayed:
            return row + 1
    return len(samples)


@kernel
def _as_columns(terms: Floats) -> Floats:
    """Return the rows of all `terms` as the columns of one matrix."""
    count, rows, states = terms.shape
    columns = np.empty((states, count * rows))
    for term in range(count):
        for row in range(rows):
            for j in range(states):
                columns[j, term * rows + row] = terms[term, row, j]
    return columns


@kernel
def _weigh(z: Floats, reference: Floats, weights: Floats) -> None:
    for i in range(len(reference)):
        weights[i + 1] = math.exp(z[i] - reference[i]) - 1


@kernel
def _linearise(
    views: tuple[Floats, Floats, Floats],
    z: Floats,
    weights: Floats,
    images: Floats,
    value: Floats,
) -> None:
    """Write the value of the terms at z, and their Jacobian.

    `views` are the terms one to a row, the terms `_as_columns`, and the flat Jacobian.
    """
    terms, columns, slope = views
    rows = len(images) // len(weights)
    multiply(weights, terms, slope, None)
    multiply(z, columns, images, None)
    for row in range(rows):
        value[row] = images[row]
    for i in range(1, len(weights)):
        for row in range(rows):
            image = images[i * rows + row]
            value[row] += weights[i] * image
            slope[row * len(z) + i - 1] = (weights[i] + 1) * image


@kernel
def _unscent(
    terms: Floats,
    reference: Floats,
    z: Floats,
    P: Floats,
    value: Floats,
    slope: Floats,
    leftover: Floats,
) -> None:
    """Turn `_linearise`'s result into the unscented mean, regression slope and leftover.

    With the parameters first in a Cholesky factor, only their own sigma points move them. At all
    the others the function is linear, so those need not be visited.
    """
    count, (rows, states) = len(reference), terms.shape[1:]
    if count == 0:
        return
    whitener = np.empty((count, count))
    _whiten(P, whitener)
    points = np.empty((count + 1, states))  # the factor's columns, then z
    np.dot(whitener, P[:count], points[:count])
    for j in range(states):
        points[count, j] = z[j]
    images = np.dot(points, terms[1:].reshape(count * rows, states).T)
    odd, even = np.zeros((count, rows)), np.zeros((count + 1, rows))
    for i in range(count):
        ratio = math.exp(z[i] - reference[i])
        for point in range(i + 1):
            factor = math.exp(_REACH * points[point, i])
            sinh, cosh = ratio * (factor - 1 / factor) / 2, ratio * ((factor + 1 / factor) / 2 - 1)
            for row in range(rows):
                centre, offset = images[count, i * rows + row], images[point, i * rows + row]
                odd[point, row] += sinh * centre / _REACH + cosh * offset
                even[point, row] += cosh * centre / _REACH + sinh * offset
    for row in range(rows):
        for point in range(count):
            even[count, row] += even[point, row] / _REACH
        value[row] += even[count, row]
        for i in range(count):
            total = 0.0
            for point in range(i, count):
                total += odd[point, row] * whitener[point, i]
            slope[row, i] = total
        for other in range(row + 1):
            total = 0.0
            for point in range(count + 1):
                total += even[point, row] * even[point, other]
            leftover[row, other] = leftover[other, row] = total


@kernel
def _whiten(S: Floats, whitener: Floats) -> float:
    """Write L⁻¹, where L Lᵀ is the leading block of S. Returns log det, NaN if there is no L."""
    size, log_det = len(whitener), 0.0
    for i in range(size):
        # Row i of L is kept above the diagonal while row i of its inverse is made.
        pivot = S[i, i]
        for j in range(i):
            total = 0.0
            for k in range(j + 1):
                total += whitener[j, k] * S[i, k]
            whitener[j, i] = total
            pivot -= total * total
        log_det += math.log(pivot)
        whitener[i, i] = 1 / math.sqrt(pivot)
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total += whitener[k, i] * whitener[k, j]
            whitener[i, j] = -total * whitener[i, i]
        for j in range(i):
            whitener[j, i] = 0.0
    return log_det


@kernel
def _slip(
    dynamics: Dynamics,
    unscented: bool,
    z: Floats,
    P: Floats,
    moved: Floats,
    slope: Floats,
    leftover: Floats,
) -> None:
    """Write each hysteretic spring's next slip, x - r, below the next motion.

    It is a function of five sums of states: r, the step in x, and the logarithms of the shape.
    """
    states, count, moving = len(z), len(dynamics.reference), dynamics.motion.shape[1]
    at, point, whitener = np.empty(5), np.empty(5), np.zeros((5, 5))
    for spring in range(len(dynamics.shape)):
        row, sums = moving + spring, np.zeros((5, states))
        at[0] = at[1] = 0.0
        for j in range(states):
            sums[0, j] = dynamics.elastic[spring, j]
            at[0] += sums[0, j] * z[j]
        for i in range(moving):
            weight = dynamics.stretch[spring, count + i]
            at[1] += weight * (moved[i] - z[count + i])
            sums[1, count + i] -= weight
            for j in range(states):
                sums[1, j] += weight * slope[i, j]
        for i in range(3):
            at[2 + i], state = 0.0, dynamics.shape_states[spring, i]
            if state >= 0:
                at[2 + i], sums[2 + i, state] = z[state], 1.0

        # With no spread but the nudges, the sigma points give a plain derivative.
        shape = dynamics.shape[spring]
        spread = np.dot(np.dot(sums, P), sums.T) if unscented else np.zeros((5, 5))
        for i in range(5):
            scale = 1.0 if i > 1 else (shape[0] + shape[1]) ** (-1 / shape[2])
            spread[i, i] += _NUDGE * spread[i, i] + (_NUDGE * scale) ** 2
        _whiten(spread, whitener)
        columns = np.dot(whitener, spread)
        centre, shift, scatter = _slip_step(at, shape), 0.0, 0.0
        for j in range(states):
            slope[row, j] = 0.0
        for column in range(5):
            odd, even = 0.0, -centre
            for sign in (-1.0, 1.0):
                for i in range(5):
                    point[i] = at[i] + sign * _REACH * columns[column, i]
                half = _slip_step(point, shape) / 2
                odd, even = odd + sign * half / _REACH, even + half
            if unscented:
                shift, scatter = shift + even / _REACH**2, scatter + (even / _REACH) ** 2
            for i in range(column + 1):
                for j in range(states):
                    slope[row, j] += odd * whitener[column, i] * sums[i, j]
        slope[row, count + row] += 1.0
        moved[row], leftover[row, row] = z[count + row] + centre + shift, scatter + shift**2


@kernel
def _slip_step(point: Floats, shape: Floats) -> float:
    """Return how much of a step in x a spring slips. Its law does not depend on the rate."""
    r, step = point[0], point[1]
    beta, gamma = shape[0] * math.exp(point[2]), shape[1] * math.exp(point[3])
    alpha = shape[2] * math.exp(point[4])
    limit = (beta + gamma) ** (-1 / alpha)
    # An estimate may lie beyond the limit, where the law would run away.
    r = min(max(r, -limit), limit)
    pieces = int(min(max(1.0, 8 * abs(step) / limit), 64.0))
    piece, slip = step / pieces, 0.0
    for _ in range(pieces):
        share = 0.0
        for stage in range(2):  # the midpoint rule
            middle = r + stage * piece * (1 - share) / 2
            share = min(
                (gamma + (beta if middle * step > 0 else -beta)) * abs(middle) ** alpha, 1.0
            )
        r, slip = r + piece * (1 - share), slip + piece * share
    return float(slip + point[0] - min(max(point[0], -limit), limit))
