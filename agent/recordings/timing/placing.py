"""The two ways in which timed rows reach the grid: untouched, or resampled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from agent.acquisition.resampler import Resampler
from agent.recordings.timing.times import GAP_STEPS, tolerance
from estimators.numerics.arrays import Flags, Floats

_BLOCK_VALUES = 1 << 16


@dataclass(frozen=True)
class Stretch:
    """Rows between two jumps of the clock. All arrays have a row for each."""

    times: Floats  # s
    values: Floats
    counted: NDArray[np.int64]  # 1, plus the rows with no time that came just before
    unit: float  # s, the last printed digit of `times`


@dataclass(frozen=True)
class Placed:
    """What became of a stretch. `blocks` must be used up before the next one is placed."""

    blocks: Iterator[Floats]
    after_gap: Flags
    dropped: Flags  # rows whose time had already passed


class Grid:
    """The rows to be filled. `next_time` is the file's time of the first that is still open."""

    def __init__(self, rate: float, channels: int) -> None:
        self.rate = rate
        self.channels = channels
        self.next_time = 0.0

    def copy(self, stretch: Stretch) -> Placed | None:
        """Place the rows untouched, or return None if their times are not those of the grid."""
        slack = tolerance(1 / self.rate, stretch.unit)
        position = (stretch.times - self.next_time) * self.rate
        steps = np.diff(position, prepend=-1.0)
        odd = np.abs(steps - stretch.counted) > slack
        whole = np.where(odd, np.rint(steps), stretch.counted).astype(np.int64)
        slots = np.cumsum(whole) - 1
        after_gap = whole > stretch.counted
        # A logger that stopped need not start again in step, so each gap sets the phase anew.
        error = position - slots
        phase = np.append(0.0, error[after_gap])[np.cumsum(after_gap)]
        if odd.sum() > max(len(odd) // 3, 2) or np.abs(error - phase).max() > slack:
            return None
        kept = slots > np.maximum.accumulate(np.append(-1, slots))[:-1]
        count = max(int(slots.max()) + 1, 0)
        self.next_time += (count + phase[-1]) / self.rate
        blocks = self._scatter(slots[kept], stretch.values[kept], count)
        return Placed(blocks, after_gap & kept, ~kept)

    def masked(self, count: int) -> Iterator[Floats]:
        return self._scatter(np.empty(0, np.int64), np.empty((0, self.channels)), count)

    def _scatter(self, slots: NDArray[np.int64], values: Floats, count: int) -> Iterator[Floats]:
        """Yield `count` rows, with `values` at the ascending `slots` and NaN between."""
        size = _BLOCK_VALUES // self.channels
        for start in range(0, count, size):
            block = np.full((min(size, count - start), self.channels), np.nan)
            inside = slice(*np.searchsorted(slots, [start, start + size]))
            block[slots[inside] - start] = values[inside]
            yield block


class Resampling:
    """Fills a grid from rows that are about `step` seconds apart."""

    def __init__(self, grid: Grid, step: float) -> None:
        self.step = step
        self._grid = grid
        self._resampler = Resampler(1 / step, grid.rate, grid.channels)
        self._start = grid.next_time
        self._filled = 0
        self._last = grid.next_time - step

    def place(self, stretch: Stretch) -> Placed:
        slack = tolerance(self.step, stretch.unit)
        steps = np.diff(stretch.times, prepend=self._last) / self.step
        after_gap = steps > stretch.counted - 1 + GAP_STEPS + slack
        places = np.cumsum(np.where(after_gap, np.rint(steps), stretch.counted))
        times = _without_rounding(stretch.times, places, slack * self.step)
        kept = times > np.maximum.accumulate(np.append(self._last, times))[:-1]
        # One NaN, just after the row before it, stands for all that is missing.
        holes = np.flatnonzero((after_gap | (stretch.counted > 1))[kept])
        times = np.append(self._last, times[kept])
        self._last = float(times[-1])
        self._resampler.add(
            np.insert(times[1:], holes, np.nextafter(times[holes], math.inf)),
            np.insert(stretch.values[kept], holes, np.nan, axis=0),
            after_gap=False,
        )
        return Placed(self._fill(self._resampler.horizon), after_gap & kept, ~kept)

    def finish(self) -> Iterator[Floats]:
        """Yield the rows up to the last time seen. Those the kernel cannot reach are masked."""
        return self._fill(self._last + min(self.step, 1 / self._grid.rate) / 2)

    def _fill(self, until: float) -> Iterator[Floats]:
        rate = self._grid.rate
        end = math.ceil(max(until - self._start, 0.0) * rate)
        size = max(int(_BLOCK_VALUES / self._grid.channels * min(self.step * rate, 1)), 1)
        while self._filled < end:
            rows = np.arange(self._filled, min(self._filled + size, end))
            self._filled += len(rows)
            self._grid.next_time = self._start + self._filled / rate
            yield self._resampler.at(self._start + rows / rate)


def _without_rounding(times: Floats, places: Floats, slack: float) -> Floats:
    """Return even times where these differ from them by no more than their printing explains."""
    if len(times) < 8:
        return times
    slope, offset = np.polyfit(places, times - times[0], 1)
    even: Floats = times[0] + offset + slope * places
    return even if np.abs(even - times).max() <= slack else times
