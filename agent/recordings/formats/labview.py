"""LabVIEW's LVM: a text table in segments, each of which may have a header of its own."""

import math
import re
from collections.abc import Generator, Sequence
from functools import partial
from pathlib import Path

from agent.errors import InputError
from agent.recordings.source import Column, Source, check_width, count_note
from agent.recordings.tables.dates import DateReader
from agent.recordings.tables.dialect import Dialect
from agent.recordings.tables.header import trimmed
from agent.recordings.tables.layout import Layout
from agent.recordings.tables.lines import IGNORED, Lines, read_lines
from agent.recordings.tables.table import TextTable
from agent.recordings.timing.times import rate_of

_LVM_TIME = "X_Value"
_LVM_KEY = re.compile(r"(?!NaN|Inf)[A-Za-z*]")
_STAMP_JITTER = 0.1  # s: a segment that seems to start this near the last one's end follows on


def open_lvm(path: Path) -> Source:
    segments = sum(block.text.count("\nDelta_X") for block in read_lines(path))
    return TextTable(path, "LabVIEW LVM", partial(_lvm_lines, retime=segments > 1), _lvm_layout)


def _lvm_lines(path: Path, retime: bool) -> Generator[Lines, None, None]:
    """Leave out the rows' comments, and the headers of all segments but the first."""
    separator, width, rows = "", 0, 0
    segments = _Segments(path)
    for block in read_lines(path):
        lines = []
        for line in block.lines:
            if not width or _LVM_KEY.match(line):
                segments.note(line)
            if not width:
                if line.startswith(_LVM_TIME):
                    separator = line[len(_LVM_TIME) :][:1] or "\t"
                    width = len(_lvm_names(line.split(separator)))
            elif _LVM_KEY.match(line) or not line.strip(separator):
                line = IGNORED
            else:
                rows += 1
                if retime:
                    line = separator.join(segments.retimed(line.split(separator)[:width]))
                elif line.count(separator) >= width:
                    line = separator.join(line.split(separator)[:width])
            lines.append(line)
        short = block.last and rows < segments.stated
        yield block.changed(lines, count_note(path, segments.stated, rows) if short else ())


class _Segments:
    """Gives each row its time from the start of the first segment."""

    def __init__(self, path: Path) -> None:
        self.stated = 0  # rows, in all headers so far
        self._path = path
        self._keys: dict[str, list[str]] = {}
        self._dates = DateReader()
        self._fresh = True  # whether a header has come since the last row
        self._origin = self._next = math.nan  # s: the first stamp; where the next row would be
        self._first = self._shift = self._step = 0.0
        self._rows = 0  # in this segment

    def note(self, line: str) -> None:
        """Take a line of a header."""
        key, *cells = re.split("\t" if "\t" in line else "[,;]", line)
        if key in ("Y_Unit_Label", _LVM_TIME) and trimmed(self._keys.get(key, cells)) != trimmed(
            cells
        ):
            raise InputError(
                f"{self._path}: found segments with other channels or units: "
                f"'{' '.join(cells)[:60]}'; save each run as a file of its own"
            )
        self._keys[key] = cells
        self._fresh |= key == "Delta_X"
        if key == "Samples":
            self.stated += max((int(cell) for cell in cells if cell.isdigit()), default=0)

    def retimed(self, cells: list[str]) -> list[str]:
        own = _number(cells[0])
        if self._fresh:
            self._begin(own)
        if math.isnan(own) and not self._step:
            return cells
        time = self._shift + (self._rows * self._step if math.isnan(own) else own)
        self._rows, self._next = self._rows + 1, time + self._step
        for place, name in enumerate([_LVM_TIME, *self._keys[_LVM_TIME]][: len(cells)]):
            if place and name == _LVM_TIME and cells[place]:
                cells[place] = f"{self._shift + _number(cells[place]):.9f}"
        return [f"{time:.9f}", *cells[1:]]

    def _begin(self, first: float) -> None:
        """Times that go on are kept. Those that start again count from the segment's stamp."""
        steps = {_number(cell) for cell in self._keys.get("Delta_X", ()) if cell}
        rate = rate_of(steps.pop()) if len(steps) == 1 else None
        day, time = (next(iter(self._keys.get(key, ())), "") for key in ("Date", "Time"))
        stamp = self._dates.seconds(f"{day} {time}")
        self._origin = stamp if math.isnan(self._origin) else self._origin
        goes_on = self._shift + first > self._next - 1.5 * self._step
        if not (math.isnan(self._next) or goes_on):
            start = stamp - self._origin + self._first
            coarse = 0 if re.search(r"[.,]\d", time) else 1
            start = start if start > self._next + _STAMP_JITTER + coarse else self._next
            self._shift = start - (0 if math.isnan(first) else first)
        elif math.isnan(self._next):
            self._first = 0.0 if math.isnan(first) else first
        self._step, self._rows, self._fresh = 1 / rate if rate else 0.0, 0, False


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _lvm_names(cells: list[str]) -> list[str]:
    names = trimmed([cell.strip() for cell in cells])
    return names[:-1] if names[-1] == "Comment" else names


def _lvm_layout(path: Path, lines: Sequence[str]) -> Layout:
    end = next((n for n, line in enumerate(lines, 1) if line.startswith(_LVM_TIME)), None)
    if end is None:
        raise InputError(f"{path}: found no line of names that starts with {_LVM_TIME}")
    separator = lines[end - 1][len(_LVM_TIME) :][:1] or "\t"
    dialect = Dialect(separator, decimal_comma=separator != ",")
    keys = {cells[0]: cells for cells in map(dialect.split, lines[:end])}
    names = _lvm_names(keys[_LVM_TIME])
    check_width(path, len(names))
    units, steps = (dict(enumerate(keys.get(key, []))) for key in ("Y_Unit_Label", "Delta_X"))
    if {cell.lower() for cell in keys.get("X_Dimension", [])[1:]} & {"frequency"}:
        raise InputError(f"{path}: found a spectrum (X_Dimension is Frequency); expected times")
    columns = [
        Column(name, "s")
        if name == _LVM_TIME
        else Column(name, units.get(index) or None, rate_of(dialect.number(steps.get(index, ""))))
        for index, name in enumerate(names)
    ]
    return Layout(dialect, tuple(columns), len(names), end + 1)
