"""Dates and times of day, as seconds."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from itertools import pairwise

_CLOCK = re.compile(
    r"(?:(?P<day>.{6,30}?)[T_ ]+)?"
    r"(?P<first>\d{1,2}):(?P<second>\d\d)(?::(?P<third>\d\d?))?(?:(?P<mark>[.,:_])(?P<part>\d+))?"
    r"\s*(?P<half>[AaPp][Mm])?\s*(?:[A-Z]{1,4})?(?:(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_DAY = re.compile(r"(?:[A-Za-z]{3,9},? )?(\w{1,9})([-/. ])(\w{1,9})(?:\2|, )(\d{1,4}),?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY_SECONDS = 86400
_EPOCH = date(1970, 1, 1).toordinal()


def is_clock_time(cell: str) -> bool:
    match = _CLOCK.fullmatch(cell) if ":" in cell else None
    return bool(match and (match["day"] is None or is_day(match["day"])))


def is_day(cell: str) -> bool:
    return any(_readings(cell))


def calendar_seconds(cells: Sequence[str]) -> list[float]:
    """Return s since 1970 for a whole column of dates, with or without times; NaN for others.

    They may span years, so the order of day and month is the one in which they run most evenly.
    """
    cells = [f"{cell} 00:00" if is_day(cell) else cell for cell in cells]
    days = [match["day"] if (match := _CLOCK.fullmatch(cell)) else None for cell in cells]
    distinct = list(dict.fromkeys(filter(None, days)))

    def roughness(ordinals: Sequence[int | None]) -> tuple[int, int]:
        known = list(filter(None, ordinals))
        return -len(known), sum(abs(later - earlier) for earlier, later in pairwise(known))

    ordinals = min(zip(*map(_readings, distinct), strict=True), key=roughness, default=())
    plain = {day: str(date.fromordinal(n)) for day, n in zip(distinct, ordinals, strict=True) if n}
    reader = DateReader()
    return [
        reader.seconds(cell.replace(day, plain.get(day, "?"), 1) if day else cell)
        for cell, day in zip(cells, days, strict=True)
    ]


@lru_cache(maxsize=256)
def _readings(text: str) -> tuple[int | None, ...]:
    """Return the ordinal of a date if read year first, day first and month first."""
    if not (match := _DAY.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))):
        return (None, None, None)
    a, b, c = match[1], match[3], match[4]
    if len(a) == 4 and a.isdigit():
        return (_ordinal(a, b, c), None, None)
    return (
        _ordinal(a, b, c) if len(a) == 2 == len(c) else None,
        _ordinal(c, b, a),
        _ordinal(c, a, b),
    )


def _ordinal(year: str, month: str, day: str) -> int | None:
    with suppress(ValueError):
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
        return date(int(year) + 2000 * (len(year) <= 2), number, int(day)).toordinal()
    return None


class DateReader:
    """Reads one column from the top. With no zone a time is taken as UTC.

    Whether 01/02 is in January matters only when the date changes, and then the order that makes
    the change smallest is taken. A time with no date goes on past midnight.
    """

    def __init__(self) -> None:
        self._first_day: tuple[int | None, ...] | None = None
        self._day, self._day_start = "", math.nan
        self._previous, self._turns = math.nan, 0

    def seconds(self, cell: str) -> float:
        """Return s since 1970, or since the first midnight; NaN if `cell` is neither."""
        if not (match := _CLOCK.fullmatch(cell)):
            return math.nan
        day, first, second, third, mark, part, half, zone, zone_minutes = match.groups()
        # Some loggers print milliseconds after a colon, and without their leading zeros.
        fraction = int(part) / 10 ** max(len(part), 3 * (mark in ":_")) if part else 0.0
        if third is None and day is None:  # a spreadsheet's mm:ss.0
            return self._unwrapped(60 * int(first) + int(second) + fraction, 3600)
        hours = int(first) % 12 + 12 * (half.lower() == "pm") if half else int(first)
        whole = 3600 * hours + 60 * int(second) + int(third or 0)
        if zone:
            whole -= 3600 * int(zone) + 60 * int(zone[0] + (zone_minutes or "0"))
        if day is None:
            return self._unwrapped(whole + fraction, _DAY_SECONDS)
        if day != self._day:
            self._day, self._day_start = day, self._start_of(day)
        return self._day_start + whole + fraction

    def _start_of(self, day: str) -> float:
        readings = _readings(day)
        if not any(readings):
            return math.nan
        first = self._first_day = self._first_day or readings
        changes = [now - then for now, then in zip(readings, first, strict=True) if now and then]
        origin = next(filter(None, (*first[1:], first[0])))
        return (origin - _EPOCH + min(changes, key=abs, default=math.nan)) * _DAY_SECONDS

    def _unwrapped(self, seconds: float, period: int) -> float:
        if abs(seconds - self._previous) > period / 2:
            self._turns += 1 if seconds < self._previous else -1
        self._previous = seconds
        return seconds + self._turns * period
