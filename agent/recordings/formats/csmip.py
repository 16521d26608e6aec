"""The California strong-motion program's volumes 1 and 2, with any number of channels in a file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.recordings.formats.accelerograms import Trace, moment, record
from agent.recordings.formats.arrays import ArraySource, Samples
from agent.recordings.source import Column, Source
from agent.recordings.tables.fortran import block_at, is_numbers, samples_in, whole_text
from agent.recordings.timing.times import rate_of

_FIRST = re.compile(r"\s*(un)?corrected accelerogram", re.IGNORECASE)
_DATA = re.compile(
    r"\s*(?P<count>\d+) (?:points of accel data equally spaced at\s*(?P<step>[\d.]+)"
    r"|accelerogram points at\s*(?P<rate>[\d.]+))(?P<rest>.*)",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?:units of|units:|, in) +([a-z][\w/^*]*)", re.IGNORECASE)
_PAIRS = re.compile(r"no\. of points\s*=\s*(\d+).*sec(?:onds)?\.? and (g(?:/10)?)", re.I | re.S)
_START = re.compile(
    r"(?:start|trigger) time: *(\d+)/ ?(\d+)/(\d+), *(\d+): ?(\d+): ?([\d.]+) *(?:UTC|GMT)", re.I
)


def open_csmip(path: Path) -> Source:
    lines, _ = whole_text(path)
    if lines[0].strip().lower().startswith("response"):
        raise InputError(f"{path}: found CSMIP V3 response spectra; expected V1 or V2")
    # A corrected channel repeats the uncorrected one's first line as its second.
    firsts = [n for n, line in enumerate(lines) if n and _FIRST.match(line)]
    firsts = [0, *(n for n in firsts if n > 2 and not _FIRST.match(lines[n - 1]))]
    parts = [lines[a:b] for a, b in zip(firsts, [*firsts[1:], None], strict=True)]
    format = "CSMIP V1" if lines[0].strip().lower().startswith("un") else "CSMIP V2"
    traces = [trace for part in parts if (trace := _channel(path, part))]
    if not traces:
        return _from_film(path, format, parts)
    notes = [f"A channel of {path.name} is cut short in its header."] * (len(traces) < len(parts))
    if format == "CSMIP V2":
        notes.append("Of CSMIP V2 records only the accelerations are read, not their integrals.")
    return record(path, format, traces, notes)


def _channel(path: Path, lines: Sequence[str]) -> Trace | None:
    at, data = next(((n, m) for n, line in enumerate(lines) if (m := _DATA.match(line))), (0, None))
    if data is None:
        return None
    column = _described("\n".join(lines[:at]))
    unit, stated = _UNIT.search(data["rest"]), re.search(r"\(\d+[fe](\d+)", data["rest"], re.I)
    block = block_at(lines, at + 1)
    # Older files do not state the width of their eight fields.
    width = int(stated[1]) if stated else len(block[0].rstrip()) // 8 if block else None
    values, notes = samples_in(path, block, int(data["count"]), width, column.name or "")
    rate = rate_of(float(data["step"].rstrip("."))) if data["step"] else float(data["rate"])
    default = "g" if lines[0].strip().lower().startswith("un") else "cm/sec2"
    spelling = unit[1].lower() if unit else default
    if spelling == "g/10":
        spelling, values = "g", values / 10
    return Trace(replace(column, unit=spelling, rate=rate), values, notes)


def _described(header: str) -> Column:
    number, start = re.search(r"\bchan(?:nel)? *(\d+)", header, re.IGNORECASE), None
    if stamp := _START.search(header):
        month, day, year, hour, minute, second = map(float, stamp.groups())
        start = moment(year, month, day, 3600 * hour + 60 * minute + second)
    return Column(f"chan {int(number[1])}" if number else "acceleration", start=start)


def _from_film(path: Path, format: str, parts: Sequence[Sequence[str]]) -> Source:
    """An analogue record was digitised as pairs of a time and a value, ten fields to a line."""
    signals: list[tuple[Column, Samples]] = []
    notes: list[str] = []
    for number, lines in enumerate(parts):
        end = next((n for n, line in enumerate(lines) if is_numbers(line)), len(lines))
        header, block = "\n".join(lines[:end]), block_at(lines, end)
        if not (sizes := _PAIRS.search(header)):
            raise InputError(f"{path}: found a {format} header with no block of accelerations")
        column = _described(header)
        first = next((n for n, line in enumerate(block) if _is_pairs(line)), len(block))
        values, own = samples_in(path, block[first:], 2 * int(sizes[1]), 7, column.name or "")
        times, samples = values[: len(values) // 2 * 2].reshape(-1, 2).T
        samples = samples / (10 if "/" in sizes[2] else 1)
        signals.insert(number, (replace(column, unit="g", part=str(number), start=None), samples))
        signals.append((Column("time", "s", part=str(number)), np.asarray(times)))
        notes += own
    return ArraySource(path, format, signals, notes=notes)


def _is_pairs(line: str) -> bool:
    return len(line.rstrip()) == 70 and line.count(".") == 10
