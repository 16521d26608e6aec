"""Parses many regular lines at once, with Arrow's reader of CSV."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from agent.recordings.tables.dialect import Dialect
from estimators.numerics.arrays import Floats

_COMMENT_MARKS = "#%/;"
_MARK = "\x1f"  # stands in for a run of spaces; one below the space's own code


def read_cells(
    text: str, dialect: Dialect, cells: int, numbers: Collection[int], words: Collection[int]
) -> dict[int, Any] | None:
    """Return the columns of `numbers` as floats and those of `words` as Arrow's strings.

    Returns None unless every line is a row of that many `cells`, with a number or nothing in
    each of `numbers`.
    """
    for mark in _COMMENT_MARKS:
        if mark in text and (text.startswith(mark) or f"\n{mark}" in text):
            return None
    data = text.encode(errors="replace")
    if dialect.decimal_comma and dialect.separator != ",":
        data = data.replace(b",", b".")
    if not words and (b"D" in data or b"d" in data):
        data = data.translate(bytes.maketrans(b"Dd", b"ee"))
    if dialect.separator is None:
        if b'"' in data:
            return None
        data = _with_marks(data)
        cells += text.partition("\n")[0][-1:].isspace()
    types = {str(cell): pa.float64() for cell in numbers} | {str(c): pa.string() for c in words}
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(
                use_threads=False,
                block_size=len(data) + 1,
                column_names=list(map(str, range(cells))),
            ),
            csv.ParseOptions(delimiter=dialect.separator or _MARK, ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types=types, include_columns=list(types)),
            memory_pool=pa.system_memory_pool(),
        )
    except pa.ArrowException:
        return None
    found = {cell: table[str(cell)] for cell in words}
    return found | {cell: as_floats(table[str(cell)]) for cell in numbers}


def as_floats(column: Any) -> Floats:
    """Return a column of Arrow's floats, with NaN for what is missing.

    Arrow's own `to_numpy` imports pandas where that is installed, which takes longer than a file.
    """
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if not len(array):
        return np.empty(0)
    present, data = array.buffers()
    rows = slice(array.offset, array.offset + len(array))
    values = np.frombuffer(data, np.float64, rows.stop)[rows]
    if array.null_count:
        known = np.unpackbits(np.frombuffer(present, np.uint8), bitorder="little")[rows]
        return np.where(known, values, np.nan)
    return values


def iso_seconds(column: Any) -> Floats | None:
    """Return the seconds since 1970 of Arrow's strings, if all are dates of ISO 8601."""
    for zone in (None, "UTC"):
        try:
            return stamp_seconds(column.cast(pa.timestamp("ns", zone)))
        except pa.ArrowException:
            continue
    return None


def stamp_seconds(column: Any) -> Floats:
    """Return the seconds in a column of Arrow's time stamps or durations."""
    ticks = as_floats(column.cast(pa.int64()).cast(pa.float64(), safe=False))
    return ticks / {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[column.type.unit]


def _with_marks(data: bytes) -> Any:
    """Put a mark in place of the first space after each cell. Arrow trims the other spaces."""
    codes = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    marked = codes.copy()
    marked[1:] -= (codes[1:] == ord(" ")) & (codes[:-1] > ord(" "))
    return pa.py_buffer(marked)
