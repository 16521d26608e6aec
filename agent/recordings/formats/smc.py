"""The USGS's SMC: 11 lines of text, 48 whole numbers, 50 real ones, comments, then samples."""

import re
from pathlib import Path

from agent.errors import InputError
from agent.recordings.formats.accelerograms import Trace, moment, record
from agent.recordings.formats.arrays import ArraySource
from agent.recordings.source import Column, Source
from agent.recordings.tables.fortran import block_at, numbers_in, samples_in, whole_text

_UNITS = {"1": "cm/s2", "2": "cm/s2", "3": "cm/s", "4": "cm", "0": None}
_NO_REAL = 1e38  # and above: a value that is not known


def open_smc(path: Path) -> Source:
    lines, _ = whole_text(path)
    if (kind := lines[0].strip()[:1]) not in _UNITS:
        raise InputError(
            f"{path}: found the SMC type '{lines[0].strip()[:40]}'; expected a time history"
        )
    wholes, reals = numbers_in(lines[11:17], 10), numbers_in(lines[17:27], 15)
    if (len(wholes), len(reals)) != (48, 50):
        raise InputError(f"{path}: found an SMC header that is cut short or damaged")
    year, day, hour, minute, second, milliseconds = wholes[1:7]
    comments, count = max(int(wholes[15]), 0), int(wholes[16])
    channel = re.search(r"<SCNL>(\S+)", "\n".join(lines[27 : 27 + comments]))
    direction = re.search(r"component=\s*(\S+)", lines[5], re.IGNORECASE)
    name = (
        channel[1] if channel else f"{lines[2].strip()} {direction[1] if direction else ''}".strip()
    )
    block = block_at(lines, 27 + comments)
    if reals[1] >= _NO_REAL:  # digitised from film, as pairs of a time and a value
        values, notes = samples_in(path, block, count * (1 + (len(block) * 8 > 1.5 * count)), 10)
        times, samples = values[: len(values) // 2 * 2].reshape(-1, 2).T
        signals = [(Column("time", "s"), times), (Column(name, _UNITS[kind]), samples)]
        return ArraySource(path, "SMC", signals, notes=notes)
    values, notes = samples_in(path, block, count, 10)
    values[abs(values) >= _NO_REAL] = float("nan")
    start = moment(
        year, 1, day, 3600 * hour + 60 * minute + max(second, 0) + max(milliseconds, 0) / 1e3
    )
    column = Column(name, _UNITS[kind], float(reals[1]), start=start)
    return record(path, "SMC", [Trace(column, values, notes)])
