"""From samples to a coarse grid of knots, and back, by B-splines.

With a step of one period of the first mode, the splines have a double zero at that mode, and so
take out its ringing. A displacement's second difference on the grid equals the step squared times
the acceleration weighed by a triangle. So if displacements are averaged by the linear spline,
accelerations averaged by the cubic one give their second differences, without aliasing.
"""

import numpy as np
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

from estimators.numerics.arrays import Floats

REACH = 2  # steps to each side of a knot
_NEARBY = np.hanning(7) / 3
_LONGEST_BRIDGE = 1 / 8  # of a step; a straight line follows the first mode for about so long


def nearby_mean(values: Floats) -> Floats:
    """Return (knots,) averaged over the five knots around each, by a Hann window."""
    return np.asarray(scipy.ndimage.convolve1d(values, _NEARBY, axis=0, mode="nearest"))


class Grid:
    """Knots every `step` samples."""

    def __init__(self, step: int) -> None:
        self.step = step
        triangle = np.convolve(np.ones(step), np.ones(step)) / step**2
        self.linear = np.pad(triangle, step + 1)
        self.cubic = np.pad(np.convolve(triangle, triangle), 2)
        # (step, 4): the cubic B-spline's weights on the four nearest knots, and their slopes.
        t, powers = np.arange(step)[:, None] / step, np.arange(4)
        basis = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
        self._weights = t**powers @ basis
        self._slopes = powers * t ** np.maximum(powers - 1, 0) @ basis / step

    def average(self, samples: Floats, spline: Floats) -> Floats:
        """Return (knots, columns) from samples that reach `REACH` steps beyond the outer knots."""
        windows = sliding_window_view(samples, len(spline), axis=0)[:: self.step]
        return np.asarray(windows @ spline)

    def noise(self, samples: Floats) -> Floats:
        """Return (columns,): the variance of a linear average, if all roughness is white noise."""
        squares = np.diff(samples, 2, axis=0) ** 2 / 6
        counts = np.isfinite(squares).sum(axis=0).clip(1)
        return np.asarray(np.nansum(squares, axis=0) / counts * (self.linear @ self.linear))

    def bridge(self, samples: Floats) -> Floats:
        """Return (samples, columns) with straight lines across the short gaps."""
        bridged, rows = samples.copy(), np.arange(len(samples))
        for channel in np.flatnonzero(np.isnan(samples).any(axis=0)):
            column = bridged[:, channel]
            present = np.flatnonzero(np.isfinite(column))
            if 1 < len(present) < len(column):
                gaps = np.r_[np.inf, np.diff(present) - 1, np.inf][np.searchsorted(present, rows)]
                short = np.isnan(column) & (gaps <= max(_LONGEST_BRIDGE * self.step, 1))
                column[short] = np.interp(rows[short], present, column[present])
        return bridged

    def interpolate(self, averages: Floats) -> tuple[Floats, Floats]:
        """Return the smooth curve with these linear averages, and its slope for each sample.

        `averages` is (knots, columns). The curve runs from the third knot up to the third last.
        """
        # Averaging and interpolating smooth by 1/12 and 1/6 of the second difference.
        weights = averages[1:-1] - np.diff(averages, 2, axis=0) / 4
        near = sliding_window_view(weights, 4, axis=0)
        values, slopes = self._weights @ near.mT, self._slopes @ near.mT
        return values.reshape(-1, averages.shape[1]), slopes.reshape(-1, averages.shape[1])
