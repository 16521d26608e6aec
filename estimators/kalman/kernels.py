"""The compiled Kalman filter for a `NoisySystem`.

With the predicted state x of covariance P, every row z of the system (a channel, the next state or
an output) is conditioned on each measured channel y in turn:

    e = y - E[y],    E[z] ← E[z] + cov(z, y) e / var(y),
    cov(z, z') ← cov(z, z') - cov(z, y) cov(y, z') / var(y).

Before that, the rows have the mean M x and the covariance M P Mᵀ + `noise`, M being the system's
matrix. Afterwards the rows of the next state are the new x and P.

The covariance is updated until it has settled: at every sample, or in strides of many samples while
the gains change slowly. Within a stride, and from settling until a channel drops out or comes back,
a step is one product of a fixed matrix with [state, measurements].

`joint` is the system's matrix, transposed: (states, rows), the rows being [channels, next state,
outputs]. `noise` is the covariance of those rows, (rows, rows).
"""

import math

import numpy as np

from estimators.kalman import thresholds
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel
from estimators.numerics.vectors import multiply

# The slots of `status`. A count of samples missed in a row follows for each channel, then the
# state's variances at the last check, and then the last stride's deviations and gains.
SETTLED, FRESH, SINCE_CHECK, CHECK_EVERY, SURPRISE, STRIDE, HELD, MISSED = range(8)

# Over a stride, of any output's standard deviation and of any state's gains. What holding the gains
# costs goes with the square of their change: under a tenth of a standard deviation, as tested.
_STD_CHANGE, _GAIN_CHANGE = 0.03, 0.1
_SHORTEST_STRIDE = 8  # a shorter one costs about as much as its steps


@kernel
def _pattern_changes(sample: Floats, status: Floats) -> bool:
    changes = False
    for channel in range(len(sample)):
        changes |= math.isfinite(sample[channel]) == (status[MISSED + channel] > 0)
    return changes


@kernel
def _note_absences(
    sample: Floats,
    joint: Floats,
    noise: Floats,
    bias_of: Integers,
    x: Floats,
    P: Floats,
    status: Floats,
) -> None:
    """Count missed samples, unsettle the gains when the pattern changes, restart old biases."""
    if _pattern_changes(sample, status):
        status[SETTLED] = status[FRESH] = status[SINCE_CHECK] = status[STRIDE] = 0
        status[MISSED + len(sample)] = 0  # so that the next check cannot pass
    for channel in range(len(sample)):
        missed, valid = status[MISSED + channel], math.isfinite(sample[channel])
        status[MISSED + channel] = 0 if valid else missed + 1
        bias = bias_of[channel]
        if valid and bias >= 0 and missed > thresholds.LONG_ABSENCE * status[CHECK_EVERY]:
            predicted, variance = 0.0, noise[channel, channel]
            for i in range(len(x)):
                predicted += joint[i, channel] * x[i]
                for j in range(len(x)):
                    variance += joint[i, channel] * P[i, j] * joint[j, channel]
            x[bias] += sample[channel] - predicted
            P[bias, bias] += thresholds.UNKNOWN_BIAS * variance


@kernel
def _update_gains(
    joint: Floats, noise: Floats, P: Floats, status: Floats, step: Floats, std: Floats, work: Floats
) -> None:
    """Fill `step` and `std` from P, and leave the rows' covariance given the sample in `work`.

    `step` turns [state, measurements] into [whitened innovations, next state, outputs].
    `work` is (channels + states, rows); its first rows end as each innovation's effect.
    """
    states, rows = joint.shape
    channels = len(work) - states
    spread = np.dot(P, joint)
    np.dot(np.ascontiguousarray(joint[:, : len(work)]).T, spread, work)
    for i in range(len(work)):
        for j in range(rows):
            work[i, j] += noise[i, j]
    for j in range(len(work), rows):
        variance = noise[j, j]
        for i in range(states):
            variance += joint[i, j] * spread[i, j]
        std[j - len(work)] = variance
    step[:] = 0
    for i in range(states):
        for j in range(rows):
            step[i, j] = joint[i, j]

    # One channel at a time, which needs no inverse and lets any channel be left out.
    for channel in range(channels):
        effect = work[channel]
        usable = status[MISSED + channel] == 0 and effect[channel] > 0
        scale = (
            1 / math.sqrt(max(effect[channel], noise[channel, channel] * 1e-3)) if usable else 0.0
        )
        for j in range(rows):
            effect[j] = effect[j] * scale if j > channel else 0.0
        for i in range(channel + 1, len(work)):
            weight = effect[i]
            for j in range(rows):
                work[i, j] -= weight * effect[j]
        for j in range(len(std)):
            std[j] -= effect[len(work) + j] ** 2
        step[states + channel, channel] = -1
        for i in range(len(step)):
            innovation = -step[i, channel] * scale
            for j in range(rows):
                step[i, j] += innovation * effect[j]
            step[i, channel] = innovation
    for j in range(len(std)):
        std[j] = math.sqrt(max(std[j], 0.0))
    status[FRESH] = 1


