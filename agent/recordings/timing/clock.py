"""Finds out what times the rows of a file: a column, a stated rate, or nothing."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.source import Source, column_name
from agent.recordings.timing.roles import (
    FEW_ROWS,
    MOVELLA,
    is_time,
    may_be_times,
    named_as_time,
    rising_step,
    share_rising,
    steady_step,
    time_unit_of,
)
from agent.recordings.timing.stamps import (
    Retiming,
    Stamps,
    fit_retiming,
    judge_stamps,
    sensors_in_turn,
)
from agent.recordings.timing.times import rate_changes, rate_of, resolution, usual_step
from agent.site.units import SECONDS_IN, is_unit, seconds_in
from estimators.numerics.arrays import Floats

_SINCE_1970 = (9e8, 4.2e9)  # s, the years 1998 to 2103
_SLOWEST = 0.1  # of the expected rate: times that give less are hardly seconds
_NEAR = 0.25  # of the expected rate: a unit that comes this close is the unit
_RISING = 0.98  # of the rows
_AGREES = 0.02
_DAY = 86400.0
# The day number of 1970 in spreadsheets, in MATLAB, and as a Julian date.
_DAY_ORIGINS = (25569.0, 719529.0, 2440587.5)
_UNEVEN_GAP = 3.0  # times the 95th percentile of uneven steps


@dataclass(frozen=True)
class Stated:
    """What the user says of a file's clock. It goes before what the file suggests."""

    column: int | None = None  # from 0
    unit: str | None = None
    rate: float | None = None  # Hz


@dataclass(frozen=True)
class Clock:
    """The times of a file's rows. With neither a column nor a rate, they are unknown."""

    column: int | None = None  # from 0
    seconds: float = 1.0  # in one unit of that column
    rate: float | None = None  # Hz; from the first rows, where there is a column
    start: float | None = None  # s, the time of the first row
    absolute: bool = False  # whether that is by a calendar or the time of day
    origin: float = 0.0  # what the column reads in 1970, if it counts days
    digit: float = 0.0  # s, its last printed digit, if that is no decimal part of a second
    gap: float | None = None  # s, the shortest gap, where the rows were sampled unevenly
    retiming: Retiming | None = None  # where they were stamped on arrival
    rounded: bool = False  # or rather printed with too few digits

    def times(self, cells: Floats, first: int) -> Floats:
        """Return the times in s of the rows from `first` on, whose time column has `cells`."""
        if self.retiming is None:
            return (cells - self.origin) * self.seconds
        rows = np.arange(first, first + len(cells))
        even: Floats = np.interp(rows, self.retiming.rows, self.retiming.times)
        return even

    @property
    def by_calendar(self) -> bool:
        return self.absolute and (self.start or 0) > _SINCE_1970[0]


def find_clock(
    source: Source,
    signals: Collection[int],
    expected: float | None,
    faults: Faults,
    stated: Stated | None = None,
) -> Clock:
    """Return the clock of the columns `signals`, whose rate may be near `expected` Hz."""
    stated = stated or Stated()
    first = source.columns[min(signals)]
    header, start = first.rate, source.start if first.start is None else first.start
    absolute = start is not None and (first.start is None or start > _SINCE_1970[0])
    untimed = Clock(None, 1.0, stated.rate or header, start, absolute)
    if stated.rate:
        return untimed
    column = stated.column
    if column is None:
        column = _find_column(source, signals, header or expected, stated, faults)
    if column is None:
        return untimed
    steps = np.diff(source.preview[:, column])
    if (steps < 0).sum() > max(FEW_ROWS, 10 * (steps > 0).sum()):
        raise InputError(
            f"{source.path}: found times in '{column_name(source, column)}' that run backwards; "
            "sort the rows with the oldest first"
        )
    seconds = _find_unit(source, column, stated.unit, (header, expected), faults)
    if seconds is None:
        return untimed
    clock = _with_days(source, Clock(column, seconds))
    times = clock.times(source.preview[:, column], 0)
    if not np.isfinite(times).any():
        raise InputError(f"{source.path}: found no times in '{column_name(source, column)}'")
    rates = [rate for rate in (header, expected) if rate]
    clock = _with_stamps(source, clock, times, signals, rates, faults)
    known = int(np.isfinite(times).sum())
    if header and clock.rate and known >= FEW_ROWS and abs(header / clock.rate - 1) > _AGREES:
        faults.remark(
            f"header rate {header}",
            f"The header of {source.path.name} says {header:.6g} Hz, but its time column gives "
            f"{clock.rate:.6g} Hz. The time column was used; a channel's 'file_rate' overrules it.",
        )
    start = clock.start or 0.0
    if clock.rate and (source.columns[column].name or "").lower() == MOVELLA:
        # It adds a rounded step, 8333 µs for 120 Hz.
        exact = rate_of(1 / clock.rate) or clock.rate
        slower = clock.rate / exact
        return replace(clock, seconds=seconds * slower, rate=exact, start=start * slower)
    absolute = source.columns[column].dated or _SINCE_1970[0] < start < _SINCE_1970[1]
    return replace(clock, absolute=absolute)


