"""The time histories (data set 58) of a Universal File, through pyuff."""

import re
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pyuff import UFF

from agent.errors import InputError
from agent.recordings.formats.arrays import ArraySource, Samples, whole_bytes
from agent.recordings.source import Column, Source, count_note
from agent.recordings.tables.fortran import numbers_in
from agent.recordings.timing.times import rate_of
from agent.site.units import UNITS, is_unit, seconds_in

_FUNCTION, _UNIT_SET, _TIME_RESPONSE, _TIME_AXIS = 58, 164, 1, 17
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_QUANTITIES = {8: "displacement", 9: "force", 11: "velocity", 12: "acceleration", 13: "force"}
_HEADER_LINES = 13
_DELIMITER = re.compile(rb"    -1(?= *(?:[\r\n]|\Z))")


def open_uff(path: Path) -> Source:
    data = whole_bytes(path)
    marks = [match.start() for match in _DELIMITER.finditer(data)]
    if len(marks) % 2 == 0 and not data[marks[-1] + 6 if marks else 0 :].strip(b" \r\n\0\x1a"):
        return _read(path, UFF(str(path)), data, [])
    # pyuff passes over a data set with no end, so it is given a copy that has one.
    last = data[marks[-1] :].splitlines(keepends=True) if len(marks) % 2 else []
    if len(last) > _HEADER_LINES + 1:
        whole = b"b" in last[1][:7]  # of text, the last line may stop inside a number
        data = data[: marks[-1]] + b"".join(last if whole else last[:-1]) + b"    -1\n"
    title = f" ('{last[2].decode('latin-1').strip()}')" if len(last) > 3 else ""
    with TemporaryDirectory() as folder:
        (mended := Path(folder, "mended.uff")).write_bytes(data)
        note = f"{path.name} is cut short inside its last data set{title}."
        return _read(path, UFF(str(mended)), data, [note])


def _read(path: Path, file: Any, data: bytes, notes: list[str]) -> Source:
    marks = [match.end() for match in _DELIMITER.finditer(data)]
    factors, histories, others = None, [], 0
    for place, kind in enumerate(file.get_set_types()):
        lines = (
            data[marks[2 * place] : marks[2 * place + 1] - 6] if 2 * place + 1 < len(marks) else b""
        )
        if kind == _UNIT_SET:
            factors = numbers_in(lines.decode("latin-1").splitlines()[3:4], 25)
        elif kind == _FUNCTION and _is_history(found := file.read_sets(place, header_only=True)):
            found["x"], found["data"] = _samples(file, place, found, lines)
            histories.append(found | {"unit": _unit(found, factors)})
        else:
            others += kind == _FUNCTION
    if not histories:
        cause = f". {notes[0].removesuffix('.')}" if notes else ""
        raise InputError(f"{path}: found no time history (data set 58, type 1){cause}")
    notes += [f"Functions in {path.name} that are no time history, left out: {others}."] * bool(
        others
    )
    uses = Counter(_text(history["id1"]) for history in histories)
    apart = len({history["abscissa_min"] for history in histories}) > 1
    signals: list[tuple[Column, Samples]] = []
    clocks: list[tuple[Column, Samples]] = []
    for number, history in enumerate(histories):
        title = _text(history["id1"])
        name = title if title and uses[title] == 1 else _place(history)
        notes += count_note(path, history["num_pts"], len(history["data"]), name)
        second = seconds_in(history["abscissa_axis_units_lab"]) or 1.0
        (unit, factor), start = history["unit"], history["abscissa_min"] * second
        if history["abscissa_spacing"] == 1:
            rate = rate_of(history["abscissa_inc"] * second)
            column = Column(
                name,
                unit,
                rate,
                part=repr(start) if apart else None,
                start=start if apart else None,
            )
        else:
            column = Column(name, unit, part=f"set {number}")
            clocks.append((Column("time", "s", part=column.part), history["x"] * second))
        signals.append((column, history["data"] * factor))
    return ArraySource(path, "UFF", signals + clocks, notes=notes)


def _is_history(found: dict[str, Any]) -> bool:
    unspecified = found["func_type"] == 0 and found["abscissa_spec_data_type"] == _TIME_AXIS
    timed = found["func_type"] == _TIME_RESPONSE or unspecified
    return bool(timed and found["ord_data_type"] in (2, 4))  # real, in 32 or 64 bits


def _samples(file: Any, place: int, header: dict[str, Any], lines: bytes) -> tuple[Any, Any]:
    """Return the times, if they are uneven, and the values."""
    if header["binary"]:
        found = file.read_sets(place)
        return found["x"], found["data"]
    # pyuff goes by the widths that the standard sets, which not every program keeps to.
    values = numbers_in(lines.decode("latin-1").splitlines()[_HEADER_LINES:])
    even = header["abscissa_spacing"] == 1
    if not values[(count := header["num_pts"] * (2 - even)) :].any():
        values = values[:count]
    return (None, values) if even else (values[:-1:2], values[1::2])


def _unit(history: dict[str, Any], factors: Any) -> tuple[str | None, float]:
    """Return a history's unit, and the factor that brings its values to that.

    Its own label goes first, if that is a unit.
    `factors` are those of the unit set: its lengths and forces in a metre and a newton.
    """
    label = _text(history["ordinate_axis_units_lab"])
    quantity = _QUANTITIES.get(history["ordinate_spec_data_type"])
    if (label and is_unit(label)) or quantity is None or factors is None or len(factors) < 2:
        return label, 1.0
    size = 1 / float(factors[int(quantity == "force")])
    named = (unit for unit, factor in UNITS[quantity].items() if abs(factor / size - 1) < 1e-5)
    return next(((unit, 1.0) for unit in named), (next(iter(UNITS[quantity])), size))


def _text(field: str) -> str | None:
    return None if field.strip().upper() in ("", "NONE") else field.strip()


def _place(history: dict[str, Any]) -> str:
    """Name a history by its node and direction, as in `3+X`."""
    direction = history["rsp_dir"]
    sign = "-" if direction < 0 else "+" * (direction > 0)
    return f"{history['rsp_node']}{sign}{_DIRECTIONS[abs(direction)]}"
