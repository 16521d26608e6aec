"""Campbell Scientific's TOA5: a text table under a header of its own."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from agent.errors import InputError
from agent.recordings.source import Column, Source, check_width
from agent.recordings.tables.dialect import find_dialect
from agent.recordings.tables.header import trimmed
from agent.recordings.tables.layout import Layout
from agent.recordings.tables.table import TextTable


def open_toa5(path: Path) -> Source:
    return TextTable(path, "Campbell TOA5", layout=_toa5_layout)


def _toa5_layout(path: Path, lines: Sequence[str]) -> Layout:
    """Its four lines are the logger, the names, the units, and how each value was made."""
    if len(lines) < 5:
        raise InputError(f"{path}: found no rows of numbers below the TOA5 header")
    dialect = find_dialect(lines[4:])
    names = trimmed(dialect.split(lines[1]))
    check_width(path, len(names))
    units = dict(enumerate(dialect.split(lines[2])))
    columns = [Column(name, units.get(index) or None) for index, name in enumerate(names)]
    columns = [replace(c, unit=None, dated=True) if c.unit == "TS" else c for c in columns]
    return Layout(dialect, tuple(columns), len(names), 5, heading=frozenset(lines[:4]))