def _with_days(source: Source, clock: Clock) -> Clock:
    """Return the clock with its origin, if it counts days."""
    assert clock.column is not None
    days = source.preview[:, clock.column][np.isfinite(source.preview[:, clock.column])]
    if clock.seconds != _DAY or not len(days):
        return clock
    digit = max(resolution(days - np.floor(days[0])), 1e-10, float(np.spacing(days.max())))
    return replace(clock, origin=_day_origin(float(days[0])), digit=digit * _DAY)


def _day_origin(day: float) -> float:
    low, high = _SINCE_1970
    return next((origin for origin in _DAY_ORIGINS if low < (day - origin) * _DAY < high), 0.0)


def _with_stamps(
    source: Source,
    clock: Clock,
    times: Floats,
    signals: Collection[int],
    rates: list[float],
    faults: Faults,
) -> Clock:
    """Return the clock with its rate and start, and what it takes to mend its first `times`."""
    assert clock.column is not None
    beside = source.preview[:, list(signals)]
    stamps = judge_stamps(times, beside, rates)
    if stamps is Stamps.ON_ARRIVAL and (count := sensors_in_turn(times, beside)):
        raise InputError(
            f"{source.path}: found {count} rows for each time, which look like those of {count} "
            "sensors; add a column 'sensor' that tells them apart, or give each its own columns"
        )
    times = times[np.isfinite(times)]
    times = times[: next(iter(rate_changes(times)), None)] if stamps is Stamps.EVEN else times
    step = usual_step(times, max(resolution(times), clock.digit))
    clock = replace(clock, rate=1 / step if step else None, start=float(times[0]))
    if stamps is Stamps.UNEVEN:
        steps = np.diff(times)
        gap = _UNEVEN_GAP * float(np.quantile(steps, 0.95))
        return replace(clock, rate=1 / float(steps[np.abs(steps) <= gap].mean()), gap=gap)
    if stamps is Stamps.EVEN:
        return clock
    assert clock.column is not None
    blocks = source.read([min(signals), clock.column], Faults())
    retiming = fit_retiming((clock.times(rows.values[:, 1], 0) for rows in blocks), times, rates)
    if retiming is None:
        return clock
    rounded = math.isclose(retiming.period, max(resolution(times), clock.digit), rel_tol=1e-3)
    # Packets may come ten times a second, but a clock that shows whole seconds is merely coarse.
    rounded &= retiming.period * retiming.rate < 3 or retiming.period >= 1
    if not rounded:
        faults.remark(
            "retimed",
            f"The rows of {source.path.name} seem to be stamped on arrival, about every "
            f"{1e3 * retiming.period:.3g} ms, and were taken as evenly sampled at "
            f"{retiming.rate:.6g} Hz. A channel's 'file_rate' overrules that rate.",
        )
    return replace(
        clock,
        rate=retiming.rate,
        start=float(retiming.times[0]),
        retiming=retiming,
        rounded=rounded,
    )


def _find_column(
    source: Source, signals: Collection[int], rate: float | None, stated: Stated, faults: Faults
) -> int | None:
    free = _beside(source, signals)
    if named := [index for index in free if is_time(source, index)]:
        # Of a date to the second and a counter of milliseconds, the one that tells rows apart;
        # and where each signal has a time column of its own, the one before it.
        first = min(signals)
        return max(named, key=lambda i: (round(share_rising(source, i), 1), i if i < first else -i))
    for index in free:
        column = source.columns[index]
        unread = named_as_time(source, index) and np.isnan(source.preview[:, index]).all()
        if unread and column.name != "X_Value":  # LabVIEW leaves it empty
            source.check([index])
            faults.remark(
                "not time",
                f"'{column.name}' of {source.path.name} holds no times that can be read, and was "
                "not used. Expected numbers, or dates such as 2024-01-31 10:00:00.01.",
            )
    return _unnamed_column(source, signals, rate, stated, faults)


def _beside(source: Source, signals: Collection[int]) -> list[int]:
    """Return the other columns that have a value in each row of `signals`."""
    part = source.columns[min(signals)].part
    return [i for i, c in enumerate(source.columns) if c.part == part and i not in signals]


