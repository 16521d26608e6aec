"""The disturbance smoother: what the samples say, in hindsight, about each source of noise.

The letters are Durbin and Koopman's: r is the gradient of the later samples' log-likelihood by the
state, and N is r's covariance. In `Trace`'s whitened terms, with G = L⁻¹ H P, a step back over an
update and then over a prediction is

    u = L⁻¹ e - G r,    D = I + G N Gᵀ
    r ← Fᵀ (r + (L⁻¹ H)ᵀ u)
    N ← Fᵀ (N + (L⁻¹ H)ᵀ D (L⁻¹ H) - (L⁻¹ H)ᵀ G N - N Gᵀ (L⁻¹ H)) F
"""

import math

import numpy as np

from estimators.methods.joint.arrays import Dynamics, Trace
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel, subroutine
from estimators.numerics.vectors import multiply


@kernel
def run_backward(dynamics: Dynamics, samples: Floats, trace: Trace) -> Floats:
    """Smooth the named loads on `trace`, and return (2, states + channels) sums over the samples.

    The first row is each noise's squared score, the second what that is expected to be. The
    log-likelihood's derivative by the noise's variance is half their difference.
    """
    count, (observed, states) = len(dynamics.reference), trace.seen.shape[1:]
    sums = np.zeros((2, states + samples.shape[1]))
    r, N, earlier = np.zeros(states), np.zeros((states, states)), np.empty(states)
    F, work = dynamics.carry.copy(), np.empty((states, states))
    jacobian = F[count : count + trace.jacobian.shape[1]].ravel()
    jacobians = trace.jacobian.reshape(len(trace.jacobian), -1)
    GN, half = np.empty((observed, states)), np.empty((observed, states))
    u, D, cross = (
        np.empty(observed),
        np.empty((observed, observed)),
        np.empty(trace.loads.shape[1:]),
    )

    for row in range(len(samples) - 1, -1, -1):
        if len(cross):
            _smooth(trace.loads[row], r, N, cross, trace.mean[row], trace.variance[row])
        _smoothing_error(trace.gain[row], trace.innovation[row], r, N, GN, u, D)
        _score_channels(samples[row], trace.whitener[row], u, D, states, sums)
        _undo_update(trace.seen[row], u, D, GN, r, N, half, work)
        _score_states(dynamics.feeds, dynamics.carry, samples[row], r, N, F, sums)
        for i in range(len(jacobian)):
            jacobian[i] = jacobians[row, i]
        multiply(r, F, earlier, None)
        for i in range(states):
            r[i] = earlier[i]
        multiply(F.T, N, work.T, dynamics.back_terms)
        multiply(F.T, work, N, dynamics.back_terms)
    return sums


@subroutine
def _smooth(C: Floats, r: Floats, N: Floats, CN: Floats, means: Floats, variances: Floats) -> None:
    """Add C r to the outputs whose covariance with the state is C, and take C N Cᵀ off theirs."""
    multiply(C, N, CN, None)
    for i in range(len(C)):
        for j in range(len(r)):
            means[i] += C[i, j] * r[j]
            variances[i] -= C[i, j] * CN[i, j]


@subroutine
def _smoothing_error(
    G: Floats, innovation: Floats, r: Floats, N: Floats, GN: Floats, u: Floats, D: Floats
) -> None:
    """Write G N, u and its covariance D."""
    multiply(G, N, GN, None)
    for i in range(len(u)):
        for k in range(i + 1):
            total = 0.0
            for j in range(len(r)):
                total += GN[i, j] * G[k, j]
            D[i, k] = D[k, i] = total
        D[i, i] += 1.0
        total = innovation[i]
        for j in range(len(r)):
            total -= G[i, j] * r[j]
        u[i] = total


@subroutine
def _score_channels(
    sample: Floats, whitener: Floats, u: Floats, D: Floats, first: int, sums: Floats
) -> None:
    """A channel's noise has the score L⁻ᵀ u, of variance L⁻ᵀ D L⁻¹."""
    for i in range(len(u)):
        score = variance = 0.0
        for j in range(i, len(u)):
            score += whitener[j, i] * u[j]
            for k in range(i, len(u)):
                variance += whitener[j, i] * D[j, k] * whitener[k, i]
        if math.isfinite(sample[i]):
            sums[0, first + i] += score * score
            sums[1, first + i] += variance


@subroutine
def _undo_update(
    seen: Floats, u: Floats, D: Floats, GN: Floats, r: Floats, N: Floats, half: Floats, work: Floats
) -> None:
    """Take r and N back over the update. N gains a product and its transpose."""
    multiply(D, seen, half, None)
    for i in range(len(u)):
        for j in range(len(r)):
            r[j] += seen[i, j] * u[i]
            half[i, j] = half[i, j] / 2 - GN[i, j]
    multiply(seen.T, half, work, None)
    for i in range(len(r)):
        for j in range(i + 1):
            N[i, j] = N[j, i] = N[i, j] + work[i, j] + work[j, i]


@subroutine
def _score_states(
    feeds: Integers, carry: Floats, sample: Floats, r: Floats, N: Floats, F: Floats, sums: Floats
) -> None:
    """A state's noise has the score r, of variance N. Also puts this sample's feeds into F."""
    for i in range(len(r)):
        slot = i
        for feed in range(len(feeds)):
            if feeds[feed, 0] == i:
                channel = len(sample) - len(feeds) + feed
                present = math.isfinite(sample[channel])
                slot = len(r) + channel if present else i
                F[i, i] = 0.0 if present else carry[i, i]
                if feeds[feed, 1] >= 0:
                    F[i, feeds[feed, 1]] = -1.0 if present else 0.0
        sums[0, slot] += r[i] ** 2
        sums[1, slot] += N[i, i]
