"""Which columns of a table are its times, its temperatures and its frequencies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.recordings.observations import Field, read_fields
from agent.recordings.timing.roles import is_time_name
from agent.site.units import is_temperature, seconds_in, without_unit
from estimators.damage.thresholds import DAY, HOUR
from estimators.numerics.arrays import Floats, Integers

_MOST_MODES = 40
_FREQUENCY = re.compile(r"^(f|fn|mode)[ _]?\d*$|freq|hz\b", re.IGNORECASE)
_SOMETHING_ELSE = re.compile(r"damp|zeta|std|sigma|error|mac\b|hum|wind|rms|ampl", re.IGNORECASE)
_TIME_UNIT = re.compile(r"(?:^|[ _])(min(?:ute)?s?|h|hours?|days?)$", re.IGNORECASE)
_SINCE_1970 = 1e8  # s; a larger time is a date, in s, ms, µs or ns
_SHORTEST_STEP = 30.0  # a smaller one with no unit is hardly in seconds
_COLDEST, _HOTTEST, _ZERO_CELSIUS = -90.0, 150.0, 273.15


@dataclass(frozen=True)
class Observations:
    """In the order of their times."""

    rows: Integers  # (rows,): each one's place in the file, from 0
    times: Floats  # (rows,), s
    dated: bool  # whether those count from 1970
    timed: bool  # whether they are the table's own
    names: list[str]
    frequencies: Floats  # (rows, names), Hz; NaN where there is none
    temperatures: Floats  # (rows,), °C; likewise
    warnings: list[str]


def read_observations(path: Path, temperature: str | None, wanted: Sequence[str]) -> Observations:
    """`temperature` and `wanted` are columns, by name or number. Raises InputError."""
    fields, warnings = read_fields(path), list[str]()
    warmth = None if temperature is None else _named(fields, temperature, "--temperature")
    chosen = [_named(fields, name, "--column") for name in dict.fromkeys(wanted)]
    taken = {field.number for field in (*chosen, warmth) if field}
    others = [f for f in fields if f.number not in taken and np.isfinite(f.values).any()]
    clock = next((f for f in others if f.dated), None) or next(filter(_is_time, others), None)
    others = [field for field in others if field is not clock and not field.dated]
    if not chosen and clock and (long := _by_mode(fields)):
        chosen = long
    chosen = chosen or _frequencies_among(others)
    if not 0 < len(chosen) <= _MOST_MODES:
        raise InputError(
            f"{path}: found {len(chosen)} columns of frequencies; expected 1 to {_MOST_MODES}. "
            "Name them with --column"
        )
    unused = next((field for field in others if is_temperature(field.name, field.unit)), None)
    if unused and not warmth:
        warnings.append(f"'{unused.name}' is not used. --temperature would show smaller changes.")

    frequencies = np.column_stack([field.values for field in chosen])
    if wrong := int((frequencies <= 0).sum()):
        warnings.append(f"{wrong} frequencies of 0 or less are taken as missing.")
    frequencies[frequencies <= 0] = np.nan
    if np.isnan(frequencies).all():
        raise InputError(f"{path}: found no frequency above 0 in '{chosen[0].name}'")
    times, dated = _times(clock, len(frequencies), warnings)
    rows = np.argsort(times, kind="stable")[: np.isfinite(times).sum()].astype(np.int64)
    if len(rows) < len(times):
        warnings.append(f"{len(times) - len(rows)} rows with no time are left out.")
    if (np.diff(rows) < 0).any():
        warnings.append("The rows are taken in the order of their times, which is not the file's.")
    temperatures = _celsius(warmth, warnings) if warmth else np.full(len(times), np.nan)
    names = [field.name for field in chosen]
    values = frequencies[rows], temperatures[rows]
    return Observations(rows, times[rows], dated, bool(clock), names, *values, warnings)


def _named(fields: Sequence[Field], name: str, flag: str) -> Field:
    for field in fields:
        spellings = str(field.number), field.name.casefold(), without_unit(field.name).casefold()
        if name.casefold() in spellings:
            if field.dated or np.isnan(field.values).all():
                raise InputError(f"{flag}: found no plain numbers in '{field.name}'")
            return field
    known = ", ".join(f"{field.number} ({field.name})" for field in fields[:40])
    raise InputError(f"{flag}: found no column '{name}' among {known}")


def _rises(field: Field) -> bool:
    """Whether a column counts on, as no frequency or temperature does."""
    steps = np.diff(field.values[np.isfinite(field.values)])
    return bool(len(steps) > 2 and (steps >= 0).mean() > 0.98 and (steps > 0).mean() > 0.5)


def _is_time(field: Field) -> bool:
    name = without_unit(field.name)
    if is_time_name(field.name) and "time" in name.casefold():
        return True
    in_words = is_time_name(field.name) or _TIME_UNIT.search(name) or "date" in name.casefold()
    return _rises(field) and bool(in_words or np.nanmin(field.values) > _SINCE_1970)


def _frequencies_among(fields: Sequence[Field]) -> list[Field]:
    possible = [
        field
        for field in fields
        if not (is_temperature(field.name, field.unit) or _SOMETHING_ELSE.search(field.name))
    ]
    named = [f for f in possible if _FREQUENCY.search(f"{without_unit(f.name)}") or f.unit == "Hz"]
    return named or [f for f in possible if not _rises(f) and np.nanmedian(f.values) > 0]


def _by_mode(fields: Sequence[Field]) -> list[Field]:
    """Return a column for each mode, if the table has a row for each, as InfluxDB writes it."""
    by_name = {without_unit(field.name).casefold(): field for field in fields}
    mode, frequency = by_name.get("mode"), by_name.get("frequency")
    if not (mode and frequency):
        return []
    for tag in ("site", "emulated"):
        if tag in by_name and len(kinds := sorted(set(by_name[tag].texts) - {""})) > 1:
            raise InputError(f"found '{tag}' as {' and as '.join(kinds[:5])}; expected only one")
    values = frequency.values
    if "source" in by_name:
        values = np.where(np.array(by_name["source"].texts) == "model", np.nan, values)
    numbers = np.unique(mode.values[np.isfinite(values + mode.values)]).tolist()
    return [
        Field(0, f"f{number:g}", "Hz", np.where(mode.values == number, values, np.nan))
        for number in numbers[: _MOST_MODES + 1]
    ]


def _times(clock: Field | None, count: int, warnings: list[str]) -> tuple[Floats, bool]:
    """Return each row's time in s, and whether it counts from 1970."""
    if clock is None:
        warnings.append("The table has no times, so its rows are taken to be an hour apart.")
        return np.arange(0, HOUR * count, HOUR, dtype=np.float64), False
    values, middle = clock.values, float(np.nanmedian(clock.values))
    if clock.dated:
        return values, middle > _SINCE_1970
    if middle > _SINCE_1970:
        return values / 1000 ** np.floor(np.log10(middle / _SINCE_1970) / 3), True
    ending = _TIME_UNIT.search(without_unit(clock.name))
    spellings = clock.unit, ending and ending[1], re.split("[ _]", clock.name)[-1]
    if unit := next(filter(None, (seconds_in(each) for each in spellings if each)), None):
        return unit * values, False
    if "date" in clock.name.casefold():  # as spreadsheets and MATLAB count
        return DAY * values, False
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    if not len(steps) or (step := float(np.median(steps))) >= _SHORTEST_STEP:
        return values, False
    warnings.append(
        f"'{clock.name}' has no unit, so its usual step is taken for an hour. Name it as "
        f"'{clock.name} (s)', or with min, h or days."
    )
    return values * HOUR / step, False


def _celsius(field: Field, warnings: list[str]) -> Floats:
    values, unit = field.values, (field.unit or "").upper().removeprefix("DEG").strip("° ")
    if unit == "F":
        values = (values - 32) / 1.8
    elif unit == "K" or np.nanmedian(values) > _HOTTEST:
        values = values - _ZERO_CELSIUS
    if (wrong := (values < _COLDEST) | (values > _HOTTEST)).any():
        warnings.append(f"{wrong.sum()} impossible temperatures are taken as missing.")
    return np.where(wrong, np.nan, values)
