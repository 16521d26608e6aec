"""What Arduino's serial monitor and plotter show: `10:00:00.031 -> X:0.04, Y:0.02`.

The stamp may be absent or in square brackets, as other terminals write it, and so may the labels.
"""

import re
from collections import Counter
from collections.abc import Generator, Sequence
from functools import partial
from pathlib import Path

from agent.recordings.source import Column, Source
from agent.recordings.tables.cells import is_cut_short
from agent.recordings.tables.dialect import Dialect, find_dialect
from agent.recordings.tables.layout import Layout, find_layout
from agent.recordings.tables.lines import IGNORED, Lines, read_lines
from agent.recordings.tables.table import TextTable
from agent.site.units import is_unit, unit_in_brackets

FORMAT = "serial monitor"
_CLOCK = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.:]\d+)?"
_STAMP = re.compile(rf"(?:({_CLOCK}) ?-?>|\[({_CLOCK})\]) ?")
_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|inf|ovf"
# A colon between two digits, or after another, is that of a time or an address.
_PAIR = re.compile(
    rf"(?<![\w:])([^\W\d][^:=,;|\t]{{0,40}}?)(?!(?<=[ T]\d\d):\d\d)"
    rf" *[:=][ \t]*({_NUMBER})(?![\d:.])"
    r"( ?[^\s\d,;|+.-][^\s,;|:=]*(?=[\s,;|]|$)(?! *[:=]))?"
)
_BARE = re.compile(rf"[\s,;|]*({_NUMBER})(?=[\s,;|]|$)")
_LINES_JUDGED = 200
_OTHER_UNITS = ("rad/s", "deg/s", "dps", "uT")


def open_serial_log(path: Path, head: Sequence[str]) -> Source | None:
    """Return the reader, if most of the lines `head` have such a stamp or such labels."""
    later = [_COLOUR.sub("", line) for line in head[len(head) // 2 :] if line.strip()]
    parts = [_without_stamp(line) for line in later[-_LINES_JUDGED:]]
    stamped = 2 * sum(bool(stamp) for stamp, _ in parts) > len(parts)
    rests = [rest for _, rest in parts if rest.strip()]
    pairs = [_pairs(rest) for rest in rests if not rest.lstrip().startswith(("#", "%"))]
    uses = Counter(key for found in pairs for key in found)
    keys = [key for key, count in uses.items() if count > max(*uses.values(), 4) / 2]
    if any(keys) and 2 * sum(map(bool, pairs)) > len(rests):
        return _labelled(path, head, keys, stamped)
    if not stamped:
        return None
    separator = find_dialect(rests).separator or " "
    lines = partial(_stamped_lines, separator=separator)
    return TextTable(path, FORMAT, lines, partial(_stamped_layout, separator=separator))


def _without_stamp(line: str) -> tuple[str, str]:
    match = _STAMP.match(line)
    return ((match[1] or match[2]).replace(" ", "T"), line[match.end() :]) if match else ("", line)


def _pairs(line: str) -> dict[str, tuple[str, str]]:
    """Return the number and the unit after each label. One number may come before the first."""
    line, found = line[:2000], dict[str, tuple[str, str]]()
    at = first.end() if (first := _BARE.match(line)) else 0
    if _BARE.match(line, at) or (first is None and re.match(r'[\s"]*\d', line)):
        return {}
    while match := _PAIR.search(line, at):
        key, unit = match[1].strip(), (match[3] or "").strip()
        known = is_unit(unit) or unit in _OTHER_UNITS
        values, at = [match[2]], match.end(0 if known else 2)
        while more := _BARE.match(line, at):  # as in `Acc: 0.1, 0.2, 9.8`
            values, at = [*values, more[1]], more.end()
        while key in found:
            key += "'"
        for number, value in enumerate(values, 1):
            found[f"{key} {number}" if len(values) > 1 else key] = (value, unit if known else "")
    return {"": (first[1], "")} | found if first and found else found


def _stamped_lines(path: Path, separator: str) -> Generator[Lines, None, None]:
    """Make the stamp the first cell of its line."""
    for block in read_lines(path):
        parts = (_without_stamp(_COLOUR.sub("", line)) for line in block.lines)
        yield block.changed(
            [f"{stamp}{separator}{rest}" if rest.strip() else "" for stamp, rest in parts]
        )


def _stamped_layout(path: Path, lines: Sequence[str], separator: str) -> Layout:
    """The sketch's own line of names has a stamp too, which then names the stamps."""
    first = next(
        (n for n, line in enumerate(lines) if re.match(r"[^,;|\s]*[,;|\s]+[-+.]?\d", line)), 0
    )
    above = ["stamp" + line[line.find(separator) :] if line else "" for line in lines[:first]]
    return find_layout(path, [*above, *lines[first:]])


def _labelled(path: Path, head: Sequence[str], keys: list[str], stamped: bool) -> Source:
    found = [_pairs(_without_stamp(_COLOUR.sub("", line))[1]) for line in head]
    # A record may span lines. It starts with the label that comes first in the file.
    opening = next(key for pairs in found for key in pairs if key in keys)
    keys = keys[keys.index(opening) :] + keys[: keys.index(opening)]
    units: dict[str, str] = {}
    for pairs in found[-_LINES_JUDGED:]:
        own = [unit for _, unit in pairs.values()]
        # A single unit at the end of a line is that of all its numbers.
        shared = own[-1] if own and not any(own[:-1]) and len(own) == 3 else ""
        units = {key: unit or shared for key, (_, unit) in pairs.items() if unit or shared} | units
    columns = [Column(key or None, units.get(key) or unit_in_brackets(key)) for key in keys]
    columns = [Column("stamp", dated=True)] * stamped + columns
    layout = Layout(Dialect(","), tuple(columns), len(columns), 1)
    lines = partial(_labelled_lines, keys=keys, stamped=stamped)
    return TextTable(path, FORMAT, lines, lambda *_: layout)


def _labelled_lines(path: Path, keys: list[str], stamped: bool) -> Generator[Lines, None, None]:
    """Write each record as a row, in place of the line that completes it."""
    record: dict[str, str] = {}
    stamp, skipped = "", 0

    def row() -> str:
        cells = [stamp] * stamped + [record.pop(key, "nan") for key in keys]
        return ",".join(cells).replace("ovf", "nan")

    for block in read_lines(path):
        rows: list[str] = []
        for number, line in enumerate(block.lines, 1):
            when, rest = _without_stamp(_COLOUR.sub("", line))
            values = {key: value for key, (value, _) in _pairs(rest).items() if key in keys}
            if block.open_ended and number == block.count and values:
                key = list(values)[-1]
                place = keys.index(key) - len(keys)
                above = [each.split(",")[place] for each in rows[-200:] if each != IGNORED]
                if is_cut_short(values[key], [cell for cell in above if cell != "nan"]):
                    values[key] = "nan"
            skipped += bool(rest.strip()) and not values
            rows.append(row() if record.keys() & values else IGNORED)
            stamp, record = stamp if record else when, record | values
            if len(record) == len(keys):
                rows[-1] = row() if rows[-1] == IGNORED else f"{rows[-1]}\n{row()}"
        rows += [row()] if block.last and record else []
        note = f"Lines of {path.name} with none of its labels, skipped: {skipped}."
        kept = "\n".join(rows)
        yield Lines(kept, block.position, block.last, notes=[note] * bool(block.last and skipped))
