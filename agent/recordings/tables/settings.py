"""What the lines above a table state of its rate, its unit and its length."""

import re
from collections.abc import Sequence

from agent.recordings.timing.times import rate_of
from agent.site.units import is_unit, seconds_in

_LONGEST = 300  # characters; patterns are slow on long text
_NUMBER = r"((?:\d+(?:[.,]\d+)?|\.\d+)(?:[ed][-+]?\d+)?)"
_IS = r"[\s:=,;\"]+"
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency|\.)?)|sampled at|abtastrate"
    r"|(?:output|scan|data|acquisition|logging)[ _]?rate|^\W*(?:rate|fs|odr|sps))"
    rf"(?:[ _]?[(\[]?(k?)(?:hz|sps|s/s)[)\]]?)?{_IS}"
    rf"{_NUMBER}[\s,;\"]*(?:(k?)(?:hz|sps|s/s|samples)|[#|]|$|(?<=[\s,;])[^\W\d][\w ]*[:=])",
    re.IGNORECASE,
)
_TIME_UNIT = r"((?:[mµμun]|milli|micro)?s(?:ec(?:ond)?s?)?)\b"
_STEP = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:interval|period|step|spacing)|time[ _]?(?:step|interval|increment)"
    r"|(?:scan|logging)[ _]?interval|delta[ _]?t(?:ime)?|\bdt|^\W*(?:interval|delta))"
    rf"(?:[ _]?[(\[]?{_TIME_UNIT}[)\]]?)?{_IS}{_NUMBER}[\s,;\"]*"
    rf"(?:{_TIME_UNIT}|[#|]|$|(?<=[\s,;])[^\W\d][\w ]*[:=])",
    re.IGNORECASE,
)
_COUNT = re.compile(
    r"(?:\bn(?:data|pts|samples)|(?:number|num|no\.?)[ _]?(?:of)?[ _]?(?:data[ _]?)?"
    r"(?:samples|points)|total[ _]?(?:samples|points)|sample[ _]?count|^\W*(?:samples|points))"
    r"\s*[:=,;\t][\s\"]*(\d{1,12})(?![\d.])(?!\s*(?:/|per|hz))",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"(?:^\W*|[,;] *)(?:(?:amplitude|data|signal|output|accel(?:eration)?|eng(?:ineering)?|y)"
    rf"[ _]?)?units?{_IS}[(\[]?([^\s,;\")\]]+?)\.?[)\]]?(?:[\s,;\"]*$|\s)"
    r"|\bin units of ([^\s,;]+?)\.?(?:[\s,;]|$)",
    re.IGNORECASE,
)
# The count and the step by themselves, as programs for ground motion write them.
_SIZES = re.compile(r"\s*(\d{2,9})[\s,]+(0?\.\d+|\d\.\d+[eE]-\d+)\s*")


def spell_out_sizes(lines: Sequence[str]) -> tuple[Sequence[str], int]:
    """Return the lines with one such as `4000 0.005` as a comment, and its number or else 0."""
    for at, line in enumerate(lines[:10]):
        if sizes := _SIZES.fullmatch(line):
            widths = {len(row.replace(",", " ").split()) for row in lines[at + 1 : at + 4]}
            if widths and 2 not in widths and float(sizes[2]):
                comment = f"# NPTS: {sizes[1]}, DT: {sizes[2]}"
                return [*lines[:at], comment, *lines[at + 1 :]], at + 1
        if re.match(r"\s*[-+.\d]+(\s|,|$)", line):
            break
    return lines, 0


def states_rate(line: str) -> bool:
    return stated_rate([line]) is not None


def stated_rate(lines: Sequence[str]) -> float | None:
    """Return the sampling rate in Hz that one of `lines` gives, as such or as a step."""
    for match in filter(None, (_RATE.search(line[:_LONGEST]) for line in lines)):
        return _number(match[2]) * (1000 if match[1] or match[3] else 1) or None
    for match in filter(None, (_STEP.search(line[:_LONGEST]) for line in lines)):
        step, unit = _number(match[2]), match[1] or match[3]
        if unit or step < 1:  # a bare 10 may as well be milliseconds
            return rate_of(step * (seconds_in(unit or "s") or 1.0))
    return None


def stated_unit(lines: Sequence[str]) -> str | None:
    """Return the unit that a line such as `Units: g` gives to all the signals."""
    found = filter(None, (_UNIT.search(line[:_LONGEST]) for line in lines))
    units = (match[1] or match[2] for match in found)
    return next((unit for unit in units if is_unit(unit) and not seconds_in(unit)), None)


def stated_count(lines: Sequence[str]) -> int | None:
    """Return the number of rows that one of `lines` gives."""
    found = filter(None, (_COUNT.search(line[:_LONGEST]) for line in lines))
    return next((int(match[1]) for match in found), None)


def _number(text: str) -> float:
    return float(text.lower().replace(",", ".").replace("d", "e"))
