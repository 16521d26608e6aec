"""Masks error codes and wild values in a file's own rows, before resampling can spread them."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from agent.recordings.faults import Faults
from agent.recordings.source import Rows, Source, column_name
from agent.recordings.timing.roles import is_counter
from estimators.screening.wild import WildValues


def read_screened(
    source: Source,
    signals: Sequence[int],
    time: int | None,
    may_leap: Sequence[bool],
    faults: Faults,
) -> Iterator[Rows]:
    """Yield the `signals`, then the column `time`. One that `may_leap` loses known codes only."""
    width = len(signals)
    units = [source.columns[index].per_count or 1.0 for index in signals]
    finder = WildValues(np.array(may_leap), np.array(units))
    columns = [*signals] if time is None else [*signals, time]
    held = nothing = Rows(np.empty((0, len(columns))), np.empty(0, np.int64))
    for rows in chain(_counted(source, columns, time, faults), [nothing]):
        _, wild = finder.update(rows.values[:, :width], final=rows is nothing)
        rows = Rows.joined([held, rows]) if len(held) else rows
        rows, held = rows.where(slice(len(wild))), rows.where(slice(len(wild), None))
        for place in np.flatnonzero(wild.any(axis=0)).tolist() if wild.any() else ():
            what = f"Error codes or wild values in '{column_name(source, signals[place])}', masked"
            faults.count(what, source.path, rows.lines[wild[:, place]])
            rows.values[wild[:, place], place] = np.nan
        if len(rows):
            yield rows


def _counted(
    source: Source, columns: list[int], time: int | None, faults: Faults
) -> Iterator[Rows]:
    """Where there are no times, only a counter of the rows can show that some are missing."""
    part = source.columns[columns[0]].part
    beside = (i for i, c in enumerate(source.columns) if c.part == part and i not in columns)
    counter = next((i for i in beside if is_counter(source, i)), None) if time is None else None
    if counter is None:
        yield from source.read(columns, faults)
        return
    what = f"Rows at which '{column_name(source, counter)}' skips or repeats, read as following on"
    last = np.nan
    for rows in source.read([*columns, counter], faults):
        counts = rows.values[:, -1]
        steps, last = np.diff(counts, prepend=last), counts[-1]
        wraps = (steps < 0) & (counts <= 1)
        faults.count(what, source.path, rows.lines[(np.abs(steps - 1) > 0) & ~wraps])
        yield Rows(rows.values[:, :-1], rows.lines)
