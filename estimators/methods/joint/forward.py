"""The filter's step: the Kalman filter, on whichever `linearisation` was asked for.

The extended and unscented filters and their iterated forms are those of Askari, Li and Samali,
"Application of Kalman filtering methods to online real-time structural identification".
"""

import math

from estimators.methods.joint.arrays import Dynamics, Trace, Workspace
from estimators.methods.joint.linearisation import lay_out, linearise, slip, unscent, weigh
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import in_place_kernel, subroutine
from estimators.numerics.vectors import invert_cholesky, multiply

_CONVERGED = 1e-4  # of a parameter, in one iteration: a fifth of the least uncertainty stated
_THROWN = 10.0  # standard deviations of a parameter in one update, which chance never gives
_LEAST_THROW = 0.01  # so that a parameter that is held still cannot count as thrown


@in_place_kernel
def run_forward(
    dynamics: Dynamics,
    unscented: bool,
    iterations: int,
    noise: Floats,
    samples: Floats,
    z: Floats,
    P: Floats,
    trace: Trace,
    first: int,
    work: Workspace,
) -> int:
    """Advance z and P in place over `samples[first:]`, and return the first row not done.

    `noise` is the diagonal of Q, then that of R. The run stops early when the parameters leave
    the radius, and returns -1 if the filter breaks down.
    """
    reference, motion, readings, F = dynamics.reference, work.motion, work.readings, work.F
    states, count, weights = len(z), len(reference), work.weights
    Q, point, change, updated = work.vectors[0], work.vectors[1], work.vectors[2], work.squares[0]
    lay_out(dynamics.motion, motion.columns)
    lay_out(dynamics.readings, readings.columns)
    of_motion = dynamics.motion.reshape(len(weights), motion.jacobian.size)
    of_readings = dynamics.readings.reshape(len(weights), readings.jacobian.size)
    e, H, S = readings[:3]
    _copy(noise, Q)
    motion.omega.fill(0.0)

    for row in range(first, len(samples)):
        # z⁻ = f(z), and P⁻ = F P Fᵀ + Ω + Q
        weigh(z, reference, weights)
        linearise(of_motion, z, weights, motion)
        if unscented and count:
            unscent(P, weights, work.root, work.points, motion)
        for spring in range(len(dynamics.shape)):
            slip(dynamics, spring, unscented, z, P, work.slip_sums, work.slip_squares, motion)
        multiply(z, work.carried, point, None)
        _feed(dynamics.feeds, dynamics.carry, noise, samples[row], z, point, F, Q)
        _predict(F, dynamics.terms, motion.value, motion.omega, Q, count, point, P, work.squares[1])
        _copy(point, z)
        _copy(motion.jacobian, trace.jacobian[row])

        # z⁺ = z⁻ + K (y - h(a) - H (z⁻ - a)), linearised at a point a: z⁻ first, and then z⁺
        whitener, gain, white = trace.whitener[row], trace.gain[row], trace.innovation[row]
        for iteration in range(iterations):
            if iteration:
                weigh(point, reference, weights)
            linearise(of_readings, point, weights, readings)
            S.fill(0.0)
            if unscented and count:
                unscent(updated if iteration else P, weights, work.root, work.points, readings)
            used = _innovate(samples[row], noise[states:], z, point, e, H, S)
            squared, log_det = _whiten(P, H, e, S, work.HP, whitener, gain, white)
            _correct(gain, white, P, change, updated)
            if _move(z, change, count, point) < _CONVERGED and iteration:
                break
        if not math.isfinite(squared + log_det) or _is_thrown(change, P, count):
            return -1
        _copy(point, z)
        _copy(updated, P)

        trace.fit[row, 0], trace.fit[row, 1], trace.fit[row, 2] = squared, log_det, used
        multiply(whitener, H, trace.seen[row], None)
        multiply(dynamics.outputs, P, work.cross, dynamics.output_terms)
        _report(dynamics.outputs, z, work.cross, trace.mean[row], trace.variance[row])
        _copy(work.cross, trace.loads[row])
        if _has_left(z, P, reference, dynamics.radius):
            return row + 1
    return len(samples)


@subroutine
def _feed(
    feeds: Integers,
    carry: Floats,
    noise: Floats,
    sample: Floats,
    z: Floats,
    predicted: Floats,
    F: Floats,
    Q: Floats,
) -> None:
    """Set each measured load to its reading less its bias, with that channel's noise as its Q.

    While the channel is masked, the load decays as an unknown one does.
    """
    for feed in range(len(feeds)):
        load, bias, channel = feeds[feed, 0], feeds[feed, 1], len(sample) - len(feeds) + feed
        present = math.isfinite(sample[channel])
        Q[load] = noise[len(z) + channel if present else load]
        F[load, load] = 0.0 if present else carry[load, load]
        predicted[load] = sample[channel] if present else predicted[load]
        if bias >= 0:
            F[load, bias] = -1.0 if present else 0.0
            predicted[load] += F[load, bias] * z[bias]


