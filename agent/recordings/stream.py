"""The consecutive pieces that one clock timed, as rows on a grid."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agent.recordings.faults import Faults
from agent.recordings.formats.registry import open_source
from agent.recordings.screened import read_screened
from agent.recordings.source import Rows, Source
from agent.recordings.timing.clock import Clock
from agent.recordings.timing.evening import evened
from agent.recordings.timing.timeline import Timeline
from agent.recordings.timing.times import find_wild
from estimators.numerics.arrays import Floats

_FAR = 20  # times the spread of the rows that follow


@dataclass(frozen=True)
class Piece:
    """What to read from one file."""

    path: Path
    size: int  # bytes
    columns: Sequence[int]  # from 0
    factors: Sequence[float]  # on each of them
    clock: Clock
    may_leap: Sequence[bool]  # whether each of them can, as a force does


class Stream:
    """Each file is opened when its turn comes, so that memory does not grow with the pieces."""

    def __init__(self, pieces: Sequence[Piece], rate: float, slow: bool = False) -> None:
        """`slow` allows rows that are minutes apart."""
        self._slow = slow
        self.pieces = pieces
        self.width = len(pieces[0].columns)
        self.size = sum(piece.size for piece in pieces)  # bytes
        self.position = 0  # bytes read so far
        self.beside = 0  # bytes in the streams that run beside this one
        self._rate = rate

    def blocks(self, faults: Faults) -> Iterator[Floats]:
        """Yield (samples, columns) at `rate`, NaN where masked."""
        self.position = 0
        timeline = Timeline(self._rate, self.width, faults, self._slow, self.beside)
        counted = 0.0  # s in the pieces so far whose rows are timed by counting them
        for piece in self.pieces:
            clock = piece.clock
            if clock.column is not None:
                timed = self._timed(piece, faults)
                if clock.gap and clock.rate and timeline.allows(clock.rate):
                    timed = self._evened(timed, piece, faults)
                for times, rows in timed:
                    yield from timeline.add(piece.path, clock, times, rows)
            elif clock.rate is None:
                yield from timeline.finish()
                yield from (rows.values for rows in self._read(piece, faults))
            else:
                start, done = counted if clock.start is None else clock.start, 0
                for rows in self._read(piece, faults):
                    times = start + (done + np.arange(len(rows))) / clock.rate
                    done += len(rows)
                    yield from timeline.add(piece.path, clock, times, rows)
                counted = start + done / clock.rate
        yield from timeline.finish()

    def _timed(self, piece: Piece, faults: Faults) -> Iterator[tuple[Floats, Rows]]:
        clock, done = piece.clock, 0
        for rows in self._read(piece, faults):
            times = clock.times(rows.values[:, -1], done)
            done += len(rows)
            if clock.gap:
                stray = np.flatnonzero(np.isfinite(times))
                stray = stray[find_wild(times[stray], clock.gap)]
                faults.count(
                    "Rows with a time out of sequence, masked", piece.path, rows.lines[stray]
                )
                times[stray] = np.nan
            yield times, Rows(rows.values[:, :-1], rows.lines)

    def _evened(
        self, timed: Iterator[tuple[Floats, Rows]], piece: Piece, faults: Faults
    ) -> Iterator[tuple[Floats, Rows]]:
        rate, gap = piece.clock.rate or self._rate, piece.clock.gap or 0.0
        faults.remark(
            "rate",
            f"The rows of {piece.path.name} are at uneven times, {rate:.4g} a second, and were "
            f"interpolated across steps of up to {1e3 * gap:.3g} ms. Motion above "
            f"{min(0.2 * rate, 0.38 * self._rate):.3g} Hz is distorted or lost.",
        )
        return evened(timed, 1 / rate, gap, 1 / (self._rate * math.ceil(rate / self._rate)))

    def _read(self, piece: Piece, faults: Faults) -> Iterator[Rows]:
        """Yield the piece's columns with their factors, and then its time column."""
        source, before = open_source(piece.path), self.position
        warming_up = _starts_with_placeholders(source)
        for rows in read_screened(
            source, piece.columns, piece.clock.column, piece.may_leap, faults
        ):
            signals = rows.values[:, : self.width]
            if warming_up and (zero := signals[0] == 0).any():
                signals[0, zero] = np.nan
                faults.count("First rows of zeros, masked", piece.path, rows.lines[:1])
            warming_up = False
            with np.errstate(over="ignore"):  # the pipeline masks what is infinite
                for signal, factor in zip(signals.T, piece.factors, strict=True):
                    signal *= factor
            self.position = before + source.position
            yield rows


def keep_in_step(streams: Sequence[Stream]) -> None:
    """Tell each stream that the others run beside it."""
    for stream in streams:
        stream.beside = sum(other.size for other in streams if other is not stream)


def _starts_with_placeholders(source: Source) -> bool:
    """Return whether the first row is 0 where the next ones are far from it, as with gravity."""
    first, following = source.preview[0], source.preview[1:9]
    if len(following) < 8:
        return False
    far = np.abs(following).min(axis=0) > _FAR * np.ptp(following, axis=0)
    return bool((far & (first == 0) & (np.ptp(following, axis=0) > 0)).any())
