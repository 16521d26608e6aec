"""Band-limited interpolation of one sensor's samples at the times of the grid."""

import math

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Floats

# A Kaiser-windowed sinc that reaches this many periods of the slower rate each way. It is flat
# within 0.2 % up to 0.37 of that rate, and 60 dB down from 0.63, so the flat part gets no alias.
_REACH, _KAISER_BETA = 8, 6.0
_PHASES = 256  # tabulated for each period of the slower rate


def _lift(droop: float) -> Floats:
    """Return taps that undo a loss whose dB grow with the square of the frequency.

    Left in, it would differ between types of sensor, and pass for a wrong stiffness.
    """
    if not droop:
        return np.ones(1)
    # The gain is 1 + a s + b s² with s = 1 - cos(angle): right at small angles, and at π / 2.
    exponent = droop * math.log(10) / 20
    a = 2 * exponent / (math.pi / 2) ** 2
    b = math.expm1(exponent) - a
    s = np.array([-0.5, 1, -0.5])
    taps: Floats = np.pad([1.0], 2) + a * np.pad(s, 1) + b * np.convolve(s, s)
    return taps


class Resampler:
    """Takes timed samples in blocks of any size, and gives the same values for any cut.

    A value whose kernel touches a gap or a NaN is NaN. The kernel is symmetric, so it shifts no
    phase, and a constant comes out exactly.
    """

    def __init__(
        self, source_rate: float, grid_rate: float, columns: int, droop: float = 0.0
    ) -> None:
        """`droop`, in dB at a quarter of `source_rate`, is made up for."""
        stretch, lift = max(1.0, source_rate / grid_rate), _lift(droop)
        self._half = math.ceil(_REACH * stretch) + len(lift) // 2
        self.reach = self._half / source_rate  # s, nominal
        self._offsets = np.arange(1 - self._half, self._half + 1)
        phases = np.linspace(0, 1, math.ceil(_PHASES / stretch) + 1)
        distance = (self._offsets - phases[:, None]) / stretch
        window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / _REACH) ** 2, 0)))
        sinc = np.sinc(distance) * window * (np.abs(distance) < _REACH)
        kernel = np.array([np.convolve(row, lift, "same") for row in sinc])
        self._kernel = kernel / kernel.sum(axis=1, keepdims=True)
        self._times: Floats = np.empty(0)
        self._values: Floats = np.empty((0, columns))

    @property
    def horizon(self) -> float:
        """Values before this time, in s, no longer depend on samples to come."""
        return float(self._times[-self._half]) if len(self._times) >= self._half else -math.inf

    def add(self, times: Floats, values: Floats, after_gap: bool) -> None:
        """Take `values`, (samples, columns), at ascending `times` in s."""
        if after_gap and len(self._times):
            # One NaN stands for the whole gap: every kernel that reaches into the gap touches it.
            edge = np.nextafter(self._times[-1:], math.inf)
            self._append(edge, np.full((1, values.shape[1]), np.nan))
        # A new clock fit can start before the old one ended.
        first = np.searchsorted(times, self._times[-1], side="right") if len(self._times) else 0
        self._append(times[first:], values[first:])

    def at(self, times: Floats) -> Floats:
        """Return (times, columns). `times` ascend, from one call to the next too."""
        result = np.full((len(times), self._values.shape[1]), np.nan)
        before = np.searchsorted(self._times, times, side="right") - 1
        covered = (before >= self._half - 1) & (before < len(self._times) - self._half)
        result[covered] = self._interpolate(times[covered], before[covered])
        spent = max(0, before[-1] + 1 - self._half)
        self._times, self._values = self._times[spent:], self._values[spent:]
        return result

    def _append(self, times: Floats, values: Floats) -> None:
        self._times = np.concatenate([self._times, times])
        self._values = np.concatenate([self._values, values])

    def _interpolate(self, times: Floats, before: NDArray[np.intp]) -> Floats:
        start, end = self._times[before], self._times[before + 1]
        phase = (times - start) / (end - start) * (len(self._kernel) - 1)
        row = np.minimum(phase.astype(np.intp), len(self._kernel) - 2)
        lower, upper = self._kernel[row], self._kernel[row + 1]
        weights = lower + (phase - row)[:, None] * (upper - lower)
        # Filtering the difference from one sample keeps rounding from modulating gravity.
        level = self._values[before]
        swing = self._values[before[:, None] + self._offsets] - level[:, None]
        values: Floats = level + (weights[:, None] @ swing)[:, 0]
        return values
