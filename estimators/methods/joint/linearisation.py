"""The model near a point, by derivatives or by sigma points.

The state z starts with the logarithms of the parameters. The next motion and the readings are
both (T₀ + Σ δᵢ Tᵢ) z, where δᵢ is parameter i's relative change from a reference value. Each
variant turns that into a value, a Jacobian and the covariance Ω of what the Jacobian leaves out.
"""

import math

from estimators.methods.joint.arrays import Dynamics, Linearisation
from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import subroutine
from estimators.numerics.vectors import invert_cholesky, multiply

_REACH = math.sqrt(3.0)  # of the sigma points in standard deviations: a Gaussian's fourth moment
_DIFFERENCE = 1e-6  # the relative step for a yielding spring's derivatives


@subroutine
def lay_out(terms: Floats, columns: Floats) -> None:
    """Write the rows of all `terms` as columns."""
    count, rows, states = terms.shape
    for term in range(count):
        for row in range(rows):
            for j in range(states):
                columns[j, term * rows + row] = terms[term, row, j]


@subroutine
def weigh(z: Floats, reference: Floats, weights: Floats) -> None:
    """Write each δᵢ after the first weight, which is one."""
    for i in range(len(reference)):
        weights[i + 1] = math.exp(z[i] - reference[i]) - 1


@subroutine
def linearise(terms: Floats, z: Floats, weights: Floats, into: Linearisation) -> None:
    """Write the value Σ δᵢ Tᵢ z, and its Jacobian: Σ δᵢ Tᵢ, and (1 + δᵢ) Tᵢ z for parameter i."""
    value, jacobian, images = into.value, into.jacobian, into.images[-1]
    multiply(weights, terms, into.flat_jacobian, None)
    multiply(z, into.columns, images, None)
    for row in range(len(value)):
        value[row] = images[row]
    for i in range(len(weights) - 1):
        own = images[(i + 1) * len(value) :]
        for row in range(len(value)):
            value[row] += weights[i + 1] * own[row]
            jacobian[row, i] = (weights[i + 1] + 1) * own[row]


@subroutine
def unscent(
    P: Floats, weights: Floats, whitener: Floats, points: Floats, into: Linearisation
) -> None:
    """Turn `linearise`'s result into the unscented mean, the Jacobian of a regression, and Ω.

    With the parameters first in a Cholesky factor, only their own sigma points move them. At all
    the others the function is linear, so those need not be visited. The `odd` part of what a pair
    of points gives is the regression's, and the `even` part shifts the mean and makes up Ω.
    """
    value, jacobian, omega, _, columns, images, odd, even = into
    count, rows = odd.shape
    invert_cholesky(P, whitener)
    multiply(whitener, P[:count], points, None)
    multiply(points, columns, images[:count], None)
    odd.fill(0.0)
    even.fill(0.0)
    for i in range(count):
        ratio, first = weights[i + 1] + 1, (1 + i) * rows
        for point in range(i + 1):
            factor = math.exp(_REACH * points[point, i])
            sinh, cosh = ratio * (factor - 1 / factor) / 2, ratio * ((factor + 1 / factor) / 2 - 1)
            centre, offset = images[count, first:], images[point, first:]
            for row in range(rows):
                odd[point, row] += sinh * centre[row] / _REACH + cosh * offset[row]
                even[point, row] += cosh * centre[row] / _REACH + sinh * offset[row]
    for row in range(rows):
        for point in range(count):
            even[count, row] += even[point, row] / _REACH
        value[row] += even[count, row]
        for i in range(count):
            total = 0.0
            for point in range(i, count):
                total += odd[point, row] * whitener[point, i]
            jacobian[row, i] = total
    multiply(even.T, even, omega, None)


@subroutine
def slip(
    dynamics: Dynamics,
    spring: int,
    unscented: bool,
    z: Floats,
    P: Floats,
    room: Floats,
    squares: Floats,
    motion: Linearisation,
) -> None:
    """Write a hysteretic spring's next slip, x - r, below the next motion.

    It is a function of five `sums` of states: r, the step in x, and the logarithms of the shape.
    """
    moved, jacobian, omega = motion[:3]
    count, moving = len(dynamics.reference), len(moved) - len(dynamics.shape)
    row, shape, at, point = moving + spring, dynamics.shape[spring], squares[3, 0], squares[3, 1]
    sums, cross = room[0], room[1].reshape(len(z), 5)
    spread, whitener, columns = squares[0], squares[1], squares[2]
    room.fill(0.0)
    squares.fill(0.0)
    for j in range(len(z)):
        sums[0, j] = dynamics.elastic[spring, j]
        at[0] += sums[0, j] * z[j]
    for i in range(moving):
        weight = dynamics.deformation[spring, count + i]
        at[1] += weight * (moved[i] - z[count + i])
        sums[1, count + i] -= weight
        for j in range(len(z)):
            sums[1, j] += weight * jacobian[i, j]
    for i in range(3):
        state = dynamics.shape_states[spring, i]
        if state >= 0:
            at[2 + i], sums[2 + i, state] = z[state], 1.0

    # With no spread but the finite differences, the sigma points give a plain derivative.
    if unscented:
        multiply(sums, P, cross.T, None)
        multiply(sums, cross, spread, None)
    for i in range(5):
        scale = 1.0 if i > 1 else (shape[0] + shape[1]) ** (-1 / shape[2])
        spread[i, i] += _DIFFERENCE * spread[i, i] + (_DIFFERENCE * scale) ** 2
    invert_cholesky(spread, whitener)
    multiply(whitener, spread, columns, None)
    centre, shift, scatter = _slip_step(at, shape), 0.0, 0.0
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
            for j in range(len(z)):
                jacobian[row, j] += odd * whitener[column, i] * sums[i, j]
    jacobian[row, count + row] += 1.0
    moved[row], omega[row, row] = z[count + row] + centre + shift, scatter + shift**2


@subroutine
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
