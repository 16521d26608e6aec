"""A table whose rows are observations and not samples: every row counts, at whatever time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.formats.registry import format_of, open_source
from agent.recordings.source import Column
from agent.recordings.tables.dates import calendar_seconds
from agent.recordings.tables.layout import find_layout
from agent.recordings.tables.lines import HEAD_LINES, read_lines
from estimators.numerics.arrays import Floats

_MOST_CELLS = 5_000_000


@dataclass(frozen=True)
class Field:
    """One column."""

    number: int  # from 1
    name: str
    unit: str | None  # as written
    values: Floats  # (rows,), NaN where there is no number; s since 1970 if `dated`
    dated: bool = False
    texts: Sequence[str] = ()  # (rows,), of a column of words


def read_fields(path: Path) -> list[Field]:
    """Return the columns of the file at `path`. Raises InputError."""
    if path.is_dir():
        raise InputError(f"{path}: found a folder; expected one table")
    if format_of(path) is None:
        return _read_text(path)
    source = open_source(path)
    first = source.columns[0]
    wanted = [
        at for at, c in enumerate(source.columns) if (c.part, c.rate) == (first.part, first.rate)
    ]
    blocks = []
    for rows in source.read(wanted, Faults()):
        blocks.append(rows.values)
        _check_size(path, sum(block.size for block in blocks))
    values = np.concatenate([np.empty((0, len(wanted))), *blocks])
    return [
        _field(at, source.columns[at], own, source.columns[at].dated)
        for at, own in zip(wanted, values.T, strict=True)
        if not source.columns[at].label
    ]


def _read_text(path: Path) -> list[Field]:
    lines = chain.from_iterable(block.lines for block in read_lines(path))
    head = list(islice(lines, HEAD_LINES))
    layout = find_layout(path, head)
    dialect, width, rows = layout.dialect, len(layout.columns), []
    for line in chain(head[layout.first_row - 1 :], lines):
        if line.strip() and not dialect.is_comment(line) and line not in layout.heading:
            rows.append([*dialect.split(line), *[""] * width][:width])
            _check_size(path, len(rows) * width)
    fields: list[Field] = []
    for at, (column, cells) in enumerate(
        zip(layout.columns, zip(*rows, strict=True), strict=False)
    ):
        suffix = layout.suffixes.get(at, "")
        values = np.array([dialect.number(c.removesuffix(suffix)) for c in cells], dtype=float)
        if 2 * np.isfinite(values).sum() >= sum(map(bool, cells)):
            fields.append(_field(at, column, values))
            continue
        # A time of day may stand in the column after its date.
        days = fields[-1].texts if fields and fields[-1].dated else ()
        joined = [f"{day} {cell}" for day, cell in zip(days, cells, strict=False)]
        if np.isfinite(seconds := np.array(calendar_seconds(joined))).any():
            fields.pop()
        else:
            seconds = np.array(calendar_seconds(cells))
        fields.append(_field(at, column, seconds, bool(np.isfinite(seconds).any()), cells))
    return fields


def _field(
    at: int, column: Column, values: Floats, dated: bool = False, texts: Sequence[str] = ()
) -> Field:
    values = np.where(np.isfinite(values), values, math.nan)
    return Field(at + 1, column.name or f"column {at + 1}", column.unit, values, dated, texts)


def _check_size(path: Path, cells: int) -> None:
    if cells > _MOST_CELLS:
        raise InputError(f"{path}: found over {_MOST_CELLS} cells; expected fewer rows, or columns")
