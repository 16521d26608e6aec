"""Finds the limits at which a channel is cut off, and the samples that lie on them."""

import math

import numpy as np

from estimators.numerics.arrays import Flags, Floats
from estimators.numerics.compiled import kernel

WINDOW, _LOOK_EVERY = 500, 100  # samples
_FLAT = 3  # equal samples in a row. Two can straddle a smooth peak
_STEEP = 8.0  # quanta, the step onto them; a rounded smooth peak is reached by less
_RECURRENCES = 5
_CHANCE_TIES = 2  # in a window; with more, equal samples prove nothing
# Samples pile up on a limit. A sine's peaks put at most half as many on it as just inside it,
# and the flattest sum of two harmonics 1.28 times as many.
_PILE_UP = 1.3
_FEWEST_QUANTA = 32.0  # in the band just inside
# Shares of the window's range.
_ROUNDING, _HARD_BAND, _SOFT_BAND, _SOFT_LIMIT = 0.001, 0.02, 0.05, 0.005
_AT_REST = 0.15  # a mean this near the extreme is a gauge with no load on it


class Clipping:
    """Learns a limit from the samples before, so it holds none back. A sample beyond ends it."""

    def __init__(self, may_clip: Flags, oscillates: Flags) -> None:
        """Both are (channels,). Only a signal that `oscillates` is searched for blurred limits."""
        self._settings = (may_clip, oscillates)
        self._history = np.full((len(may_clip), WINDOW), np.nan)
        # For the upper side, then the lower with its sign turned: the limit and its half-width.
        self._limits = np.full((len(may_clip), 2, 2), np.nan)
        self._samples = 0

    def update(self, values: Floats) -> Flags:
        """Take (samples, channels), NaN where masked, and return which are clipped."""
        columns = np.concatenate([self._history, values.T], axis=1)
        clipped = np.zeros(values.shape, dtype=np.bool_)
        _mark(np.ascontiguousarray(columns), self._samples, *self._settings, self._limits, clipped)
        self._history = columns[:, -WINDOW:].copy()
        self._samples += len(values)
        return clipped


@kernel
def _extent(window: Floats) -> tuple[float, float, float, float]:
    """Return the highest and lowest value, the mean and the smallest step; NaN from too few."""
    high, low, total, quantum, count, last = -math.inf, math.inf, 0.0, math.inf, 0, math.nan
    for value in window:
        if not math.isnan(value):
            high, low, total, count = max(high, value), min(low, value), total + value, count + 1
            if 0 < abs(value - last) < quantum:
                quantum = abs(value - last)
            last = value
    return high, low, total / count if count >= _LOOK_EVERY else math.nan, quantum


@kernel
def _is_flat_top(window: Floats, sign: float) -> bool:
    """Whether the equal samples that end `window` are its extreme, in a signal with few ties."""
    for row in range(len(window) - 1, -1, -1):
        if sign * window[row] > sign * window[-1]:
            return False
    high, low, mean, quantum = _extent(window)
    ties = 0
    for row in range(1, len(window)):
        ties += low < window[row] == window[row - 1] < high
    return bool(
        ties <= _CHANCE_TIES
        and abs(window[-1] - mean) > _AT_REST * (high - low)
        and abs(window[-1] - window[-1 - _FLAT]) > _STEEP * quantum
    )


@kernel
def _piles_up(window: Floats, extreme: float, width: float, band: float) -> bool:
    """Whether the signal stays within `width` of `extreme`, again and again, more than nearby."""
    on = near = visits = stay = longest = 0
    away = True
    for value in window:
        depth = abs(value - extreme)
        if depth <= width:
            on, stay, visits, away = on + 1, stay + 1, visits + away, False
            longest = max(longest, stay)
        else:
            near, stay, away = near + (depth <= band), 0, away or depth > band
    return visits >= _FLAT and longest >= _FLAT and on >= (16 if width else 8) + _PILE_UP * near


@kernel
def _recurs(window: Floats, extreme: float, band: float) -> bool:
    """Whether `extreme` recurs exactly, which the next value does not, as it would in a sine."""
    on, next_depth, next_count = 0, math.inf, 0
    for value in window:
        depth = abs(value - extreme)
        on += depth == 0
        if 0 < depth <= next_depth:
            next_depth, next_count = depth, 1 + next_count * (depth == next_depth)
    return on >= _RECURRENCES and next_count == 1 and next_depth > band


@kernel
def _find_limits(window: Floats, oscillates: bool, limits: Floats) -> None:
    high, low, mean, quantum = _extent(window)
    span, least = high - low, _FEWEST_QUANTA * quantum
    for side in range(2):
        extreme, sign = (low, -1.0) if side else (high, 1.0)
        if not (abs(extreme - mean) > _AT_REST * span and 4 * least < span):
            continue
        width = _SOFT_LIMIT * span
        if _recurs(window, extreme, max(_ROUNDING * span, least)) or _piles_up(
            window, extreme, 0.0, max(_HARD_BAND * span, least)
        ):
            limits[side, 0], limits[side, 1] = sign * extreme, 0.0
        elif (
            oscillates
            and sign * extreme != limits[side, 0]
            and _piles_up(window, extreme, width, max(_SOFT_BAND * span, least))
        ):
            limits[side, 0], limits[side, 1] = sign * extreme, width


@kernel
def _mark(
    columns: Floats, first: int, may_clip: Flags, oscillates: Flags, limits: Floats, clipped: Flags
) -> None:
    for channel in range(len(columns)):
        if not may_clip[channel]:
            continue
        column, limit = columns[channel], limits[channel]
        for row in range(len(clipped)):
            at = row + WINDOW
            value = column[at]
            if (first + row) % _LOOK_EVERY == 0:
                _find_limits(column[row:at], oscillates[channel], limit)
            flat = value == column[at - 1] == column[at - 2] != column[at - _FLAT]
            for side in range(2):
                sign = 1.0 - 2 * side
                beyond = sign * value - limit[side, 0]
                if abs(beyond) <= limit[side, 1]:
                    clipped[row, channel] = True
                elif flat and _is_flat_top(column[row : at + 1], sign):
                    limit[side, 0], limit[side, 1], clipped[row, channel] = sign * value, 0.0, True
                elif beyond > 0:
                    limit[side, 0] = math.nan
