"""The records of Japan's K-NET and KiK-net: 17 lines of settings, then counts."""

import re
from pathlib import Path

from agent.errors import InputError
from agent.recordings.formats.accelerograms import in_unit, moment, record, starting
from agent.recordings.source import Source
from agent.recordings.tables.fortran import block_at, samples_in, whole_text

_HEADER_LINES, _KEY_WIDTH = 17, 18
_NUMBER = re.compile(r"\d+\.?\d*(?:[eE][-+]?\d+)?")
# KiK-net numbers its channels: those in the borehole, then those at the surface.
_DIRECTIONS = dict(zip("123456", ("NS1", "EW1", "UD1", "NS2", "EW2", "UD2"), strict=True))
_AHEAD = 9 * 3600 + 15  # s: Japan's zone, and the delay with which a record is stamped


def open_knet(path: Path) -> Source:
    lines, _ = whole_text(path)
    keys = {line[:_KEY_WIDTH].strip(): line[_KEY_WIDTH:].strip() for line in lines[:_HEADER_LINES]}
    wanted = ("Sampling Freq(Hz)", "Duration Time(s)", "Scale Factor", "Record Time")
    rates, seconds, gain, stamp = ([*map(float, _NUMBER.findall(keys.get(k, "")))] for k in wanted)
    if not (rates and seconds and len(gain) == 2 and gain[1] and len(stamp) == 6):
        raise InputError(f"{path}: found a K-NET header that lacks one of {', '.join(wanted)}")
    counts, notes = samples_in(path, block_at(lines, _HEADER_LINES), round(rates[0] * seconds[0]))
    direction = keys.get("Dir.", "")
    name = f"{keys.get('Station Code', '')} {_DIRECTIONS.get(direction, direction)}".strip()
    year, month, day, hour, minute, second = stamp
    start = moment(year, month, day, 3600 * hour + 60 * minute + second)
    trace = in_unit(name, counts, rates[0], gain[0] / gain[1], "gal")
    return record(path, "K-NET", [starting(trace, start and start - _AHEAD, notes)])
