"""Works out from its first lines how a text table is laid out."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from agent.errors import InputError
from agent.recordings.source import Column, check_width
from agent.recordings.tables.dates import is_clock_time, is_day
from agent.recordings.tables.dialect import Dialect, find_dialect
from agent.recordings.tables.header import find_header, header_cells, is_numbering, trimmed
from agent.recordings.tables.settings import spell_out_sizes, stated_count, stated_rate, stated_unit
from agent.site.units import is_unit

_WITH_UNIT = re.compile(r"[-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?\s?([^\W\d]\S*|°\S*)")
# The Physics Toolbox app's names, which it writes with no units.
_IMPLIED_UNITS = {"gF[xyz]|TgF": "g", "w[xyz]": "rad/s", "a[xyzT]": "m/s2", "B[xyzT]": "uT"}
_SETTING = re.compile(r"\s*[^\W\d][^,;\t:=]*(?<!\d\d)[:=](?!\w\w:)")  # but no time or address
_ROW, _CELL = re.compile(r'[\s"]*[-+.]?\d'), re.compile(r"[^\s,;|]+")
_BEGUN, _SAMPLE = 200, 100  # lines
_RUN = 3  # whole rows in a row, which a preamble hardly has


@dataclass(frozen=True)
class Layout:
    """A text table's shape. Lines count from 1, and columns from 0."""

    dialect: Dialect
    columns: tuple[Column, ...]
    cells: int  # in a usual row: more than the columns where rows end in a separator
    first_row: int
    day_of: dict[int, int] = field(default_factory=dict)  # the date's column, for a time of day
    heading: frozenset[str] = frozenset()  # lines above the rows, which may come again
    skipped: tuple[int, ...] = ()  # lines before the first row that might have been meant as rows
    notes: Sequence[str] = ()
    suffixes: dict[int, str] = field(default_factory=dict)  # the unit that ends a column's cells
    count: int | None = None  # of the rows, as the header states it


def find_layout(path: Path, lines: Sequence[str]) -> Layout:
    """Return the layout of the table that starts with `lines`. Raises InputError."""
    # Once the rows have plainly begun, those up to the last few tell nothing new.
    rows = [*lines[_BEGUN - _SAMPLE : _BEGUN], *lines[-_SAMPLE:]]
    shapes = {len(_CELL.findall(row)) if _ROW.match(row) else 0 for row in rows[:-1]}
    if len(lines) > _BEGUN + _SAMPLE and len(shapes) == 1 and 0 not in shapes:
        lines = [*lines[:_BEGUN], *lines[-_SAMPLE:]]
    return _find_layout(path, tuple(lines))


@lru_cache(maxsize=2)  # a file is opened to plan, and again to be read
def _find_layout(path: Path, head: tuple[str, ...]) -> Layout:
    lines, sizes = spell_out_sizes(head)
    layout, body = _find_shape(path, lines)
    suffixes, units = _units_in_cells(layout, body)
    columns = tuple(
        replace(column, unit=units.get(index) or column.unit or _implied_unit(layout, column))
        for index, column in enumerate(layout.columns)
    )
    return replace(
        layout,
        columns=columns,
        first_row=max(layout.first_row, sizes + 1),
        suffixes=suffixes,
    )


def _units_in_cells(layout: Layout, body: list[list[str]]) -> tuple[dict[int, str], dict[int, str]]:
    """Return, by column, the units that end its cells; and those too that follow in the next."""
    suffixes, following = {}, {}
    rows = body[-51:-1] if len(body) > _RUN else body  # the last may be cut short
    for index, cells in enumerate(list(zip(*rows, strict=True))[: len(layout.columns)]):
        found = [match[1] for match in map(_WITH_UNIT.fullmatch, cells) if match]
        if len(set(found)) == 1 and len(found) > 0.8 * len(cells) and is_unit(found[0]):
            suffixes[index] = found[0]
        elif index and len(set(cells)) == 1 < len(cells) and is_unit(cells[0]):
            following[index - 1] = cells[0]
    return suffixes, following | suffixes


def _implied_unit(layout: Layout, column: Column) -> str | None:
    if not any(other.name in ("gFx", "gFy", "gFz") for other in layout.columns):
        return None
    implied = (u for names, u in _IMPLIED_UNITS.items() if re.fullmatch(names, column.name or ""))
    return next(implied, None)


