"""The COSMOS format, version 1.20, volumes 0 to 2. Each block says how many lines it has."""

import re
from collections.abc import Sequence
from pathlib import Path

from agent.errors import InputError
from agent.recordings.formats.accelerograms import Trace, in_unit, moment, record, starting
from agent.recordings.source import Column, Source
from agent.recordings.tables.fortran import block_at, numbers_in, samples_in, whole_text
from agent.recordings.timing.times import rate_of
from agent.site.units import quantity_in
from estimators.numerics.arrays import Floats

_FIRST = re.compile(r"\(Format v\d+\.\d+ with", re.IGNORECASE)
_HEADER = re.compile(r"\s*\d+\s+(Integer|Real)[- ]header values follow on\s*(\d+) lines", re.I)
_DATA = re.compile(r"\s*(\d+)\s.*\b(?:pts|points)\b.*units\s*=\s*(.*?)\s*\(\s*\d+\)", re.IGNORECASE)
_WIDTH = re.compile(r"Format\s*=?\s*\(\d*[IFE](\d+)", re.IGNORECASE)
_UNKNOWN = -999


def open_cosmos(path: Path) -> Source:
    lines, _ = whole_text(path)
    if "spectr" in lines[0].lower():
        raise InputError(f"{path}: found COSMOS response spectra; expected volume 0, 1 or 2")
    firsts = [n for n, line in enumerate(lines) if _FIRST.search(line)]
    found = [_channel(path, lines[a:b]) for a, b in zip(firsts, [*firsts[1:], None], strict=True)]
    traces = [trace for trace in found if trace]
    notes = [f"A channel of {path.name} is cut short in its header."] * (len(traces) < len(found))
    if not traces:
        raise InputError(f"{path}: found a COSMOS header that is cut short or damaged")
    derived = [
        t for t in traces if quantity_in(t.column.unit or "") in ("velocity", "displacement")
    ]
    if 0 < len(derived) < len(traces):
        traces = [trace for trace in traces if all(trace is not other for other in derived)]
        notes.append(f"Only the accelerations of {path.name} were read, not their integrals.")
    return record(path, "COSMOS", traces, notes)


def _channel(path: Path, lines: Sequence[str]) -> Trace | None:
    headers: dict[str, Floats] = {}
    for at, line in enumerate(lines):
        if header := _HEADER.match(line):
            block = lines[at + 1 : at + 1 + int(header[2])]
            headers[header[1].lower()] = numbers_in(block, _width(line))
        elif len(headers) == 2 and (data := _DATA.match(line)):
            break
    else:
        return None
    # The standard counts from 1.
    whole, real = (
        {n: v for n, v in enumerate(headers[k].tolist(), 1) if v != _UNKNOWN}
        for k in ("integer", "real")
    )
    text = "\n".join(lines[:at])
    code, number = re.search(r"<SCNL>(\S+)", text), re.search(r"Sta Chan?\s*:?\s*(\d+)", text)
    name = code[1] if code else f"chan {number[1]}" if number else "acceleration"
    values, notes = samples_in(path, block_at(lines, at + 1), int(data[1]), _width(line), name)
    rate = rate_of(real[62] / 1e3 if real.get(62) else real.get(34))
    trace = Trace(Column(name, data[2], rate), values)
    if data[2].lower().startswith("count"):
        # Microvolts a count, over volts a g and the sensor's gain.
        volts = real.get(42, 0.0) * (real.get(47) or 1.0)
        trace = in_unit(name, values, rate, 1e-6 * real.get(22, 0.0) / volts if volts else 0.0, "g")
    seconds = 3600 * whole.get(44, -99) + 60 * whole.get(45, 0) + real.get(30, 0)
    return starting(
        trace, moment(whole.get(40, -1), whole.get(42, 0), whole.get(43, 0), seconds), notes
    )


def _width(line: str) -> int | None:
    return int(match[1]) if (match := _WIDTH.search(line)) else None
