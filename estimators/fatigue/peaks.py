"""The signal between its samples, where the peaks mostly are."""

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import kernel
from estimators.numerics.state import State

_STEPS = 8  # in a sample: a peak at 0.4 of the sample rate is then missed by 0.4 % on average
_REACH = 8  # samples on each side


def _weights() -> Floats:
    """Return (2 reach, steps): a windowed sinc, flat within 1 % to 0.4 of the sample rate."""
    distance = np.arange(1 - _REACH, _REACH + 1)[:, None] - np.arange(_STEPS) / _STEPS
    weights: Floats = np.sinc(distance) * np.i0(5 * np.sqrt(1 - (distance / _REACH) ** 2))
    weights /= weights.sum(axis=0)
    return weights


_WEIGHTS = _weights()


class Interpolator:
    """Band-limited interpolation of a stream, a few samples late. Near a gap it adds nothing."""

    def __init__(self) -> None:
        self._recent = np.full(2 * _REACH - 1, np.nan)

    def add(self, signal: Floats) -> Floats:
        """Take (samples,), and return the finite samples now ready with the values between."""
        joined = np.concatenate([self._recent, signal])
        self._recent = joined[len(signal) :]
        fine = np.empty(_STEPS * len(signal))
        return fine[: _interpolate(joined, _WEIGHTS, fine)]

    def save(self) -> State:
        return {"recent": self._recent.copy()}

    def restore(self, state: State) -> None:
        self._recent = state["recent"].copy()


@kernel
def _interpolate(signal: Floats, weights: Floats, fine: Floats) -> int:
    found = 0
    sums = np.empty(_STEPS)
    for first in range(len(signal) - 2 * _REACH + 1):
        sample = signal[first + _REACH - 1]
        for step in range(_STEPS):
            sums[step] = 0.0
        # From the differences, so that a constant stays exactly constant.
        for tap in range(2 * _REACH):
            difference = signal[first + tap] - sample
            for step in range(_STEPS):
                sums[step] += weights[tap, step] * difference
        sums[0] = 0.0
        for step in range(_STEPS):
            if np.isfinite(sample + sums[step]):
                fine[found] = sample + sums[step]
                found += 1
    return found
