"""Follows the time column through the pieces of a record, and puts the rows on the grid."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.source import Rows
from agent.recordings.timing.clock import Clock
from agent.recordings.timing.gaps import MAX_GAP_SAMPLES, SHORT_GAP_SAMPLES, GapAllowance
from agent.recordings.timing.placing import Grid, Placed, Resampling, Stretch
from agent.recordings.timing.roles import FEW_ROWS
from agent.recordings.timing.times import (
    MAX_OVERLAP,
    find_wild,
    rate_changes,
    resolution,
    usual_step,
)
from estimators.numerics.arrays import Flags, Floats

# The file's rate over `sample_rate`. Outside this, the times are hardly in the unit assumed.
_RATIOS = (0.1, 10_000.0)
_SLOW_RATIO = 2 / MAX_GAP_SAMPLES
_SAME_RATE = 0.2
_FLAT_BAND = 0.38  # of the slower rate, for the resampler


class Timeline:
    """Turns timed rows into consecutive rows at `rate`, with NaN for those that are missing."""

    def __init__(
        self, rate: float, channels: int, faults: Faults, slow: bool = False, beside: int = 0
    ) -> None:
        """`slow` allows rows that are minutes apart, as for a temperature. `beside` is the size
        in bytes of the files that other clocks timed, with which these rows must keep in step."""
        self._allowance, self._alone = GapAllowance(beside), not beside
        self._least_ratio = _SLOW_RATIO if slow else _RATIOS[0]
        self._grid = Grid(rate, channels)
        self._faults = faults
        self._resampling: Resampling | None = None
        self._step: float | None = None  # s between rows, once known
        self._last = math.nan  # the latest time, or NaN before the clock starts
        self._untimed = 0  # rows with no time since then
        self._path = Path()
        self._piece_start = math.nan

    def allows(self, rate: float) -> bool:
        """Return whether rows at `rate` Hz are near enough to the grid's to be believed."""
        return self._least_ratio * (1 - 1e-6) <= rate / self._grid.rate <= _RATIOS[1]

    def add(self, path: Path, clock: Clock, times: Floats, rows: Rows) -> Iterator[Floats]:
        """Take the next `rows` at `times` in s, NaN where unknown. Yields (samples, channels)."""
        timed = np.isfinite(times)
        wild = np.flatnonzero(timed)[find_wild(times[timed])]
        self._faults.count("Rows with a time out of sequence, masked", path, rows.lines[wild])
        timed[wild] = False
        if not timed.any():
            self._untimed += len(rows)
            return
        places = np.flatnonzero(timed)
        counted = np.diff(places, prepend=-1 - self._untimed)
        if len(places) < len(times):
            times, rows = times[timed], rows.where(timed)
        if path != self._path:
            yield from self._start_piece(path, times[0], clock)
        steps = np.diff(times, prepend=self._last)
        unit = max(resolution(times), clock.digit)
        jumps = self._jumps(times, steps, unit, rows.lines)
        for start, end in pairwise(
            sorted({0, *np.flatnonzero(jumps), *rate_changes(times), len(times)})
        ):
            part = slice(start, end)
            stretch = Stretch(times[part], rows.values[part], counted[part], unit)
            if jumps[start] or math.isnan(self._last):
                yield from self._start_clock(stretch)
            yield from self._place(stretch, rows.lines[part])
        self._untimed = len(timed) - 1 - int(places[-1])

    def finish(self) -> Iterator[Floats]:
        """Yield the rows still owed. Whatever is added afterwards follows them directly."""
        yield from self._end_resampling()
        yield from self._masked(self._untimed)
        self._last, self._untimed = math.nan, 0

    def _jumps(self, times: Floats, steps: Floats, unit: float, lines: NDArray[np.int64]) -> Flags:
        """Flag the rows that follow on directly, whatever their times."""
        rate, step = self._grid.rate, usual_step(times, unit) or 1 / self._grid.rate
        jumps: Flags = (steps < -MAX_OVERLAP) | (steps * rate > MAX_GAP_SAMPLES)
        back = np.flatnonzero(steps < -FEW_ROWS * step)
        jumps[back] |= np.abs(times[back] - self._piece_start) < step / 2  # it starts over
        what = "Jumps of the clock, closed up so that later times differ from the file's"
        self._faults.count(what, self._path, lines[jumps])
        step = step if self.allows(1 / step) else 1 / rate
        done, closed = 0, []
        for row in np.flatnonzero(~jumps & (steps > max(SHORT_GAP_SAMPLES / rate, 10 * step))):
            self._allowance.earn((row - done) * step * rate)
            done = int(row)
            if self._allowance.fills(steps[row] * rate):
                continue
            if not self._alone:
                raise InputError(
                    f"{self._path}:{lines[row]}: found a pause of {steps[row]:.0f} s, far longer "
                    "than the data, and closing it up would put the sensors out of step. Replay "
                    "the pieces on each side of it by themselves"
                )
            closed.append(row)
        self._allowance.earn((len(times) - done) * step * rate)
        jumps[closed] = True
        what = "Gaps far longer than the data, closed up so that later times differ from the file's"
        self._faults.count(what, self._path, lines[closed])
        return jumps

    def _start_piece(self, path: Path, start: float, clock: Clock) -> Iterator[Floats]:
        # Many loggers count each file's time from the same start.
        again = start < self._last and abs(start - self._piece_start) < MAX_OVERLAP
        fitted = clock.retiming
        if again or (fitted and abs(start - self._last - 1 / fitted.rate) < 2 * fitted.doubt):
            yield from self._end_resampling()
            self._last = math.nan
        self._path, self._piece_start = path, start

    def _start_clock(self, stretch: Stretch) -> Iterator[Floats]:
        yield from self._end_resampling()
        self._learn_step(stretch)
        yield from self._masked(int(stretch.counted[0]) - 1)
        stretch.counted[0] = 1
        self._grid.next_time = float(stretch.times[0])

    def _place(self, stretch: Stretch, lines: NDArray[np.int64]) -> Iterator[Floats]:
        before, step = self._step, self._learn_step(stretch)
        if before and abs(step / before - 1) > 2 * _SAME_RATE:
            self._faults.count("Changes of rate, followed", self._path, lines[:1])
        if self._resampling and abs(step / self._resampling.step - 1) > _SAME_RATE:
            yield from self._end_resampling()
        placed = None if self._resampling else self._grid.copy(stretch)
        placed = placed or self._resample(stretch, step)
        self._faults.count("Gaps in the time column, masked", self._path, lines[placed.after_gap])
        self._faults.count("Rows that repeat a time, dropped", self._path, lines[placed.dropped])
        yield from placed.blocks
        self._last = float(stretch.times[-1])

    def _resample(self, stretch: Stretch, step: float) -> Placed:
        if self._resampling is None:
            self._resampling = Resampling(self._grid, step)
            rate = self._grid.rate
            self._faults.remark(
                "rate",
                f"The times in {self._path.name} are not even steps of 1/{rate:g} s: they give "
                f"{1 / step:.6g} Hz, and the record was resampled to {rate:g} Hz. Motion "
                f"above {_FLAT_BAND * min(rate, 1 / step):.3g} Hz is weakened or lost.",
            )
        return self._resampling.place(stretch)

    def _learn_step(self, stretch: Stretch) -> float:
        step = usual_step(stretch.times, stretch.unit)
        enough = len(stretch.times) >= FEW_ROWS
        if step and self.allows(1 / step):
            self._step = step if enough or self._step is None else self._step
        elif enough and self._step is None:
            found = f"give {1 / step:.6g} Hz" if step else "do not advance"
            raise InputError(
                f"{self._path}: found times that {found}; expected a rate near the site's "
                f"sample_rate, {self._grid.rate:g} Hz. Give a channel the 'time_unit' that they "
                "are in, or the 'file_rate' in Hz that overrules them"
            )
        return self._step or 1 / self._grid.rate

    def _masked(self, rows: int) -> Iterator[Floats]:
        """Yield masked samples for as long as that many `rows` of the file last."""
        return self._grid.masked(round(rows * self._step * self._grid.rate) if self._step else rows)

    def _end_resampling(self) -> Iterator[Floats]:
        if self._resampling:
            yield from self._resampling.finish()
            self._resampling = None
