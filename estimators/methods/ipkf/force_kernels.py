"""The force filter's passes over a window. J is the rows [channels, next state] of the model.

One white noise drives both, so their joint covariance J P Jᵀ + noise holds the innovation's
covariance S = L Lᵀ (Eq. A.3), its covariance C with the next state (Eq. A.2), and that state's own.
"""

import math

import numpy as np

from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel, subroutine
from estimators.numerics.vectors import invert_cholesky, multiply


@kernel
def filter_forward(
    samples: Floats,
    J: Floats,
    terms: Integers,
    noise: Floats,
    x: Floats,
    P: Floats,
    cross: Floats,
    whitener: Floats,
    gain: Floats,
    innovations: Floats,
) -> None:
    """Fill in predictions x and P from their first entries, and for each sample the rest.

    `terms` are those of J. `cross` is P Jᵀ, `whitener` L⁻¹ with zeros for masked channels, `gain`
    (channels, states) L⁻¹ Cᵀ, and `innovations` L⁻¹ e.
    """
    channels, states = samples.shape[1], x.shape[1]
    joint, mean = np.empty((len(J), len(J))), np.empty(len(J))
    shared = np.empty((channels, states))
    for k in range(len(samples)):
        multiply(J, P[k], cross[k].T, terms)
        multiply(J, cross[k], joint, terms)
        for i in range(channels):
            for j in range(channels):
                joint[i, j] += noise[i, j]
            row, added, cut = joint[i, channels:], noise[i, channels:], shared[i]
            for j in range(states):
                cut[j] = row[j] + added[j]
        for i in range(len(J)):
            total = 0.0
            for j in range(states):
                total += J[i, j] * x[k, j]
            mean[i] = total
        _whiten(samples[k], mean, joint, whitener[k], innovations[k])

        # Eqs. A.4 and 7d: the next state gains C S⁻¹ e, and its covariance loses C S⁻¹ Cᵀ.
        multiply(whitener[k], shared, gain[k], None)
        multiply(innovations[k], gain[k], x[k + 1], None)
        multiply(gain[k].T, gain[k], P[k + 1], None)
        for i in range(states):
            x[k + 1, i] += mean[channels + i]
            new, row = P[k + 1, i], joint[channels + i, channels:]
            added = noise[channels + i, channels:]
            for j in range(states):
                new[j] = row[j] + added[j] - new[j]


@subroutine
def _whiten(sample: Floats, mean: Floats, S: Floats, whitener: Floats, innovation: Floats) -> None:
    """Write L⁻¹ and L⁻¹ (sample - mean) for the channels present; NaN if S has no such L."""
    for i in range(len(sample)):
        if not math.isfinite(sample[i]):
            for j in range(len(sample)):
                S[i, j] = S[j, i] = 0.0
            S[i, i] = math.inf
    invert_cholesky(S, whitener)
    for i in range(len(sample)):
        innovation[i] = 0.0
        for j in range(i + 1):
            if math.isfinite(sample[j]):
                innovation[i] += whitener[i, j] * (sample[j] - mean[j])


@kernel
def smooth_backward(
    J_T: Floats,
    terms: Integers,
    whitener: Floats,
    gain: Floats,
    innovations: Floats,
    score: Floats,
    information: Floats,
    total_information: Floats,
) -> None:
    """Fill in each sample's `score` and its covariance `information`, both over the rows of J.

    `information` may have room for the first samples only. All are added to `total_information`.

    The whole window moves the estimate of any quantity by its covariance with those rows times the
    score, and takes the quadratic form in the information off its variance. With K = C S⁻¹, and r
    and N as in the joint filters' smoother,

        score = [S⁻¹ e - Kᵀ r, r]    information = [[S⁻¹ + Kᵀ N K, -Kᵀ N], [-N K, N]]
        r ← Jᵀ score                 N ← Jᵀ information J
    """
    _, channels, states = gain.shape
    r, N = np.zeros(states), np.zeros((states, states))
    K_T, mixed = np.empty((channels, states)), np.empty((channels, states))
    product = np.empty((channels + states, states))
    for k in range(len(gain) - 1, -1, -1):
        W, own, now = whitener[k], score[k], information[min(k, len(information) - 1)]
        multiply(W.T, gain[k], K_T, None)
        multiply(K_T, N, mixed, None)
        for i in range(channels):
            total = 0.0
            for n in range(i, channels):
                total += W[n, i] * innovations[k, n]
            for n in range(states):
                total -= K_T[i, n] * r[n]
                now[i, channels + n] = now[channels + n, i] = -mixed[i, n]
            own[i] = total
            for j in range(i + 1):
                total = 0.0
                for n in range(i, channels):
                    total += W[n, i] * W[n, j]
                for n in range(states):
                    total += mixed[i, n] * K_T[j, n]
                now[i, j] = now[j, i] = total
        for i in range(states):
            own[channels + i], row = r[i], now[channels + i, channels:]
            for j in range(states):
                row[j] = N[i, j]
        for i in range(states):
            total = 0.0
            for n in range(len(own)):
                total += J_T[i, n] * own[n]
            r[i] = total
        for i in range(now.size):
            total_information.flat[i] += now.flat[i]
        multiply(J_T, now, product.T, terms)
        multiply(J_T, product, N, terms)


@kernel
def smooth_outputs(
    C: Floats,
    terms: Integers,
    noise: Floats,
    P: Floats,
    cross: Floats,
    score: Floats,
    information: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Return how the window moves C x + v, the diagonal of C P Cᵀ, and what the window explains.

    `terms` are those of C, and `noise` is v's covariance with what the noise adds to the rows of J.
    """
    results = np.zeros((3, len(information), len(C)))
    CP, shared, weighted = np.empty_like(C), np.empty_like(noise), np.empty_like(noise)
    for k in range(len(information)):
        multiply(C, P[k], CP, terms)
        multiply(C, cross[k], shared, terms)
        for i in range(noise.size):
            shared.flat[i] += noise.flat[i]
        multiply(shared, information[k], weighted, None)
        for i in range(len(C)):
            moved = prior = explained = 0.0
            for j in range(C.shape[1]):
                prior += CP[i, j] * C[i, j]
            for j in range(noise.shape[1]):
                moved += shared[i, j] * score[k, j]
                explained += shared[i, j] * weighted[i, j]
            results[0, k, i], results[1, k, i], results[2, k, i] = moved, prior, explained
    return results[0], results[1], results[2]


@kernel
def follow_noises(
    J_T: Floats, driven: Floats, whitener: Floats, gain: Floats, innovations: Floats
) -> None:
    """Fill in the `innovations` (samples, noises, channels) that each noise would give alone.

    `driven` (noises, samples, rows of J) is what it adds to the channels and the next state.
    """
    _, noises, channels = innovations.shape
    states, moved = np.zeros((noises, len(J_T))), np.empty((noises, J_T.shape[1]))
    raw, W_T = np.empty((noises, channels)), np.empty((channels, channels))
    for k in range(len(gain)):
        multiply(states, J_T, moved, None)
        for i in range(channels):
            for j in range(channels):
                W_T[i, j] = whitener[k, j, i]
            for n in range(noises):
                raw[n, i] = moved[n, i] + driven[n, k, i]
        multiply(raw, W_T, innovations[k], None)
        multiply(innovations[k], gain[k], states, None)
        for n in range(noises):
            new, old, added = states[n], moved[n, channels:], driven[n, k, channels:]
            for i in range(len(new)):
                new[i] = old[i] + added[i] - new[i]