@subroutine
def _predict(
    F: Floats,
    terms: Integers,
    moved: Floats,
    omega: Floats,
    Q: Floats,
    first: int,
    predicted: Floats,
    P: Floats,
    work: Floats,
) -> None:
    """P ← F P Fᵀ + Ω + Q. The `moved` motion and its Ω belong to the states from `first` on."""
    multiply(F, P, work.T, terms)
    multiply(F, work, P, terms)
    for i in range(len(moved)):
        predicted[first + i] = moved[i]
        for j in range(len(moved)):
            P[first + i, first + j] += omega[i, j]
    for i in range(len(Q)):
        P[i, i] += Q[i]


@subroutine
def _innovate(
    sample: Floats, R: Floats, z: Floats, point: Floats, e: Floats, H: Floats, S: Floats
) -> int:
    """Turn e from h(a) into y - h(a) - H (z - a), and add R to S. Returns the readings used.

    A masked channel gets no row in H and a variance of one, so that it changes nothing.
    """
    used = 0
    for i in range(len(e)):
        if math.isfinite(sample[i]):
            used, total = used + 1, sample[i] - e[i]
            for j in range(len(z)):
                total -= H[i, j] * (z[j] - point[j])
            e[i], S[i, i] = total, S[i, i] + R[i]
        else:
            for j in range(len(z)):
                H[i, j] = 0.0
            for j in range(len(e)):
                S[i, j] = S[j, i] = 0.0
            e[i], S[i, i] = 0.0, 1.0
    return used


@subroutine
def _whiten(
    P: Floats,
    H: Floats,
    e: Floats,
    S: Floats,
    HP: Floats,
    whitener: Floats,
    gain: Floats,
    white: Floats,
) -> tuple[float, float]:
    """Add H P Hᵀ to S = L Lᵀ, and write L⁻¹, L⁻¹ H P and L⁻¹ e. Returns eᵀ S⁻¹ e and log det S."""
    multiply(H, P, HP, None)
    for i in range(len(S)):
        for j in range(i + 1):
            total = 0.0
            for k in range(len(P)):
                total += HP[i, k] * H[j, k]
            S[i, j] += total
    log_det, squared = invert_cholesky(S, whitener), 0.0
    multiply(whitener, HP, gain, None)
    for i in range(len(S)):
        total = 0.0
        for j in range(i + 1):
            total += whitener[i, j] * e[j]
        white[i], squared = total, squared + total * total
    return squared, log_det


@subroutine
def _correct(gain: Floats, white: Floats, P: Floats, change: Floats, updated: Floats) -> None:
    """Write K e and P - K S Kᵀ. With G = L⁻¹ H P, they are Gᵀ L⁻¹ e and P - Gᵀ G."""
    multiply(white, gain, change, None)
    multiply(gain.T, gain, updated, None)
    for i in range(P.size):
        updated.flat[i] = P.flat[i] - updated.flat[i]


@subroutine
def _move(z: Floats, change: Floats, count: int, point: Floats) -> float:
    """Put `point` at z + `change`. Returns the farthest that one of `count` parameters moved."""
    farthest = 0.0
    for i in range(count):
        farthest = max(farthest, abs(z[i] + change[i] - point[i]))
    for i in range(len(z)):
        point[i] = z[i] + change[i]
    return farthest


@subroutine
def _is_thrown(change: Floats, P: Floats, count: int) -> bool:
    thrown = False
    for i in range(count):
        thrown |= change[i] ** 2 > max(_THROWN**2 * P[i, i], _LEAST_THROW**2)
    return thrown


@subroutine
def _has_left(z: Floats, P: Floats, reference: Floats, radius: Floats) -> bool:
    """Whether a parameter is beyond the radius, and by more than it is uncertain."""
    left = False
    for i in range(len(reference)):
        left |= (z[i] - reference[i]) ** 2 > max(radius[i] ** 2, P[i, i])
    return left


@subroutine
def _report(outputs: Floats, z: Floats, cross: Floats, means: Floats, variances: Floats) -> None:
    """Write C z and the diagonal of C P Cᵀ, given the `cross` covariance C P."""
    for i in range(len(outputs)):
        mean = variance = 0.0
        for j in range(len(z)):
            mean, variance = mean + outputs[i, j] * z[j], variance + outputs[i, j] * cross[i, j]
        means[i], variances[i] = mean, variance


@subroutine
def _copy(source: Floats, target: Floats) -> None:
    """Fill `target` from the start of `source`. Assigning a slice takes seconds to compile."""
    for i in range(target.size):
        target.flat[i] = source.flat[i]
