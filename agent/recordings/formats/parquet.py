"""Parquet, through Arrow. One group of rows of each column is in memory at a time."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from agent.errors import InputError
from agent.recordings.formats.arrays import ArraySource, Samples
from agent.recordings.formats.variables import rate_among, unit_among
from agent.recordings.source import Column, Labels, Source
from agent.recordings.tables.bulk import as_floats, stamp_seconds
from agent.recordings.tables.dates import DateReader, is_clock_time
from agent.site.units import unit_in_brackets
from estimators.numerics.arrays import Floats


class _Field:
    def __init__(self, file: Any, name: str, column: Column, labels: Labels) -> None:
        self._file, self._name, self._column, self._labels = file, name, column, labels
        sizes = [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)]
        self._starts = np.cumsum([0, *sizes])
        self._held: tuple[int, Floats] = (-1, np.empty(0))
        self._dates = DateReader()

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, rows: slice) -> Floats:
        first, last = np.searchsorted(self._starts[1:-1], [rows.start, rows.stop - 1], "right")
        parts = (
            self._group(n)[max(rows.start - self._starts[n], 0) : rows.stop - self._starts[n]]
            for n in range(first, last + 1)
        )
        return np.concatenate(list(parts))

    def _group(self, number: int) -> Floats:
        if self._held[0] != number:
            cells = self._file.read_row_group(number, [self._name], use_threads=False).column(0)
            self._held = number, self._numbers(cells)
        return self._held[1]

    def _numbers(self, cells: Any) -> Floats:
        if _is_text(cells.type):
            convert = self._labels.code if self._column.label else self._dates.seconds
            return np.array([convert(cell or "") for cell in cells.to_pylist()], np.float64)
        if _is_time(cells.type):
            return stamp_seconds(cells)
        return as_floats(cells.cast(pa.float64(), safe=False))


def open_parquet(path: Path) -> Source:
    with path.open("rb") as end:
        end.seek(max(path.stat().st_size - 4, 0))
        if end.read() != b"PAR1":
            raise InputError(f"{path}: found a Parquet file with no footer: it is cut short")
    file, labels = parquet.ParquetFile(path), Labels()
    shared = _keys(file.schema_arrow.metadata)
    signals: list[tuple[Column, Samples]] = []
    others = []
    for field in file.schema_arrow:
        own, kind = shared | _keys(field.metadata), field.type
        # pandas gives this name to an index that has none.
        name = (
            ("time" if _is_time(kind) else "index") if "__index_level" in field.name else field.name
        )
        column = Column(name, unit_in_brackets(name) or unit_among(own), rate_among(own))
        if _is_time(kind):
            dated = pa.types.is_timestamp(kind)
            column = replace(column, dated=dated, unit=None if dated else "s")
        elif _is_text(kind):
            start = next(file.iter_batches(1, columns=[field.name]), None)
            dated = start is not None and is_clock_time(start.column(0)[0].as_py() or "")
            column = replace(column, dated=dated, label=not dated, unit=None)
        elif not (
            pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
        ):
            others.append(name)
            continue
        signals.append((column, _Field(file, field.name, column, labels)))
    note = f"Columns of {path.name} that hold no plain numbers were left out: {', '.join(others)}."
    return ArraySource(path, "Parquet", signals, notes=[note] * bool(others), labels=labels)


def _keys(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    keys: dict[str, Any] = {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in (metadata or {}).items()
    }
    keys.update(json.loads(keys.get("PANDAS_ATTRS", "{}")))
    return keys


def _is_time(kind: Any) -> bool:
    return bool(pa.types.is_timestamp(kind) or pa.types.is_duration(kind))


def _is_text(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))
