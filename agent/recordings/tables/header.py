"""What the lines above a table say: names, units and the rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from agent.recordings.tables.dates import is_clock_time
from agent.recordings.tables.dialect import Dialect
from agent.recordings.tables.settings import states_rate
from agent.site.units import is_unit, unit_in_brackets

# Patterns are slow on long text, so names and settings are cut short and padding is taken out.
_LONGEST = 300
_PADDING = re.compile(" {3,}")
_LEAD = re.compile(r"^\s*(#+|%+|//|;) *((headers?|columns?|fields?) *[,:] *)?", re.IGNORECASE)
_SPOILT_CELL = re.compile(r"n/?a|null|none|err(or)?|#\S+|\w+ -?\d+[.,]\d+", re.IGNORECASE)
_SETTING = re.compile(r"\w[^,;\t]*[:=]\s*")  # above a single column, such as `Station: 7`


@dataclass(frozen=True)
class Header:
    """The names of a table's columns. Lines count from 1."""

    names: Sequence[str]
    units: Sequence[str | None]
    end: int  # the number of its last line


def find_header(dialect: Dialect, lines: Sequence[str], widths: range) -> Header | None:
    """Return the header among `lines`, which lie above rows whose width is one of `widths`."""
    rows = {n: header_cells(dialect, line, widths) for n, line in enumerate(lines, 1)}
    rows = {n: cells for n, cells in rows.items() if _may_be_names(dialect, cells, widths)}
    below = {n: m for n, m in zip(rows, list(rows)[1:], strict=False) if _are_units(rows[m])}
    best = max(
        (n for n in rows if n not in below.values()),
        key=lambda n: (*_merits(dialect, lines[n - 1], rows[n]), n),
        default=None,
    )
    if best is None:
        return None
    width = max(len(trimmed(rows[best])), widths.start)
    names = [name[:_LONGEST] for name in rows[best][:width]]
    stated = dict(enumerate(rows[below[best]])) if best in below else {}
    units = [_unit(name, stated.get(index, "")) for index, name in enumerate(names)]
    return Header(names, units, below.get(best, best))


def header_cells(dialect: Dialect, line: str, widths: range) -> list[str]:
    line = _PADDING.sub("  ", line)
    line = _LEAD.sub("", line) if dialect.is_comment(line) else line
    cells = dialect.split(line)
    if dialect.separator is None and len(cells) not in widths:
        # Names with spaces in them: each with its unit, or parted by more than one space.
        for pattern in (r"\s+(?![\s(\[]|[^(\[]{0,40}[)\]])", r"\t|\s{2,}", r"\s*[,;]\s*"):
            if len(parts := re.split(pattern, line.strip())) in widths:
                return parts
    return cells if len(cells) in widths else trimmed(cells)


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def is_numbering(dialect: Dialect, cells: Sequence[str]) -> bool:
    """Return whether the columns are merely numbered, as in `time,1,2` or `0,1,2`."""
    numbers = [cell for cell in cells if dialect.is_value(cell)]
    counts = (list(map(str, range(first, first + len(numbers)))) for first in (0, 1))
    return numbers in counts and (len(cells) > 2 or cells[0] not in numbers)


def _may_be_names(dialect: Dialect, cells: list[str], widths: range) -> bool:
    filled = [cell for cell in cells if cell]
    if len(cells) not in widths or not filled:
        return False
    if _are_units(cells):
        return True
    # Whole numbers may be the names of sensors, after a first name such as `time`.
    values = [cell for cell in filled if dialect.number(cell) is not None or is_clock_time(cell)]
    numbered = all(map(str.isdigit, values)) and cells[0] not in values
    return (
        2 * len(filled) >= widths.start
        and (numbered or is_numbering(dialect, cells))
        and all(re.search(r"[\w#]", cell) for cell in filled)
        and not all(map(_SPOILT_CELL.fullmatch, filled))
        and not states_rate(" ".join(cells))
        and not (len(cells) == 1 and _SETTING.match(cells[0]))
    )


def _merits(dialect: Dialect, line: str, cells: list[str]) -> tuple[bool, ...]:
    all_words = not any(map(str.isdigit, cells))
    return not dialect.is_comment(line), all_words, len(set(cells)) == len(cells)


def _are_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    known = sum(cell == "-" or cell[0] in "([" or is_unit(cell) for cell in filled)
    return 2 * known > len(filled)


def _unit(name: str, below: str) -> str | None:
    below = "" if below == "-" else re.sub(r"^[(\[](.*)[)\]]$", r"\1", below)
    bracketed = unit_in_brackets(name)
    return bracketed if not below or (bracketed and is_unit(bracketed)) else below
