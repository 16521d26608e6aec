"""Numbers that run on from line to line, and may touch, as Fortran writes them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from agent.recordings.formats.arrays import check_fits_memory
from agent.recordings.source import count_note
from agent.recordings.tables.lines import read_lines
from estimators.numerics.arrays import Floats

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+)?|\*{3,}|(?i:nan)")
_NUMBERS_ONLY = re.compile(r"(?:[-+.\d\s,*]|[\d.][EeDd][-+\d]|(?i:nan))*")


def whole_text(path: Path) -> tuple[list[str], bool]:
    """Return the file's lines, and whether it stops with no line end."""
    check_fits_memory(path)
    blocks = list(read_lines(path))
    return [line for block in blocks for line in block.lines], blocks[-1].open_ended


def is_numbers(line: str) -> bool:
    """Return whether `line` holds numbers and nothing else."""
    return bool(
        _NUMBERS_ONLY.fullmatch(re.sub(r"[\d.]+(?=[\d.])", "", line)) and _NUMBER.search(line)
    )


def cells_in(line: str, width: int | None = None) -> list[str]:
    """Return the numbers in `line`, from fields of `width` characters if it is made of those."""
    line = line.rstrip()
    if width and len(line) % width == 0:
        cells = [line[at : at + width].strip() for at in range(0, len(line), width)]
        if all(map(_NUMBER.fullmatch, cells)):
            return cells
    return _NUMBER.findall(line)


def numbers_in(lines: Sequence[str], width: int | None = None) -> Floats:
    """Return all the numbers. One that overflowed its field, and so is stars, is NaN."""
    text = " ".join(cell for line in lines for cell in cells_in(line, width))
    text = re.sub(r"\*+", "nan", text).replace("D", "e").replace("d", "e")
    return np.array(text.split(), np.float64)


def block_at(lines: Sequence[str], first: int) -> Sequence[str]:
    """Return the lines from `first` up to the next that has words in it, without blank ones."""
    last = first
    while last < len(lines) and (is_numbers(lines[last]) or not lines[last].strip()):
        last += 1
    # Writing may have stopped inside an exponent.
    last += last == len(lines) - 1 and is_numbers(lines[last].rstrip("EeDd-+"))
    return [line for line in lines[first:last] if line.strip()]


def samples_in(
    path: Path, lines: Sequence[str], stated: int, width: int | None = None, of: str = ""
) -> tuple[Floats, list[str]]:
    """Return the numbers in `lines`, and a warning unless they are as many as `stated`."""
    values = numbers_in(lines, width)
    if len(values) < stated or _ends_short(lines):
        values = values[:-1]  # writing may have stopped inside it
    elif not values[stated:].any():  # the last line was filled up with zeros
        values = values[:stated]
    return values, count_note(path, stated, len(values), of)


def _ends_short(lines: Sequence[str]) -> bool:
    """Whether the last line stops inside one of the fields in which all the others are set."""
    ends = [{m.end() for m in _NUMBER.finditer(line)} for line in lines[-6:]]
    if len(ends) < 6 or len(ends[0]) < 2 or any(each != ends[0] for each in ends[:-1]):
        return False
    return not ends[-1] <= ends[0]
