"""The records of Europe's ESM database and of ITACA: `KEY: value` lines, then samples."""

import re
from pathlib import Path

from agent.errors import InputError
from agent.recordings.formats.accelerograms import Trace, moment, record
from agent.recordings.source import Column, Source
from agent.recordings.tables.cells import is_cut_short
from agent.recordings.tables.fortran import block_at, is_numbers, samples_in, whole_text
from agent.recordings.timing.times import rate_of

_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)([\d.]+)")


def open_esm(path: Path) -> Source:
    lines, open_ended = whole_text(path)
    end = next((n for n, line in enumerate(lines) if is_numbers(line)), len(lines))
    keys = {key: value.strip() for key, _, value in (line.partition(":") for line in lines[:end])}
    if "SPECTR" in keys.get("DATA_TYPE", "").upper():
        raise InputError(f"{path}: found an ESM response spectrum; expected a time history")
    block = block_at(lines, end)
    if open_ended and block and is_cut_short(block[-1], block[-200:-1]):
        block = block[:-1]
    values, notes = samples_in(path, block, int(keys.get("NDATA") or len(block)))
    start = None
    if stamp := _STAMP.match(keys.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "")):
        year, month, day, hour, minute, second = map(float, stamp.groups())
        start = moment(year, month, day, 3600 * hour + 60 * minute + second)
    name = " ".join(filter(None, map(keys.get, ("STATION_CODE", "STREAM")))) or "acceleration"
    rate = rate_of(float(keys["SAMPLING_INTERVAL_S"] or 0))
    column = Column(name, keys.get("UNITS") or None, rate, start=start)
    return record(path, "ESM", [Trace(column, values, notes)])
