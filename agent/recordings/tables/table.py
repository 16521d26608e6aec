"""The `Source` of every format that is a table of text."""

import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.source import PREVIEW_ROWS, Column, Labels, Rows, column_name, count_note
from agent.recordings.tables.cells import find_unplain, is_cut_short
from agent.recordings.tables.layout import Layout, find_layout
from agent.recordings.tables.lines import HEAD_LINES, Lines, read_lines
from agent.recordings.tables.parsing import Parser
from agent.recordings.timing.roles import has_times, signal_columns
from estimators.numerics.arrays import Floats

_EMPTY_AT_ONCE = 1 << 16
_EMPTY = re.compile(r'[\s,;|"\0]*')
_TOTAL = re.compile(r"\W*(total|sum|summe|mean|average|min|max|rms|std)\w*:?\"?([,;\t ]|$)", re.I)


class TextTable:
    """Delimited text. Another format's reader may bring its own lines or layout."""

    def __init__(
        self,
        path: Path,
        format: str = "text",
        lines: Callable[[Path], Generator[Lines, None, None]] = read_lines,
        layout: Callable[[Path, Sequence[str]], Layout] = find_layout,
    ) -> None:
        self.path = path
        self.format = format
        self.start: float | None = None
        self.size = path.stat().st_size
        self.position = 0
        self.labels = Labels()
        self._lines = lines
        with closing(lines(path)) as blocks:
            head = next(blocks).lines[:HEAD_LINES]
        self._layout = layout(path, head)
        self.columns: Sequence[Column] = self._layout.columns
        self.notes: Sequence[str] = self._layout.notes
        first = self._layout.first_row
        self._head = head[first - 1 :][:PREVIEW_ROWS]
        self.preview = self._read_preview()
        if len(self.preview) == 0:
            raise InputError(f"{path}: found no rows of numbers below the header")

    def with_labels(self, columns: Sequence[int]) -> Self:
        """Return a twin that reads the cells of `columns` as labels."""
        twin = copy(self)
        twin.columns = [replace(c, label=n in columns) for n, c in enumerate(self.columns)]
        twin.preview = twin._read_preview()
        return twin

    def _read_preview(self) -> Floats:
        parser = Parser(self, self._layout, range(len(self.columns)), Faults(), timed=True)
        return parser.parse(Lines(self._head), self._layout.first_row).values

    @cached_property
    def _first_rows(self) -> dict[int, list[str]]:
        """The cells of the whole rows in the preview, by line."""
        rows = enumerate(map(self._layout.dialect.split, self._head), self._layout.first_row)
        return {number: cells for number, cells in rows if len(cells) >= len(self.columns)}

    def check(self, columns: Sequence[int]) -> None:
        dialect, rows = self._layout.dialect, self._first_rows
        for column in columns:
            suffix = self._layout.suffixes.get(column, "")
            cells = [row[column].removesuffix(suffix).strip() for row in rows.values()]
            plain = not (self.columns[column].dated or self.columns[column].label)
            if plain and (at := find_unplain(dialect, cells)) is not None:
                raise InputError(
                    f"{self.path}:{list(rows)[at]}: found '{cells[at]}' in "
                    f"'{column_name(self, column)}'; expected plain numbers such as -1234.5. Save "
                    "them with no thousands marks, the sign in front and one unit for each column"
                )

    def read(self, columns: Sequence[int], faults: Faults) -> Iterator[Rows]:
        faults.count("Lines before the first row, skipped", self.path, self._layout.skipped)
        parser = Parser(self, self._layout, columns, faults, has_times(self))
        count = 0
        for block, start in self._body(faults):
            if rows := parser.parse(block, start):
                count += len(rows)
                yield rows
        if (stated := self._layout.count) and stated != count * len(signal_columns(self)):
            faults.note(count_note(self.path, stated, count))

    def _body(self, faults: Faults) -> Iterator[tuple[Lines, int]]:
        """Yield the lines from the first row to the last, each block with its first's number."""
        start, held, empty = 1, 0, ""
        for block in self._lines(self.path):
            self.position = block.position
            faults.note(block.notes)
            within = start >= self._layout.first_row and not (block.last or held)
            if within and not _EMPTY.fullmatch(block.text[block.text.rfind("\n") + 1 :]):
                yield block, start
                start += block.count
                continue
            lines = block.lines[max(self._layout.first_row - start, 0) :]
            start += block.count
            first, count = start - len(lines), len(lines)
            if block.last:
                self._drop_footer(lines, first, faults)
            if block.open_ended and len(lines) == count and self._mend_last_line(lines):
                faults.count("Last lines cut short, their last cell masked", self.path, [start - 1])
            # Empty lines wait for the next row: those that end the file are no samples.
            end = len(lines)
            while end and _EMPTY.fullmatch(lines[end - 1]):
                end -= 1
            if end:
                for at in range(first - held, first, _EMPTY_AT_ONCE):
                    yield Lines([empty] * min(_EMPTY_AT_ONCE, first - at)), at
                yield Lines(lines[:end]), first
            held = count - end + (0 if end else held)
            empty = lines[-1] if lines else empty

    def _drop_footer(self, lines: list[str], first: int, faults: Faults) -> None:
        dialect, footer = self._layout.dialect, []
        while lines:
            line = lines[-1]
            if not (dialect.is_comment(line) or _EMPTY.fullmatch(line)):
                cells = dialect.split(line)
                is_row = len(cells) >= len(self.columns) or any(map(dialect.is_value, cells))
                if is_row and not _TOTAL.match(line):
                    break
                footer.append(first + len(lines) - 1)
            lines.pop()
        faults.count("Lines after the last row, skipped", self.path, footer[::-1])

    def _mend_last_line(self, lines: list[str]) -> bool:
        """Spoil the last cell if writing stopped inside it, and return whether it did."""
        dialect = self._layout.dialect
        rows = [cells for cells in map(dialect.split, lines[-200:]) if cells]
        if not rows or dialect.number(rows[-1][-1]) is None:
            return False
        before = [row[-1] for row in rows[:-1] if dialect.number(row[-1]) is not None]
        if cut := len(rows[-1]) == self._layout.cells and is_cut_short(rows[-1][-1], before):
            lines[-1] += "?"
        return cut
