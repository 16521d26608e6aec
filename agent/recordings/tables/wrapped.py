"""One signal that is written several samples to a row."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.formats.arrays import ArraySource
from agent.recordings.source import PREVIEW_ROWS, Column, Rows, Source, count_note
from agent.recordings.tables.fortran import block_at, cells_in, is_numbers, numbers_in, whole_text
from agent.recordings.tables.settings import spell_out_sizes, stated_count, stated_rate, stated_unit
from agent.recordings.timing.roles import is_time, rising_step, signal_columns
from estimators.numerics.arrays import Floats

_FEWEST_ROWS = 12
_ROWS_GLANCED = 200
_LONG_ROW = 100  # cells: with few rows, they are samples and not signals
_SMALL_FILE = 2_000_000  # bytes
_NUMBERED = re.compile(r"\d+")


def runs_on(table: Floats) -> bool:
    """Return whether each row goes on where the one above ends, as if all were one signal.

    Then a step to the next cell is the same all along a row and round its end, and a step down a
    column is longer. Signals side by side, however alike, move least down their own columns.
    """
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) < _FEWEST_ROWS or table.shape[1] < 2:
        return False
    table = table / (np.abs(table).max() or 1.0)
    onward = np.abs(np.diff(table.ravel()[: table.size - table.shape[1] + 1]))
    along = onward.reshape(-1, table.shape[1]).mean(axis=0)
    down = np.abs(np.diff(table, axis=0)).mean(axis=0)
    if not along.min() > 0 or along.max() > 3 * along.min() or down.max() > 3 * down.min():
        return False
    chance = 3 / np.sqrt(len(table))
    if down.mean() > (1.1 + chance) * along.mean() and down.mean() > 1.1 * along.max():
        return True
    # A tone may come round in just one row. Then cells far apart differ more than neighbours.
    across = np.abs(table - np.roll(table, table.shape[1] // 2, axis=1)).mean()
    return bool(table.shape[1] > 3 and across > (1.3 + chance) * along.max())


def open_wrapped(path: Path, head: Sequence[str]) -> Source | None:
    """Return the reader, if the lines `head` begin a block of plain numbers that is one signal."""
    head, _ = spell_out_sizes(head)
    rows = _rows_of_numbers(head[:_ROWS_GLANCED])
    if not rows or any(re.search(r"\d,\d", head[n]) and "." not in head[n] for n in rows):
        return None
    first, above = min(rows), head[: min(rows)]
    width = Counter(map(len, list(rows.values())[len(rows) // 2 - 1 :])).most_common(1)[0][0]
    if width == 1 or _names(above, width):
        return None
    table = _table(rows, width)
    timed = (np.diff(table[:, 0]) > 0).all()
    if not timed and width < _LONG_ROW:  # a record may begin with silence
        table = _table(_rows_of_numbers(head), width)
    if width >= _LONG_ROW and len(rows) < _FEWEST_ROWS:
        return _long_rows(path, above, [head[n] for n in rows])
    paired = _are_pairs(table)
    counted = stated_count(above)
    sure = paired or runs_on(table)
    # Even a rough signal has one spread in all columns, and its length may give it away.
    if not (sure or _are_alike(table)):
        return None
    if not sure and path.stat().st_size > _SMALL_FILE:
        return None
    lines, open_ended = whole_text(path)
    block = block_at(lines, first)
    last = len(cells_in(block[-1]))
    by_length = counted == width * (len(block) - 1) + last or (last < width and not open_ended)
    if not (sure or by_length):
        return None
    rest = [n for n, line in enumerate(lines) if n >= first and is_numbers(line)][len(block) :]
    uneven = (n for n, line in enumerate(block[:-1]) if len(cells_in(line)) != width)
    if odd := next((first + n + 1 for n in uneven), 0) or next((n + 1 for n in rest), 0):
        raise InputError(
            f"{path}: found one signal wrapped over rows of {width} numbers, but other numbers at "
            f"line {odd}, in a layout that is not known. Keep just the rows of that signal"
        )
    values = numbers_in(block)
    notes = [_note(path, width // (1 + paired))]
    if open_ended and len(block[-1].rstrip()) * width < len(block[0].rstrip()) * len(
        cells_in(block[-1])
    ):
        values = values[:-1]
        notes.append(f"The last number of {path.name} may be cut short, and was left out.")
    column = Column(None, stated_unit(above), stated_rate(above))
    notes += count_note(path, counted, len(values) // (1 + paired)) if counted else []
    if paired:
        pairs = values[: len(values) // 2 * 2].reshape(-1, 2).T
        return ArraySource(
            path, "text", [(Column("time"), pairs[0]), (column, pairs[1])], notes=notes
        )
    return ArraySource(path, "text", [(column, values)], notes=notes)


def _rows_of_numbers(lines: Sequence[str]) -> dict[int, list[str]]:
    return {n: cells_in(line) for n, line in enumerate(lines) if is_numbers(line)}


def _table(rows: dict[int, list[str]], width: int) -> Floats:
    """Return the rows of that width, without the first few, which may be a header's."""
    full = [" ".join(cells) for cells in rows.values() if len(cells) == width]
    return numbers_in(full[min(len(full) // 4, 30) :]).reshape(-1, width)


def _are_pairs(table: Floats) -> bool:
    """Whether each row is several times, each followed by its value."""
    if table.shape[1] % 2 or table.shape[1] < 4 or len(table) < 3:
        return False
    return bool((np.diff(table[:, ::2].ravel()) > 0).all() and (np.diff(table[:, 1]) <= 0).any())


def _are_alike(table: Floats) -> bool:
    if len(table) < _FEWEST_ROWS or table.shape[1] < 4 or not np.abs(table).max() < 1e100:
        return False
    spreads, chance = table.std(axis=0), 6 / np.sqrt(len(table))
    return bool(np.ptp(spreads) + np.ptp(table.mean(axis=0)) < 2 * chance * spreads.mean())


def _names(above: Sequence[str], width: int) -> bool:
    """Whether one of the last lines `above` has a name for each column."""
    lines = [line.lstrip("#% ") for line in above if line.strip()][-2:]
    splits = (
        re.split(marks, line.strip(" ,")) for line in lines for marks in (r"\s*,\s*", r"\t", r"\s+")
    )
    return any(len(cells) == width and not re.search("[:=]", "".join(cells)) for cells in splits)


def _long_rows(path: Path, above: Sequence[str], rows: Sequence[str]) -> Source:
    column = Column(None, stated_unit(above), stated_rate(above))
    note = f"{path.name} has few rows and long ones, so each row was read as a signal."
    return ArraySource(path, "text", [(column, numbers_in([row])) for row in rows], notes=[note])


def _note(path: Path, width: int) -> str:
    return (
        f"{path.name} was read as one signal wrapped over rows of {width} samples. If those are "
        "signals side by side, put a line of names above them, such as 'x, y, z'."
    )


def unwrapped(source: Source) -> Source:
    """Return `source`, or its one signal if its columns are the samples of a packet."""
    signals = signal_columns(source)
    if not runs_on(source.preview[:, signals]):
        return source
    stems = {_NUMBERED.sub("", source.columns[index].name or "") for index in signals}
    if len(stems) == 1:
        return _Packets(source, signals)
    note = (
        f"The columns of {source.path.name} have names, but look like one signal wrapped over rows."
    )
    source.notes = [*source.notes, note]
    return source


class _Packets:
    """Each sample of a row gets that row's time, which makes a batch of them."""

    def __init__(self, source: Source, signals: list[int]) -> None:
        self._source, self._signals = source, signals
        self._times = [i for i in range(len(source.columns)) if is_time(source, i)][:1]
        self.path, self.format, self.size = source.path, source.format, source.size
        self.start, self.labels, self.position = source.start, source.labels, 0
        self.notes: Sequence[str] = [*source.notes, _note(source.path, len(signals))]
        columns = [source.columns[index] for index in self._times]
        if not columns and 0 not in signals and rising_step(source, 0) not in (None, 1):
            self._times, columns = [0], [replace(source.columns[0], name="time")]
        first = source.columns[signals[0]]
        name = _NUMBERED.sub("", first.name or "").strip(" _") or None
        self.columns: Sequence[Column] = [*columns, replace(first, name=name)]
        self.preview = self._flat(source.preview[:, [*self._times, *signals]])[: 4 * PREVIEW_ROWS]

    def check(self, columns: Sequence[int]) -> None:
        self._source.check(self._signals)

    def read(self, columns: Sequence[int], faults: Faults) -> Iterator[Rows]:
        for rows in self._source.read([*self._times, *self._signals], faults):
            self.position = self._source.position
            yield Rows(self._flat(rows.values)[:, columns], rows.lines.repeat(len(self._signals)))

    def _flat(self, values: Floats) -> Floats:
        times, samples = np.split(values, [len(self._times)], axis=1)
        return np.column_stack([times.repeat(len(self._signals), axis=0), samples.ravel()])
