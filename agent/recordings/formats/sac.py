"""The Seismic Analysis Code's files, binary in either byte order or as text.

Both begin with 70 real numbers, 40 whole ones and 192 characters. ObsPy reads them too, but
refuses one that is cut short, and cannot be installed everywhere.
"""

from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.recordings.formats.accelerograms import Trace, moment, record
from agent.recordings.formats.arrays import whole_bytes
from agent.recordings.source import Column, Source, count_note
from agent.recordings.tables.fortran import numbers_in, samples_in
from agent.recordings.timing.times import roundest

_HEADER_BYTES = 632
_UNKNOWN = -12345
_TIME_SERIES = 1
_UNITS = {6: ("nm", "m"), 7: ("nm/s", "m/s"), 8: ("nm/s2", "m/s2")}


def open_sac(path: Path) -> Source:
    data = whole_bytes(path)
    if len(data) < _HEADER_BYTES:
        raise InputError(f"{path}: found a SAC header that is cut short")
    if b"\0" in data[:440]:
        order = "<" if data[304] else ">"
        reals, wholes = (
            np.frombuffer(data, f"{order}f4", 70),
            np.frombuffer(data, f"{order}i4", 40, 280),
        )
        words, count = data[440:_HEADER_BYTES].decode("latin-1"), max(int(wholes[9]), 0)
        # Version 7 ends with a footer of 22 doubles.
        found = (len(data) - _HEADER_BYTES) // 4
        found = count if wholes[6] == 7 and found == count + 44 else found
        values = np.frombuffer(data, f"{order}f4", min(found, count), _HEADER_BYTES)
        notes = count_note(path, count, found)
    else:
        lines = data.decode("latin-1").splitlines()
        reals, wholes = numbers_in(lines[:14], 15), numbers_in(lines[14:22], 10)
        words = "".join(line.ljust(24)[:24] for line in lines[22:30])
        values, notes = samples_in(path, lines[30:], int(wholes[9]), 15)
    if wholes[15] not in (_TIME_SERIES, _UNKNOWN) or wholes[35] == 0:
        raise InputError(f"{path}: found a SAC spectrum or uneven steps; expected a time series")
    codes = (words[at : at + 8].partition("\0")[0].strip() for at in (0, 160))
    name = " ".join(code for code in codes if code != str(_UNKNOWN)).strip() or "signal"
    year, day, hour, minute, second, milliseconds = wholes[:6].tolist()
    start = moment(year, 1, day, 3600 * hour + 60 * minute + second + milliseconds / 1e3)
    start = start and start + float(reals[5]) * (reals[5] != _UNKNOWN)
    unit = _UNITS.get(int(wholes[16]))
    if unit:
        notes.append(
            f"{path.name} is in {unit[0]} by SAC's rule, which some programs break. If it is in "
            f"{unit[1]}, give its channel that 'unit'."
        )
    rate = roundest(1 / float(reals[0]), 2e-7) if reals[0] > 0 else None  # it has 32 bits
    column = Column(name, unit and unit[0], rate, start=start)
    return record(path, "SAC", [Trace(column, values, notes)])
