"""What the readers of strong-motion records share."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from agent.errors import InputError
from agent.recordings.formats.arrays import ArraySource
from agent.recordings.source import Column, Source
from estimators.numerics.arrays import Floats


@dataclass(frozen=True)
class Trace:
    """One channel of a record."""

    column: Column
    values: Floats
    notes: Sequence[str] = ()


def record(path: Path, format: str, traces: Sequence[Trace], notes: Sequence[str] = ()) -> Source:
    """Return the channels side by side, each from its own start."""
    for trace in traces:
        if not (trace.column.rate and 0 < trace.column.rate < 1e9):
            raise InputError(f"{path}: found no sampling rate in this {format} file")
    uses = Counter(trace.column.name for trace in traces)
    apart = len({trace.column.start for trace in traces}) > 1
    signals = []
    for number, trace in enumerate(traces, 1):
        column = replace(trace.column, part=repr(trace.column.start) if apart else None)
        name = f"{column.name} {number}" if uses[column.name] > 1 else column.name
        signals.append((replace(column, name=name), trace.values))
    notes = [*(note for trace in traces for note in trace.notes), *notes]
    return ArraySource(path, format, signals, notes=notes)


def moment(year: float, month: float, day: float, seconds: float) -> float | None:
    """Return s since 1970 for that time in UTC, or None if it is no date.

    With `month` 1, `day` may be that of the year.
    """
    year += (1900 if year > 30 else 2000) * (0 <= year < 100)
    with suppress(ValueError, OverflowError):
        if 1 <= day <= 366 and 0 <= seconds < 86401:
            first = datetime(int(year), int(month), 1, tzinfo=UTC)
            return (first + timedelta(days=int(day) - 1)).timestamp() + seconds
    return None


def in_unit(name: str, counts: Floats, rate: float | None, gain: float, unit: str) -> Trace:
    """Return a trace of `counts` times their `gain`, or of the counts if that is no gain."""
    if not 0 < abs(gain) < float("inf"):
        return Trace(Column(name, "counts", rate), counts)
    return Trace(Column(name, unit, rate, per_count=gain), counts * gain)


def starting(trace: Trace, start: float | None, notes: Sequence[str] = ()) -> Trace:
    return Trace(replace(trace.column, start=start), trace.values, [*trace.notes, *notes])