@kernel
def _choose_stride(work: Floats, std: Floats, states: int, longest: int, status: Floats) -> int:
    """Return for how many samples the new gains and `std` will do, going by the last stride."""
    channels, last = len(work) - states, int(status[STRIDE])
    earlier, change = status[MISSED + channels + states :], 0.0  # in units of what is allowed
    for j in range(len(std)):
        if abs(std[j] - earlier[j]) > change * _STD_CHANGE * std[j]:
            change = abs(std[j] - earlier[j]) / (_STD_CHANGE * std[j])
        earlier[j] = std[j]
    for i in range(states):
        moved = size = 0.0
        for channel in range(channels):
            gain, slot = work[channel, channels + i], len(std) + i * channels + channel
            moved += (gain - earlier[slot]) ** 2
            size += gain**2
            earlier[slot] = gain
        if moved > (change * _GAIN_CHANGE) ** 2 * size:
            change = math.sqrt(moved / size) / _GAIN_CHANGE
    stride, longest = 1, min(longest, max(2 * last, _SHORTEST_STRIDE))
    while 2 * stride <= longest and 2 * stride * change < last:
        stride *= 2
    return stride if stride >= _SHORTEST_STRIDE else 1


@kernel
def _hold_gains(step: Floats, noise: Floats, P: Floats, samples: int) -> None:
    """Move P on, exactly, by `samples` under the same gains. Doubling takes a few products."""
    states = len(P)
    channels = len(step) - states
    closed_loop, from_noise = np.empty((states, states)), np.zeros((len(noise), states))
    for j in range(states):
        for i in range(states):
            closed_loop[i, j] = step[i, channels + j]
        for channel in range(channels):
            from_noise[channel, j] = -step[states + channel, channels + j]
        from_noise[channels + j, j] = 1
    added, spare = np.zeros((states, states)), np.empty((states, states))
    _transform(noise, from_noise, added, added)
    while samples:
        if samples % 2:
            _transform(P, closed_loop, added, P)
        samples //= 2
        if samples:
            _transform(added, closed_loop, added, added)
            np.dot(closed_loop, closed_loop, spare)
            closed_loop, spare = spare, closed_loop


@kernel
def _transform(covariance: Floats, by: Floats, added: Floats, out: Floats) -> None:
    """out = byᵀ · covariance · by + added. `out` may be one of the others."""
    half, whole = np.empty(by.shape), np.empty(out.shape)
    np.dot(covariance, by, half)
    np.dot(by.T, half, whole)
    for i in range(len(out)):
        for j in range(len(out)):
            out[i, j] = (whole[i, j] + whole[j, i]) / 2 + added[i, j]
        out[i, i] = max(out[i, i], 0.0)


@kernel
def _end_stride(work: Floats, step: Floats, noise: Floats, P: Floats, status: Floats) -> None:
    """Bring P up to date, and look now and then whether it has settled."""
    states = len(P)
    channels = len(work) - states
    if status[HELD] == 1:
        for i in range(states):
            for j in range(states):
                P[i, j] = (work[channels + i, channels + j] + work[channels + j, channels + i]) / 2
            P[i, i] = max(P[i, i], 0.0)
    else:
        _hold_gains(step, noise, P, int(status[HELD]))
    status[SINCE_CHECK] += status[HELD]
    status[FRESH] = status[HELD] = 0
    if status[SINCE_CHECK] >= status[CHECK_EVERY]:
        status[SINCE_CHECK], status[SETTLED] = 0, 1
        for i in range(states):
            if abs(P[i, i] - status[MISSED + channels + i]) > thresholds.SETTLED_CHANGE * P[i, i]:
                status[SETTLED] = 0
            status[MISSED + channels + i] = P[i, i]


