"""The `Source` of every format whose library hands over one array for each signal."""

import gzip
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.source import (
    PREVIEW_ROWS,
    Column,
    Labels,
    Rows,
    check_width,
    library_errors,
    mask_bad_cells,
)
from estimators.numerics.arrays import Floats

MAX_LOADED_BYTES = 500_000_000
_BLOCK_VALUES = 1 << 17


def check_fits_memory(path: Path) -> None:
    """Refuse a file that is too large for a format that has to be read whole."""
    if path.stat().st_size > MAX_LOADED_BYTES:
        raise InputError(
            f"{path}: found more than {MAX_LOADED_BYTES // 10**6} MB in a format that is read "
            "whole; split it into pieces, or save it as CSV, NPY or TDMS"
        )


def whole_bytes(path: Path) -> bytes:
    """Return the content of a file, which may be compressed with gzip."""
    check_fits_memory(path)
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    with gzip.open(path) as file:
        if len(data := file.read(MAX_LOADED_BYTES + 1)) > MAX_LOADED_BYTES:
            raise InputError(
                f"{path}: found more than {MAX_LOADED_BYTES // 10**6} MB when unpacked"
            )
    return data


class Samples(Protocol):
    """A signal, which need not be in memory until it is sliced."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Any: ...


class ArraySource:
    """Signals that start together. One that ends before the others is NaN from there on."""

    def __init__(
        self,
        path: Path,
        format: str,
        signals: Sequence[tuple[Column, Samples]],
        start: float | None = None,
        notes: Sequence[str] = (),
        labels: Labels | None = None,
    ) -> None:
        signals = [signal for signal in signals if len(signal[1])]
        if not signals:
            raise InputError(f"{path}: found no samples in this {format} file")
        check_width(path, len(signals))
        self.path = path
        self.format = format
        self.start = start
        self.notes = notes
        self.labels = labels or Labels()
        self.size = path.stat().st_size
        self.position = 0
        self.columns: Sequence[Column] = [replace(column, binary=True) for column, _ in signals]
        self._signals = [samples for _, samples in signals]
        self._lengths = [len(samples) for samples in self._signals]
        rows = min(PREVIEW_ROWS, max(self._lengths))
        self.preview = self._rows(range(len(signals)), 0, rows)

    @property
    def signals(self) -> list[tuple[Column, Samples]]:
        return list(zip(self.columns, self._signals, strict=True))

    def check(self, columns: Sequence[int]) -> None:
        """Binary numbers can be read in one way only."""

    def read(self, columns: Sequence[int], faults: Faults) -> Iterator[Rows]:
        length = max(self._lengths[column] for column in columns)
        size = max(_BLOCK_VALUES // len(columns), PREVIEW_ROWS)
        for start in range(0, length, size):
            stop = min(start + size, length)
            rows = Rows(self._rows(columns, start, stop), np.arange(start, stop) + 1)
            mask_bad_cells(self, rows, columns, faults)
            self.position = self.size * stop // length
            yield rows

    def _rows(self, columns: Sequence[int], start: int, stop: int) -> Floats:
        values = np.full((len(columns), stop - start), np.nan).T
        for place, column in enumerate(columns):
            with library_errors(self.path, self.format):
                part = self._signals[column][start:stop] if start < self._lengths[column] else []
            with np.errstate(invalid="ignore"):  # a damaged file may hold any bits
                values[: len(part), place] = part
        return values
