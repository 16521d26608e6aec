"""How the lines of a table part into cells, and how its numbers are written."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from agent.recordings.tables.dates import is_clock_time

# A spreadsheet's #N/A or #DIV/0! is a cell.
_COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```|sep=.\W*$)")
_REMARK = re.compile(r"\s#(\s.*)?$")
_NUMBERS = re.compile(r"[-+.,\deE]+\s[-+.,\deE\s]+")
_UNSPLIT = re.compile(rf"[,;\t|]|^{_NUMBERS.pattern}$")
_USUAL = re.compile(r"[-+.0-9eE]*")
_PLAIN = str.maketrans(
    "−–－＋．Dd_", "---+.ee?", "\0"
)  # Python reads 1_0 as ten; no logger means that
# With thousands marks, a unit, or an accountant's sign.
_DRESSED = re.compile(r"\(?[-+−]?\d[\d.,'’]*(\s\d{3}[\d.,]*)*\)?-?(\s?[^\W\d][^\s,;]{0,8}|\s?%)?")
_ONE_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Dialect:
    """A separator and a decimal mark. A decimal point is always understood."""

    separator: str | None  # None for any white space
    decimal_comma: bool = False

    def split(self, line: str) -> list[str]:
        if '"' not in line:
            line = _REMARK.sub("", line) if "#" in line else line
            return [cell.strip() for cell in line.split(self.separator)]
        line = line.strip(" ") if self.separator else line.replace("\t", " ").strip()
        quoted = csv.reader([line], delimiter=self.separator or " ", skipinitialspace=True)
        return [cell.strip() for cell in next(quoted)]

    def number(self, cell: str) -> float | None:
        if not _USUAL.fullmatch(cell):
            cell = cell.replace(",", "." if self.decimal_comma else "?").translate(_PLAIN)
        try:
            return float(cell)
        except ValueError:
            return None

    def is_dressed(self, cell: str) -> bool:
        """Return whether `cell` is a number to a person, but is not written plainly."""
        return self.number(cell) is None and bool(_DRESSED.fullmatch(cell))

    def is_value(self, cell: str) -> bool:
        return self.number(cell) is not None or self.is_dressed(cell) or is_clock_time(cell)

    def is_comment(self, line: str) -> bool:
        return bool(_COMMENT.match(line)) or (self.separator != ";" and line.startswith(";"))


# Where two of them read a file equally well, the earlier is taken.
_DIALECTS = (
    *(Dialect(separator) for separator in (",", ";", "\t", "|", None)),
    *(Dialect(separator, decimal_comma=True) for separator in (";", "\t", "|", None, ",")),
)


def find_dialect(lines: Sequence[str]) -> Dialect:
    """Return the dialect that best reads the table that starts with `lines`."""
    content = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    latest = content[-100:]
    while sum(map(len, latest)) > 50_000 and len(latest) > 2:
        latest = latest[len(latest) // 2 :]
    if _is_one_column_with_commas(content):
        return Dialect(";", decimal_comma=True)
    # A separator that is absent parts nothing, so the first such dialect stands for the others.
    text, alike = "".join(latest), dict[tuple[str | None, bool], Dialect]()
    for known in _DIALECTS:
        parts = known.separator if (known.separator or "") in text else ""
        alike.setdefault((parts, known.decimal_comma and "," in text), known)
    ranked = sorted(alike.values(), key=lambda dialect: -_score(dialect, latest))
    # Spaces also part the words of a remark, the parts of a date and thousands.
    explicit = next(dialect for dialect in ranked if dialect.separator)
    dialect = explicit if _reads_cleanly(explicit, latest) else ranked[0]
    # Whole numbers at the start do not show the decimal mark, and a semicolon implies it.
    return Dialect(";", decimal_comma=True) if dialect.separator == ";" else dialect


def _score(dialect: Dialect, lines: Sequence[str]) -> float:
    """Numbers count for a dialect, and cells that still hold a separator count against it."""
    return sum(_worth(dialect, cell) for line in lines for cell in dialect.split(line))


def _reads_cleanly(dialect: Dialect, lines: Sequence[str]) -> bool:
    rows = [cells for cells in map(dialect.split, lines) if len(cells) > 1]
    clean = [
        any(map(dialect.is_value, cells))
        and not any(_NUMBERS.fullmatch(cell) and not dialect.is_dressed(cell) for cell in cells)
        for cells in rows
    ]
    return sum(clean) > 0.8 * (len(lines) - 1)  # one may be the header


def _worth(dialect: Dialect, cell: str) -> float:
    if dialect.number(cell) is not None or is_clock_time(cell):
        return 1
    return -1 if _UNSPLIT.search(cell) and not dialect.is_dressed(cell) else 0


def _is_one_column_with_commas(lines: Sequence[str]) -> bool:
    fits = [bool(_ONE_DECIMAL_COMMA.fullmatch(line)) for line in lines]
    rows = [line.strip() for line, fit in zip(lines, fits, strict=True) if fit]
    others = [line for line, fit in zip(lines, fits, strict=True) if not fit]
    if len(rows) <= len(others) or not any("," in row for row in rows):
        return False
    if others and others[0] is lines[0]:
        return not any("," in line for line in others)
    return any(re.match(r"-0,|.*,0\d", row) for row in rows)
