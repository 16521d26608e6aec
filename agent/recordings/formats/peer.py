"""The strong-motion records of the PEER databases: AT2, VT2 and DT2."""

import re
from pathlib import Path

from agent.errors import InputError
from agent.recordings.formats.accelerograms import Trace, record
from agent.recordings.source import Column, Source
from agent.recordings.tables.fortran import block_at, is_numbers, samples_in, whole_text
from agent.recordings.timing.times import rate_of

_STEP = r"(\d*\.?\d+(?:E[-+]?\d+)?)"
# The keys before their values, or after them.
_SIZES = re.compile(rf"NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*{_STEP}|(\d+)\s+{_STEP}\s+NPTS,\s*DT", re.I)
_KIND = re.compile(r"(ACCELERATION|VELOCITY|DISPLACEMENT).*UNITS OF ([\w/^*²]+)", re.I)


def open_peer(path: Path) -> Source:
    lines, _ = whole_text(path)
    found = ((n, match) for n, line in enumerate(lines[:20], 1) if (match := _SIZES.search(line)))
    end, sizes = next(found, (0, None))
    if sizes is None:
        raise InputError(f"{path}: found no line such as 'NPTS= 4000, DT= .0100 SEC'")
    count, step = int(sizes[1] or sizes[3]), float(sizes[2] or sizes[4])
    kind = _KIND.search("\n".join(lines[:end]))
    name, unit = (kind[1].lower(), kind[2].lower()) if kind else ("acceleration", None)
    first = next((n for n in range(end, len(lines)) if is_numbers(lines[n])), end)
    values, notes = samples_in(path, block_at(lines, first), count)
    return record(path, "PEER", [Trace(Column(name, unit, rate_of(step)), values, notes)])