def _find_shape(path: Path, lines: Sequence[str]) -> tuple[Layout, list[list[str]]]:
    """Return the layout as far as it needs no units, and the cells of the first rows."""
    dialect = find_dialect(lines)
    content = {
        n: cells
        for n, line in enumerate(lines, 1)
        if not dialect.is_comment(line) and any(cells := dialect.split(line))
    }
    only_settings = all(_SETTING.match(lines[n - 1]) for n in content)
    rows = _usual_rows(path, dialect, {} if only_settings else content)
    first = _first_whole_row(dialect, rows)
    body = [row for n, row in rows.items() if n >= first]
    widths = range(max(len(trimmed(row)) for row in body), len(body[0]) + 1)
    if header := find_header(dialect, lines[: first - 1], widths):
        above = lines[: header.end]
        heading = frozenset(line for line in above if re.search(r"[^\W\d]", line))
        labels = zip(header.names, header.units, strict=True)
        columns, count = (
            _columns(labels, lines[: first - 1], body),
            stated_count(lines[: first - 1]),
        )
        start = header.end + 1
        return Layout(
            dialect, columns, len(body[0]), start, _day_of(body[0]), heading, count=count
        ), body

    while first - 1 in rows and not rows[first - 1][0][:1].isalpha():
        first -= 1
    # Settings are read, and so not skipped.
    skipped = tuple(n for n in content if n < first and not _SETTING.match(lines[n - 1]))
    names = len(header_cells(dialect, lines[skipped[-1] - 1], widths)) if skipped else 0
    _refuse_split_numbers(path, dialect, body, names)
    notes = []
    if names > 1 and names not in widths:
        notes.append(
            f"Line {skipped[-1]} of {path.name} has {names} cells and the rows have "
            f"{widths.start}, so it was not taken for their names."
        )
    columns = _columns([("", None)] * widths.start, lines[: first - 1], body)
    layout = Layout(dialect, columns, len(body[0]), first, _day_of(body[0]), skipped=skipped)
    above = lines[: first - 1]
    settings = frozenset(filter(_SETTING.match, above))
    return replace(layout, heading=settings, notes=notes, count=stated_count(above)), body


def _columns(
    labels: Iterable[tuple[str, str | None]], above: Sequence[str], body: list[list[str]]
) -> tuple[Column, ...]:
    rate, unit = stated_rate(above), stated_unit(above)
    dated = [_mostly(map(is_clock_time, cells), 0.5) for cells in zip(*body[:50], strict=True)]
    return tuple(
        Column(name or None, own or unit, rate, dated[index])
        for index, (name, own) in enumerate(labels)
    )


def _day_of(row: list[str]) -> dict[int, int]:
    day = next((index for index, cell in enumerate(row) if is_day(cell)), None)
    if day is None:
        return {}
    times = (index for index, cell in enumerate(row) if cell.count(":") > 1)
    return {index: day for index in times if is_clock_time(f"{row[day]} {row[index]}")}


def _usual_rows(
    path: Path, dialect: Dialect, content: dict[int, list[str]]
) -> dict[int, list[str]]:
    """Return the lines with a value in them that have the usual number of cells."""
    rows = {n: cells for n, cells in content.items() if any(map(dialect.is_value, cells))}
    if not rows:
        raise InputError(
            f"{path}: found no rows of numbers; expected a table parted by commas, semicolons, "
            "tabs or spaces"
        )
    # The later half, as a preamble may be longer than a short table.
    later = list(rows.values())[len(rows) // 2 - (len(rows) in (2, 3)) :]
    cells = Counter(map(len, later)).most_common(1)[0][0]
    check_width(path, cells)
    return {n: row for n, row in rows.items() if len(row) == cells}


def _first_whole_row(dialect: Dialect, rows: dict[int, list[str]]) -> int:
    """Return where rows begin to have values in the columns that mostly hold them."""
    later = list(rows.values())[len(rows) // 2 :][-20:]
    valued = [
        index
        for index, column in enumerate(zip(*later, strict=True))
        if _mostly(map(dialect.is_value, column), 0.9)
    ]
    fractional = any(re.search(r"\d[.,]\d", cell) for row in later for cell in row)
    run: list[int] = []
    for n, row in rows.items():
        numbering = not run and fractional and is_numbering(dialect, row)
        whole = not numbering and all(dialect.is_value(row[index]) for index in valued)
        run = [*run, n] if whole and (not run or n - run[-1] <= 2) else [n] * whole
        if len(run) == _RUN:
            break
    return run[0] if run else min(rows)


def _mostly(flags: Iterable[bool], share: float) -> bool:
    found = list(flags)
    return sum(found) > share * len(found)


def _refuse_split_numbers(path: Path, dialect: Dialect, rows: list[list[str]], names: int) -> None:
    cells = [cell for row in rows for cell in row if dialect.number(cell) is not None]
    if dialect.separator != "," or any("." in cell for cell in cells):
        return
    fractions = "-0" in cells and any(re.fullmatch(r"0\d+", cell) for cell in cells)
    if fractions or (names > 2 and len(rows[0]) in (2 * names - 1, 2 * names)):
        raise InputError(
            f"{path}: found commas both between the cells and, it seems, inside the numbers, as in "
            f"'{','.join(rows[-1])[:60]}'; save the table with semicolons or with decimal points"
        )