@kernel
def _end_of_pattern(samples: Floats, first: int, end: int, status: Floats) -> int:
    """Return the first row from `first` at which a channel drops out or comes back, or `end`."""
    for channel in range(samples.shape[1]):
        present = status[MISSED + channel] == 0
        for row in range(first, end):
            if math.isfinite(samples[row, channel]) != present:
                end = row
                break
    for channel in range(samples.shape[1]):
        if status[MISSED + channel] > 0:
            status[MISSED + channel] += end - first
    return end


@kernel
def _apply_gains(
    samples: Floats,
    first: int,
    end: int,
    x: Floats,
    status: Floats,
    step: Floats,
    step_std: Floats,
    mean: Floats,
    std: Floats,
    nis: Floats,
) -> None:
    """Step through rows that share their gains. Unsigned indices spare the test for negatives."""
    states, channels = np.uint64(len(x)), np.uint64(samples.shape[1])
    known, result = np.empty(len(step)), np.empty(step.shape[1])
    present = status[MISSED : MISSED + samples.shape[1]] == 0
    weight = present.sum() / thresholds.SURPRISE_MEMORY / samples.shape[1]
    surprise, per_value = status[SURPRISE], 1 / max(present.sum(), 1)
    for i in range(states):
        known[i] = x[i]
    for row in range(np.uint64(first), np.uint64(end)):
        for channel in range(channels):
            known[states + channel] = samples[row, channel] if present[channel] else 0.0
        multiply(known, step, result, None)
        for i in range(states):
            known[i] = result[channels + i]
        square = 0.0
        for channel in range(channels):
            square += result[channel] ** 2
        nis[row] = square
        surprise += weight * (square * per_value - surprise)
        widening = math.sqrt(surprise) if surprise > thresholds.SURPRISING else 1.0
        for j in range(np.uint64(len(step_std))):
            mean[row, j] = result[channels + states + j]
            std[row, j] = step_std[j] * widening
    for i in range(states):
        x[i] = known[i]
    status[SURPRISE] = surprise


@kernel
def run_filter(
    samples: Floats,
    longest_stride: int,
    joint: Floats,
    noise: Floats,
    bias_of: Integers,
    x: Floats,
    P: Floats,
    status: Floats,
    step: Floats,
    step_std: Floats,
    work: Floats,
    mean: Floats,
    std: Floats,
    nis: Floats,
) -> float:
    """Filter `samples` into `mean`, `std` and `nis`, moving x, P and `status` on.

    Returns the work on P, in updates of the gains. Each doubling in a stride is about one.
    """
    states, row, updates = len(x), 0, 0.0
    while row < len(samples):
        if status[HELD] and _pattern_changes(samples[row], status):
            updates += math.log2(2 * status[HELD])
            _end_stride(work, step, noise, P, status)
        _note_absences(samples[row], joint, noise, bias_of, x, P, status)
        if status[FRESH] == 0:
            _update_gains(joint, noise, P, status, step, step_std, work)
        end, settled = len(samples), status[SETTLED]
        if not settled:
            if longest_stride < _SHORTEST_STRIDE:
                status[STRIDE] = 1
            elif status[HELD] == 0:
                status[STRIDE] = _choose_stride(work, step_std, states, longest_stride, status)
            end = min(end, row + int(status[STRIDE] - status[HELD]))
        end = _end_of_pattern(samples, row + 1, end, status)
        _apply_gains(samples, row, end, x, status, step, step_std, mean, std, nis)
        if not settled:
            status[HELD] += end - row
            if status[HELD] == status[STRIDE]:
                updates += math.log2(2 * status[HELD])
                _end_stride(work, step, noise, P, status)
        row = end
    return updates
