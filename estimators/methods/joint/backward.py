"""The disturbance smoother: what the samples say, in hindsight, about each source of noise."""

import math

import numpy as np

from estimators.methods.joint.forward import Dynamics, Tape
from estimators.methods.joint.products import multiply
from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import kernel


@kernel
def run_backward(dynamics: Dynamics, samples: Floats, tape: Tape) -> Floats:
    """Smooth the named loads on `tape`, and return (2, states + channels) sums over the samples.

    The first row is each noise's squared score, the second what that is expected to be. The
    log-likelihood's derivative by the noise's variance is half their difference.
    """
    means, spreads, _, slopes, whiteners, seens, gains, innovations, loads = tape
    feeds, terms, count = dynamics.feeds, dynamics.back_terms, len(dynamics.reference)
    observed, states = seens.shape[1:]
    sums = np.zeros((2, states + samples.shape[1]))
    # The log-likelihood's gradient by the state, and its expected curvature.
    score, curvature, earlier = np.zeros(states), np.zeros((states, states)), np.empty(states)
    F, product = dynamics.carry.copy(), np.empty((states, states))
    F_T, product_T = F.T, product.T
    flat_slope = F[count : count + slopes.shape[1]].ravel()
    flat_slopes = slopes.reshape(len(slopes), -1)
    pulled, pushed = np.empty((observed, states)), np.empty((observed, states))
    inner, outer = np.empty((observed, observed)), np.empty((observed, observed))
    residual, cross = np.empty(observed), np.empty(loads.shape[1:])

    for row in range(len(samples) - 1, -1, -1):
        if len(cross):
            multiply(loads[row], curvature, cross, None)
        for i in range(len(cross)):
            for j in range(states):
                means[row, i] += loads[row, i, j] * score[j]
                spreads[row, i] -= loads[row, i, j] * cross[i, j]

        gain, seen, whitener = gains[row], seens[row], whiteners[row]
        multiply(gain, curvature, pulled, None)
        for i in range(observed):
            for k in range(i + 1):
                total = 0.0
                for j in range(states):
                    total += pulled[i, j] * gain[k, j]
                inner[i, k] = inner[k, i] = total
            inner[i, i] += 1.0
            total = innovations[row, i]
            for j in range(states):
                total -= gain[i, j] * score[j]
            residual[i] = total
        multiply(inner, whitener, outer, None)
        multiply(inner, seen, pushed, None)
        for i in range(observed):
            found = expected = 0.0
            for j in range(i, observed):
                found += whitener[j, i] * residual[j]
                expected += whitener[j, i] * outer[j, i]
            if math.isfinite(samples[row, i]):
                sums[0, states + i] += found * found
                sums[1, states + i] += expected
            for j in range(states):
                score[j] += seen[i, j] * residual[i]
                pushed[i, j] = pushed[i, j] / 2 - pulled[i, j]
        multiply(seen.T, pushed, product, None)
        for i in range(states):
            for j in range(i + 1):
                total = curvature[i, j] + product[i, j] + product[j, i]
                curvature[i, j] = curvature[j, i] = total

        for i in range(states):
            slot = i
            for feed in range(len(feeds)):
                if feeds[feed, 0] == i:
                    present = math.isfinite(samples[row, observed + feed])
                    slot = states + observed + feed if present else i
                    F[i, i] = 0.0 if present else dynamics.carry[i, i]
                    if feeds[feed, 1] >= 0:
                        F[i, feeds[feed, 1]] = -1.0 if present else 0.0
            sums[0, slot] += score[i] ** 2
            sums[1, slot] += curvature[i, i]
        for i in range(len(flat_slope)):
            flat_slope[i] = flat_slopes[row, i]
        multiply(score, F, earlier, None)
        for i in range(states):
            score[i] = earlier[i]
        multiply(F_T, curvature, product_T, terms)
        multiply(F_T, product, curvature, terms)
    return sums
