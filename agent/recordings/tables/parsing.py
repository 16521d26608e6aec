"""Turns the lines of a table into rows of numbers."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.source import Rows, Source, mask_bad_cells
from agent.recordings.tables.dates import DateReader
from agent.recordings.tables.layout import Layout
from agent.recordings.tables.lines import Lines
from agent.recordings.tables.settings import stated_rate, stated_unit
from estimators.numerics.arrays import Floats

_FEW_LINES = 64  # below this, splitting a block to find its odd lines no longer pays


class Parser:
    """Reads `columns` of a table, from the top. A row that cannot be read keeps its place.

    A row of empty cells is a missing sample, unless the table is `timed` and so can tell itself.
    """

    def __init__(
        self, source: Source, layout: Layout, columns: Sequence[int], faults: Faults, timed: bool
    ) -> None:
        self._source = source
        self._layout = layout
        self._columns = columns
        self._faults = faults
        self._timed = timed
        self._dates = {column: DateReader() for column in columns if layout.columns[column].dated}
        self._labels = {column for column in columns if source.columns[column].label}
        self._words = {*self._dates, *self._labels, *layout.day_of.values(), *layout.suffixes}
        self._numbers = set(columns) - self._words

    def parse(self, block: Lines, start: int) -> Rows:
        """Return the rows in `block`, whose first line is line `start`."""
        return Rows.joined(list(self._parts(block, start)))

    def _parts(self, block: Lines, start: int) -> Iterator[Rows]:
        """Parse in bulk, and line by line only around the lines that are odd."""
        if (values := self._in_bulk(block)) is not None:
            rows = Rows(values, np.arange(start, start + block.count))
            mask_bad_cells(self._source, rows, self._columns, self._faults)
            yield rows
        elif block.count <= _FEW_LINES:
            yield self._line_by_line(block.lines, start)
        else:
            size = max(block.count // 16, _FEW_LINES)
            for at in range(0, block.count, size):
                yield from self._parts(Lines(block.lines[at : at + size]), start + at)

    def _in_bulk(self, block: Lines) -> Floats | None:
        # Arrow takes 30 MB, which a command that only may read a table should not pay.
        from agent.recordings.tables.bulk import read_cells

        layout = self._layout
        cells = read_cells(block.text, layout.dialect, layout.cells, self._numbers, self._words)
        if cells is None or any(len(column) != block.count for column in cells.values()):
            return None
        # Rows with no number may be empty, and so no samples at all.
        missing = [np.isnan(cells[column]) for column in self._numbers]
        if missing and np.logical_and.reduce(missing).any() and self._has_empty_rows(block):
            return None
        values = np.empty((len(self._columns), block.count))
        for place, column in enumerate(self._columns):
            plain = column in self._numbers
            values[place] = cells[column] if plain else self._from_words(cells, column)
        return values.T

    def _has_empty_rows(self, block: Lines) -> bool:
        return not all(line.strip(' \t,;|"') for line in block.lines)

    def _from_words(self, cells: dict[int, Any], column: int) -> Floats:
        from agent.recordings.tables.bulk import iso_seconds

        day = self._layout.day_of.get(column)
        whole_dates = column in self._dates and day is None and ":" in cells[column][0].as_py()
        if whole_dates and (seconds := iso_seconds(cells[column])) is not None:
            return seconds
        texts = [cell.strip() for cell in cells[column].to_pylist()]
        if day is not None:
            texts = [f"{d.strip()} {t}" for d, t in zip(cells[day].to_pylist(), texts, strict=True)]
        return np.array([self._value(text, column) for text in texts], np.float64)

    def _line_by_line(self, lines: Sequence[str], start: int) -> Rows:
        layout, width = self._layout, len(self._layout.columns)
        values, numbers, whole = [], [], []
        for number, line in enumerate(lines, start):
            self._doubt_settings(line, number)
            # In a table of one column, a blank line is how an empty cell looks.
            if layout.dialect.is_comment(line) or line in layout.heading:
                continue
            cells = layout.dialect.split(line) or [""]
            if not any(cells) and (self._timed or len(cells) < width):
                continue
            whole.append(len(cells) >= width and not any(cells[width:]))
            numbers.append(number)
            for column, day in layout.day_of.items() if whole[-1] else ():
                cells[column] = f"{cells[day]} {cells[column]}"
            values.append([self._value(cells[c], c) if whole[-1] else None for c in self._columns])
        # NumPy turns the None of an unreadable cell into NaN.
        table = np.array(values, np.float64).reshape(len(values), len(self._columns))
        rows, is_whole = Rows(table, np.array(numbers, np.int64)), np.array(whole, np.bool_)
        what = f"Rows without {width} cells, masked"
        self._faults.count(what, self._source.path, rows.lines[~is_whole])
        mask_bad_cells(self._source, rows, self._columns, self._faults, is_whole)
        return rows

    def _doubt_settings(self, line: str, number: int) -> None:
        """A logger that starts again writes its header again, perhaps with other settings."""
        if line in self._layout.heading or not re.search(r"[^\W\d]{2}", line):
            return
        columns, rate, unit = self._layout.columns, stated_rate([line]), stated_unit([line])
        rates, units = {column.rate for column in columns}, {column.unit for column in columns}
        other_rate = rate and not self._timed and rate not in rates and rates != {None}
        if other_rate or (unit and unit not in units and units != {None}):
            raise InputError(
                f"{self._source.path}:{number}: found a later segment with other settings, "
                f"'{line[:60]}'; save each run as a file of its own"
            )

    def _value(self, cell: str, column: int) -> float | None:
        if column in self._dates:
            return self._dates[column].seconds(cell)
        if column in self._labels:
            return self._source.labels.code(cell)
        suffix = self._layout.suffixes.get(column, "")
        whole = cell.endswith(suffix)
        return self._layout.dialect.number(cell.removesuffix(suffix)) if whole else None
