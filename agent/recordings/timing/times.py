"""What a column of times says about the sampling behind it."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from estimators.numerics.arrays import Flags, Floats

GAP_STEPS = 1.7  # more than an uneven logger's longest step, less than one missing row
MAX_OVERLAP = 1.0  # s; a clock that goes back further was set
_JITTER = 0.02  # of a step: what binary fractions and a logger's sums leave in an even column
_WILD_STEPS = 4
_STEADY_ROWS = 32


def resolution(times: Floats) -> float:
    """Return the value in s of the last digit that `times` were printed with, or 0."""
    latest = times[-200:]  # a format with fixed significant digits grows coarser as it goes
    precision = 4 * np.spacing(np.abs(latest).max())
    for unit in 10.0 ** -np.arange(10):
        if unit < 10 * precision:
            break
        if np.abs(latest - np.rint(latest / unit) * unit).max() <= precision:
            return float(unit)
    return 0.0


def rate_of(step: float | None) -> float | None:
    """Return the rate in Hz for a header's step in s: 1024 for 0.000977, which was rounded."""
    if step is None or not 1e-9 < step < math.inf:
        return None
    whole = round(1 / step)
    only_twos_threes_and_fives = whole and 30**30 % whole == 0
    return float(whole) if only_twos_threes_and_fives and abs(whole * step - 1) < 6e-4 else 1 / step


def roundest(rate: float, doubt: float, likely: Sequence[float] = ()) -> float:
    """Return a `likely` rate within the fraction `doubt` of `rate`, or else the roundest one."""
    rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
    return next(value for value in (*likely, *rounded) if abs(value / rate - 1) <= doubt + 1e-12)


def tolerance(step: float, unit: float) -> float:
    """Return by how many steps the difference of two times, printed to `unit`, may be off."""
    prints_exactly = unit == 0 or abs(step / unit - max(round(step / unit), 1)) < 1e-6
    return _JITTER + (0.0 if prints_exactly else unit / step)


def usual_step(times: Floats, unit: float) -> float:
    """Return the mean step between `times`, gaps left out, or 0 if they do not advance."""
    steps = np.diff(times)
    if len(steps) == 0:
        return 0.0
    if 0 < steps.max() <= 1.5 * steps.min():
        return float(steps.mean())
    usual = steps[(steps >= 0) & (steps <= 1.6 * max(float(np.median(steps)), unit))]
    return float(usual.mean()) if len(usual) else 0.0


def rate_changes(times: Floats) -> list[int]:
    """Return the rows that are the first of a steady run at quite another rate than the last."""
    steps = np.diff(times)
    if len(steps) < 2 * _STEADY_ROWS or steps.max() <= 1.5 * steps.min():
        return []
    starts = np.append(0, np.flatnonzero(np.abs(np.diff(steps)) > 0.2 * np.abs(steps[1:])) + 1)
    lengths = np.diff(starts, append=len(steps))
    starts = starts[(lengths >= _STEADY_ROWS) & (steps[starts] > 0)]
    changes = np.abs(np.log(steps[starts[1:]] / steps[starts[:-1]])) > math.log(1.4)
    rows: list[int] = (starts[1:][changes] + 1).tolist()
    return rows


def find_wild(times: Floats, longest: float = 0.0) -> Flags:
    """Flag the one or two times in a row that lie far from the times on both sides of them.

    Where steps are uneven, `longest` is the longest that is no gap.
    """
    if len(times) < 8:
        return np.zeros(len(times), np.bool_)
    unit = resolution(times)
    step = usual_step(times, unit)
    offset = times - step * np.arange(len(times))
    limit = _WILD_STEPS * max(step, longest) + unit
    if np.ptp(offset) <= limit:
        return np.zeros(len(times), np.bool_)
    # A median follows a gap or a clock that was set, but not a stray value.
    around = np.median(sliding_window_view(np.pad(offset, 2, mode="reflect"), 5), axis=1)
    wild: Flags = np.abs(offset - around) > limit
    return wild


class Steps:
    """Gathers the steps of a time column, block by block."""

    def __init__(self, unit: float = 0.0, gap: float | None = None) -> None:
        """Both in s: the last printed digit, if not decimal, and the least `gap` if steps vary."""
        self._least_unit, self._gap = unit, gap
        self.rates: list[float] = []  # Hz, before and after the first change of rate
        self.shortest, self.longest = math.inf, 0.0  # s, gaps and repeats left out
        self.gaps = 0
        self.backward = 0  # times that repeat or go back
        self.span = 0.0  # s from the first time to the last, without the steps back
        self.unit = 0.0  # s, the last printed digit
        self._seconds, self._rows = 0.0, 0  # in the usual steps
        self._coarse = False  # whether several rows share a printed time
        self._last: Floats = np.empty(0)

    def add(self, times: Floats) -> None:
        """Take the next times in s, NaN where unknown."""
        times = np.append(self._last, times)
        places = np.flatnonzero(np.isfinite(times))
        places = places[~find_wild(times[places], self._gap or 0.0)]
        times, self._last = times[places], times[places[-1:]]
        for start, stop in pairwise([1, *rate_changes(times), len(times)]):
            if stop > start:
                self._add_steady(times[start - 1 : stop], places[start - 1 : stop])

    def _add_steady(self, times: Floats, places: NDArray[np.intp]) -> None:
        self.unit = max(resolution(times), self._least_unit)
        step = usual_step(times, self.unit)
        if step and self._gap is None and len(times) > _STEADY_ROWS and len(self.rates) < 2:
            other = not self.rates or abs(math.log(self.rates[0] * step)) > math.log(1.2)
            self.rates += [1 / step] * other
        seconds, rows = np.diff(times), np.diff(places)
        slack = tolerance(step, self.unit) if step else 0.0
        gap = seconds > (self._gap or (rows - 1 + GAP_STEPS + slack) * step)
        backward = (seconds < 0) | ((seconds == 0) & (slack < 1) & (self._gap is None))
        usual = ~gap & ~backward
        self._coarse |= bool((seconds[usual] == 0).any())
        self.gaps += int(gap.sum())
        self.backward += int(backward.sum())
        self.span += float(seconds[seconds > -MAX_OVERLAP].sum())
        self._seconds += float(seconds[usual].sum())
        self._rows += int(rows[usual].sum())
        self.shortest = float((seconds / rows)[usual].min(initial=self.shortest))
        self.longest = float((seconds / rows)[usual].max(initial=self.longest))

    @property
    def rate(self) -> float | None:
        """The mean rate in Hz, as the roundest number that the printed digits allow."""
        if not self._seconds or (self._coarse and self._seconds < 20 * self.unit):
            return None
        doubt = min(max(self.unit / self._seconds, 1e-7), 0.01)
        return roundest(self._rows / self._seconds, doubt)
