"""Any files on one grid, with no site to say what they hold."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from agent.errors import InputError, printable
from agent.recordings.faults import Faults
from agent.recordings.formats.registry import files_in, open_source
from agent.recordings.source import column_name
from agent.recordings.stream import Piece, Stream, keep_in_step
from agent.recordings.survey import Survey, survey
from agent.recordings.timing.clock import Clock
from agent.recordings.timing.gaps import MAX_GAP_SAMPLES
from agent.recordings.timing.merging import shifted, side_by_side, stagger
from agent.site.units import quantity_in
from estimators.numerics.arrays import Floats

_PAUSE = 0.05  # of a piece's length: the most that a logger takes to start the next
_FORCE = re.compile(r"force|hammer|load|kraft|^f$", re.IGNORECASE)
_SLOWEST, _FASTEST = 0.1, 1e4  # of the grid's rate


@dataclass(frozen=True)
class Signal:
    """One column of `Signals`."""

    path: Path  # of the first piece
    column: int  # from 1
    name: str  # in its file
    unit: str | None  # as written


@dataclass(frozen=True)
class _Part:
    signals: list[Signal]
    piece: Piece
    found: Survey


class Signals:
    """Every signal of the files at `paths`. Raises InputError.

    Files with the same columns whose times follow on are pieces of one record; any others are
    sensors side by side. `rate` (Hz) is that of the grid and of the files that cannot tell their
    own; by default the grid has the slowest file's.
    """

    def __init__(self, paths: Sequence[Path], rate: float | None = None) -> None:
        if rate is not None and not 0 < rate < 1e9:
            raise InputError(f"--rate: found {rate:g}; expected a rate in Hz above 0")
        self._faults = Faults()
        parts = [
            part for path in files_in(paths, self._faults) for part in self._survey(path, rate)
        ]
        rates = [part.found.clock.rate or 0.0 for part in parts]
        # A thermometer beside the accelerometers is not to set the pace.
        self.rate = rate or min(own for own in rates if own >= _SLOWEST * max(rates))  # Hz
        if rate and all(own and not _SLOWEST <= own / rate <= _FASTEST for own in rates):
            self._faults.note(["The files' times are far from --rate, which overruled them."])
            parts = [replace(p, piece=replace(p.piece, clock=Clock(rate=rate))) for p in parts]
        groups = [parts] if _follow_on(parts) else [[part] for part in parts]
        self._streams = [
            Stream([part.piece for part in group], self.rate, slow=len(groups) > 1)
            for group in groups
        ]
        keep_in_step(self._streams)
        self.signals = [signal for group in groups for signal in group[0].signals]
        several = len({signal.path for signal in self.signals}) > 1
        self.names = [
            printable(f"{s.path.stem}: {s.name}") if several else s.name for s in self.signals
        ]
        self.units = [signal.unit for signal in self.signals]

    def blocks(self, max_rows: int) -> Iterator[Floats]:
        """Yield (samples, signals) at `rate`, in the files' own units, NaN where masked."""
        starts = stagger([stream.pieces[0].clock for stream in self._streams])
        if starts and max(starts) * self.rate > MAX_GAP_SAMPLES:
            late = self._streams[starts.index(max(starts))].pieces[0].path
            raise InputError(
                f"{late}: found signals that start {max(starts):.0f} s after others; expected "
                "sensors that recorded together. Give each record by itself"
            )
        parts = [
            (shifted(stream.blocks(self._faults), stream.width, start * self.rate), stream.width)
            for stream, start in zip(self._streams, starts or [0] * len(self._streams), strict=True)
        ]
        usable = False
        for block in side_by_side(parts, max_rows):
            usable = usable or bool(np.isfinite(block).any())
            yield block
        if not usable:
            causes = " ".join(self.warnings()[:5]).removesuffix(".")
            raise InputError(f"{self.signals[0].path}: found no usable sample. {causes}")

    def warnings(self) -> list[str]:
        """Return what was wrong in the files, once `blocks` has been used up."""
        return self._faults.warnings()

    def _survey(self, path: Path, rate: float | None) -> Iterator[_Part]:
        source, faults = open_source(path), Faults()
        for found in survey(source, rate, faults):
            if not (rate or found.clock.rate):
                raise InputError(f"{path}: found no times and no rate; give it with --rate HZ")
            signals = [
                Signal(path, index + 1, column_name(source, index), source.columns[index].unit)
                for index in found.columns
            ]
            forces = [
                quantity_in(s.unit or "") == "force" or bool(_FORCE.search(s.name)) for s in signals
            ]
            piece = Piece(
                path, source.size, found.columns, [1.0] * len(signals), found.clock, forces
            )
            yield _Part(signals, piece, found)
        self._faults.take_remarks(faults)


def _follow_on(parts: Sequence[_Part]) -> bool:
    for earlier, later in pairwise(parts):
        before, after, length = earlier.found.clock, later.found.clock, earlier.found.duration
        if [(s.name, s.unit) for s in earlier.signals] != [(s.name, s.unit) for s in later.signals]:
            return False
        if before.start is None or after.start is None or length is None:
            return False
        pause = (after.start - before.start) / length - 1
        if pause < -_PAUSE or (pause > _PAUSE and not after.absolute):
            return False
    return True
