"""What the reader of every file format offers."""

import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from agent.errors import InputError, printable
from agent.recordings.faults import Faults
from estimators.numerics.arrays import Flags, Floats

MAX_COLUMNS = 4096
PREVIEW_ROWS = 1000


@dataclass(frozen=True)
class Column:
    """One signal in a file."""

    name: str | None  # as written; None where the file has no header
    unit: str | None = None  # as written
    rate: float | None = None  # Hz, as the file states it
    dated: bool = False  # dates or times of day, which are read as seconds
    binary: bool = False  # known to hold numbers, even if its first rows are missing
    label: bool = False  # tells sensors apart, and is no signal
    part: str | None = None  # columns of different parts have rows and times of their own
    start: float | None = None  # s, the time of its first row, if not the file's
    per_count: float | None = None  # the gain, in `unit`, by which the reader converted counts

    def __post_init__(self) -> None:
        for key in ("name", "unit"):
            if text := getattr(self, key):
                object.__setattr__(self, key, printable(text).replace("\n", " "))


@dataclass(frozen=True)
class Rows:
    """Consecutive rows of a file. Whatever could not be read is NaN."""

    values: Floats  # (rows, columns asked for), in the file's units
    lines: NDArray[np.int64]  # (rows,), where each row is in the file, counting from 1

    def __len__(self) -> int:
        return len(self.values)

    def where(self, keep: Flags | NDArray[np.intp] | slice) -> "Rows":
        return Rows(self.values[keep], self.lines[keep])

    @staticmethod
    def joined(parts: Sequence["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        values = np.concatenate([part.values for part in parts])
        return Rows(values, np.concatenate([part.lines for part in parts]))


class Labels:
    """The words in a file's columns of labels. Rows hold a number for each."""

    def __init__(self) -> None:
        self._texts: dict[float, str] = {}

    def code(self, text: str) -> float:
        if not text:
            return np.nan
        code = float(zlib.crc32(text.encode(errors="replace")))
        if len(self._texts) < MAX_COLUMNS:
            self._texts[code] = text[:100]
        return code

    def text(self, code: float) -> str:
        return self._texts.get(code, "")


class Source(Protocol):
    """One file. Opening it reads only its start, and raises InputError if that makes no sense."""

    path: Path
    format: str
    columns: Sequence[Column]
    preview: Floats  # (rows, columns), the first rows
    start: float | None  # s since 1970 of the first row, where a file with no times states it
    notes: Sequence[str]  # what the user should know of how it is read
    labels: Labels
    size: int  # bytes
    position: int  # bytes that `read` has got through

    def check(self, columns: Sequence[int]) -> None:
        """Raise InputError if the numbers in `columns` (counting from 0) would be misread."""

    def read(self, columns: Sequence[int], faults: Faults) -> Iterator[Rows]:
        """Yield `columns` (counting from 0) in blocks of bounded size, none of them empty.

        All of them have the same `rate` and `part`.
        """


def column_name(source: Source, index: int) -> str:
    return source.columns[index].name or f"column {index + 1}"


def count_note(path: Path, stated: int, found: int, of: str = "") -> list[str]:
    """Return a warning, if a header's count of samples is not met."""
    subject = f"The header of {of and f'{of!r} in '}{path.name} says {stated} samples"
    hint = ": the file may be cut short" * (found < stated)
    return [f"{subject}, but it has {found}{hint}."] if found != stated else []


def check_width(path: Path, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{path}: found {columns} columns; expected at most {MAX_COLUMNS}")


@contextmanager
def library_errors(path: Path, format: str) -> Iterator[None]:
    """A library may raise anything at a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: cannot be read as {format}: {cause}") from error


def mask_bad_cells(
    source: Source, rows: Rows, columns: Sequence[int], faults: Faults, among: Flags | bool = True
) -> None:
    """Make every value of `rows` that is not finite NaN, and count those in the rows `among`."""
    bad = ~np.isfinite(rows.values)
    if not bad.any():
        return
    rows.values[bad] = np.nan
    for place in np.flatnonzero(bad.any(axis=0)).tolist():
        name = source.columns[columns[place]].name
        what = (
            f"Cells of column {repr(name) if name else columns[place] + 1} with no number, masked"
        )
        faults.count(what, source.path, rows.lines[bad[:, place] & among])
