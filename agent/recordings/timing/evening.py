"""Puts rows that were sampled at uneven times onto even ones."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from agent.recordings.source import Rows
from agent.recordings.timing.times import MAX_OVERLAP
from estimators.numerics.arrays import Floats

_OVERLAP = 8  # rows on each side of a block's end; a spline hardly feels those further off
_TOO_CLOSE = 0.25  # of the mean step: a spline through such rows would magnify their noise
_ROWS = 1 << 15


def evened(
    blocks: Iterable[tuple[Floats, Rows]], mean: float, longest: float, step: float
) -> Iterator[tuple[Floats, Rows]]:
    """Yield times `step` apart, and a cubic spline's values there. All times are in s.

    The rows are `mean` apart. Nothing is filled in where they are more than `longest` apart.
    """
    run: _Run | None = None
    for times, rows in blocks:
        timed = np.isfinite(times)
        times, rows = times[timed], rows.where(timed)
        steps = np.diff(times, prepend=run.last if run else -np.inf)
        breaks = (steps > longest) | (steps < -MAX_OVERLAP)
        for start, stop in pairwise(sorted({0, *np.flatnonzero(breaks), len(times)})):
            if run is None or breaks[start]:
                yield from run.fill(final=True) if run else ()
                run = _Run(times[start], rows.values.shape[1], mean, longest, step)
            run.add(times[start:stop], rows.where(slice(start, stop)))
        yield from run.fill(final=False) if run else ()
    yield from run.fill(final=True) if run else ()


class _Run:
    """Rows with no gap between them."""

    def __init__(self, start: float, width: int, mean: float, longest: float, step: float) -> None:
        self.last = self._start = start
        self._mean, self._longest, self._step = mean, longest, step
        self._times: Floats = np.empty(0)  # s from the start
        self._rows = Rows(np.empty((0, width)), np.empty(0, np.int64))
        self._filled = 0

    def add(self, times: Floats, rows: Rows) -> None:
        self.last = times[-1]
        times = np.append(self._times, times - self._start)
        order = np.argsort(times, kind="stable")
        self._times, self._rows = times[order], Rows.joined([self._rows, rows]).where(order)

    def fill(self, final: bool) -> Iterator[tuple[Floats, Rows]]:
        if not final and len(self._times) <= 2 * _OVERLAP:
            return
        stop = int(self._times[-1 if final else -_OVERLAP] / self._step) + 1
        for first in range(self._filled, stop, _ROWS):
            times = self._step * np.arange(first, min(first + _ROWS, stop), dtype=np.float64)
            low, high = np.searchsorted(self._times, times[[0, -1]])
            near = slice(max(low - _OVERLAP, 0), high + _OVERLAP)
            values = [self._spline(self._times[near], v, times) for v in self._rows.values[near].T]
            lines = self._rows.lines[np.searchsorted(self._times[:-1], times)]
            yield self._start + times, Rows(np.column_stack(values), lines)
        self._filled = max(stop, self._filled)
        kept = slice(-2 * _OVERLAP, None)
        self._times, self._rows = self._times[kept], self._rows.where(kept)

    def _spline(self, times: Floats, values: Floats, wanted: Floats) -> Floats:
        from scipy.interpolate import CubicSpline

        result = np.full(len(wanted), np.nan)
        times, values = times[np.isfinite(values)], values[np.isfinite(values)]
        edges = np.flatnonzero(np.diff(times) > self._longest) + 1
        for at, known in zip(np.split(times, edges), np.split(values, edges), strict=True):
            group = np.cumsum(np.diff(at, prepend=at[:1]) > _TOO_CLOSE * self._mean)
            if len(at) and group[-1]:
                inside = (wanted >= at[0]) & (wanted <= at[-1])
                at, known = (np.bincount(group, each) / np.bincount(group) for each in (at, known))
                result[inside] = CubicSpline(at, known, bc_type="natural")(wanted[inside])
        return result
