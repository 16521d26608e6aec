"""Tells the times and the counters among a file's columns from its signals."""

import re

import numpy as np

from agent.recordings.source import Source
from agent.site.units import quantity_in, seconds_in

FEW_ROWS = 8  # too few to tell a rate by
MOVELLA = "sampletimefine"
_UNIT = r"([mµμun]|milli|micro|nano)?s(ec(ond)?s?)?"
_TIME_NAME = re.compile(
    r"((sample|elapsed|rel(ative)?|abs(olute)?|unix|epoch|utc|gps|date)[ _-]?)?"
    r"(?P<word>t|time|time[ _]?stamps?|elapsed|epoch|zeit|temps|tiempo|tempo|tid|tijd"
    rf"|x_value|host[ _]?time|{MOVELLA}|{_UNIT})([ _-]?(elapsed|utc|unix))?"
    rf"([ _/,]*(in )?(?P<unit>{_UNIT}))?\s*([(\[].*[)\]])?",
    re.IGNORECASE,
)
_UNIT_AT_END = re.compile(rf"time.*[ _]({_UNIT})$", re.IGNORECASE)
_COUNTER_NAME = re.compile(
    r"|#|n|no\.?|nr\.?|i|id|idx|index|row|rec(ord)?|seq(uence)?|unnamed: 0|.*count(er)?"
    r"|(sample|packet|scan|frame)s?[ _]?(no\.?|nr\.?|number|index|id)?",
    re.IGNORECASE,
)
_IMPLIED_UNITS = {MOVELLA: "us", "x_value": "s"}


def signal_columns(source: Source) -> list[int]:
    """Return the columns that hold numbers and are neither times nor counters."""
    return [
        index
        for index in range(len(source.columns))
        if (source.columns[index].binary or np.isfinite(source.preview[:, index]).any())
        and not source.columns[index].label
        and not is_time(source, index)
        and not is_counter(source, index)
        and not (index == 0 and may_be_times(source) and rising_step(source, 0))
    ]


def may_be_times(source: Source) -> bool:
    """Return whether a first column that rises is taken for times, and not for a ramp."""
    first = source.columns[0]
    return len(source.columns) > 1 or not (first.name or first.binary or first.rate)


def clock_of(source: Source, index: int) -> tuple[object, ...]:
    """Return what is equal for the columns whose rows are timed alike."""
    column = source.columns[index]
    times = (i for i in range(index) if source.columns[i].part == column.part)
    own_times = sum(is_time(source, i) for i in times)
    return (column.rate, column.part, own_times > 1 and own_times)


def has_times(source: Source) -> bool:
    """Return whether a column says where each row belongs."""
    width = len(source.columns)
    return width > 1 and bool(
        rising_step(source, 0) or any(is_time(source, i) for i in range(width))
    )


def is_time(source: Source, index: int) -> bool:
    """Return whether a column holds dates, or is named as time and holds numbers."""
    match = _TIME_NAME.fullmatch(source.columns[index].name or "")
    dated = source.columns[index].dated
    if not (match or dated) or not np.isfinite(source.preview[:, index]).any():
        return False
    if dated or match is None:
        return True
    # T is as likely to be a temperature, and NS a direction.
    if len(match["word"]) > 2:
        return True
    measured = quantity_in(source.columns[index].unit or "")
    return not measured and (match["word"] == "t" or bool(_mean_rise(source, index)))


def steady_step(source: Source, index: int) -> float | None:
    """Return the usual step of a column that rises steadily through the preview."""
    steps = np.diff(source.preview[:, index])
    steps = steps[np.isfinite(steps)]
    if len(steps) < FEW_ROWS or (usual := float(np.median(steps))) <= 0:
        return None
    return usual if np.mean(np.abs(steps - usual) <= 0.6 * usual) >= 0.9 else None


def rising_step(source: Source, index: int) -> float | None:
    """Return the step of a column that rises steadily or, if it has no name, by fits and starts."""
    unnamed = source.columns[index].name is None
    return steady_step(source, index) or (_mean_rise(source, index) if unnamed else None)


def _mean_rise(source: Source, index: int) -> float | None:
    if step := steady_step(source, index):
        return step
    values = source.preview[:, index][np.isfinite(source.preview[:, index])]
    steps = np.diff(values)
    if len(steps) < 50 or (steps > 0).sum() < max(FEW_ROWS, 50 * (steps < 0).sum()):
        return None
    return max(float(steps.mean()), 0.0) or None


def is_counter(source: Source, index: int) -> bool:
    if len(source.columns) == 1 or not _COUNTER_NAME.fullmatch(source.columns[index].name or ""):
        return False
    steps = np.diff(source.preview[:, index])
    return len(steps) > 1 and bool(np.mean(steps == 1) >= 0.9)


def share_rising(source: Source, index: int) -> float:
    steps = np.diff(source.preview[:, index])
    return float(np.mean(steps > 0)) if len(steps) >= FEW_ROWS else 0.0


def time_unit_of(source: Source, index: int) -> float | None:
    """Return the seconds in the unit that a column states or its name implies."""
    column = source.columns[index]
    if column.dated:
        return 1.0
    match = _TIME_NAME.fullmatch(column.name or "")
    word = match["word"].lower() if match else ""
    ending = _UNIT_AT_END.search(column.name or "")
    spellings = (
        column.unit,
        match and match["unit"],
        ending and ending[1],
        _IMPLIED_UNITS.get(word, word),
    )
    return next(filter(None, (seconds_in(unit) for unit in spellings if unit)), None)


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.fullmatch(name))


def named_as_time(source: Source, index: int) -> bool:
    """Return whether a column's name says so, be its cells what they may."""
    match = _TIME_NAME.fullmatch(source.columns[index].name or "")
    return match is not None and len(match["word"]) > 2