def _unnamed_column(
    source: Source, signals: Collection[int], rate: float | None, stated: Stated, faults: Faults
) -> int | None:
    """Return a column that rises like time, though its name does not say that it is."""
    if 0 in signals and may_be_times(source) and steady_step(source, 0):
        faults.remark(
            "time as a channel",
            f"Column 1 of {source.path.name} is read as a channel but rises like time. "
            "Columns count from 1, the time column included.",
        )
    for index in _beside(source, signals):
        name = source.columns[index].name or ""
        likely = index == 0 or "time" in name.lower() or time_unit_of(source, index)
        step = rising_step(source, index) if likely else None
        if not (likely and (step or share_rising(source, index) > _RISING)):
            continue
        if stated.unit or time_unit_of(source, index) or _epoch_unit(source, index):
            return index
        if step == 1:  # it counts the rows
            continue
        if step and (step < 1 or (rate and _unit_that_gives(step, rate))):
            return index
        faults.remark(
            "not time",
            f"'{column_name(source, index)}' of {source.path.name} keeps rising but was not "
            "taken for time. If it is, give a channel its 'time_column' and 'time_unit'.",
        )
    return None


def _epoch_unit(source: Source, index: int) -> float | None:
    first = np.nanmedian(source.preview[:, index])
    low, high = _SINCE_1970
    step = rising_step(source, index) or 0.0
    # A counter of microseconds since switching on gets as large as seconds since 1970.
    fits = (unit for unit in SECONDS_IN.values() if low < first * unit < high and step * unit <= 1)
    return next(fits, None)


def _unit_that_gives(step: float, rate: float) -> float | None:
    return next((unit for unit in SECONDS_IN.values() if abs(step * unit * rate - 1) < _NEAR), None)


def _counts_days(times: Floats, step: float, rates: tuple[float | None, ...]) -> bool:
    """As seconds, day numbers would give a rate that no logger of structures has."""
    if step <= 0 or any(rate and _unit_that_gives(step, rate) for rate in rates):
        return False
    fits = any(rate and abs(step * _DAY * rate - 1) < _NEAR for rate in rates)
    return fits or step < (2e-5 if _day_origin(float(times[0])) else 3e-7 * (0 < times[0] < 1))


def _find_unit(
    source: Source,
    index: int,
    stated: str | None,
    rates: tuple[float | None, float | None],
    faults: Faults,
) -> float | None:
    """Return the seconds in a unit of the time column, or None if nothing tells."""
    if known := (stated and seconds_in(stated)) or time_unit_of(source, index):
        return known
    subject = f"'{column_name(source, index)}' of {source.path.name}"
    unit = source.columns[index].unit
    if unit and unit.isalpha() and not is_unit(unit) and unit not in ("UTC", "GMT"):
        raise InputError(
            f"{source.path}: found times in {unit}; expected s, ms, us or ns. "
            "A channel's 'time_unit' says which they are"
        )
    if known := _epoch_unit(source, index):
        return known
    times = source.preview[:, index][np.isfinite(source.preview[:, index])]
    mean = float(np.diff(times).mean()) if len(times) > 1 else 0.0
    usual = usual_step(times, resolution(times))
    if _counts_days(times, usual or mean, rates):
        return _DAY
    # Rows that come in batches show their rate only in the mean.
    for rate, step in product(filter(None, rates), (usual, mean)):
        if step and (seconds := _unit_that_gives(step, rate)):
            if seconds != 1:
                name = next(name for name, size in SECONDS_IN.items() if size == seconds)
                faults.remark(
                    "time unit",
                    f"{subject} states no unit. It was read in {name}, which gives "
                    f"{1 / (step * seconds):.6g} Hz; a channel's 'time_unit' settles it.",
                )
            return seconds
    expected, step = rates[1], usual or mean
    if step < 1 or (expected and step * expected <= 1 / _SLOWEST) or len(times) < FEW_ROWS:
        return 1.0
    found = f"steps by {step:.6g} and states no unit"
    if expected and not math.isclose(step, 1):
        raise InputError(
            f"{source.path}: '{column_name(source, index)}' {found}; no unit gives about "
            f"{expected:g} Hz. Give a channel its 'time_unit' (s, ms, us or ns), or name the "
            "column as in 'time (ms)'"
        )
    faults.remark(
        "not time",
        f"{subject} {found}, so it was not taken for time. A channel's 'time_unit' settles it, "
        "and so does a name such as 'time (ms)'.",
    )
    return None
