"""Reads a file through, to learn what it holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.screened import read_screened
from agent.recordings.source import Source, column_name
from agent.recordings.timing.clock import Clock, Stated, find_clock
from agent.recordings.timing.roles import clock_of, named_as_time, signal_columns
from agent.recordings.timing.times import Steps
from estimators.numerics.arrays import Floats


@dataclass(frozen=True)
class Survey:
    """The signals of a file that share a clock. Arrays have a value for each, in its own unit."""

    columns: Sequence[int]  # from 0
    clock: Clock  # with the rate of the whole file
    samples: int
    steps: Steps | None  # where there is a time column
    lowest: Floats
    highest: Floats
    mean: Floats

    @property
    def duration(self) -> float | None:
        """Seconds from the first row to one step after the last."""
        if self.clock.rate is None:
            return None
        rows = self.steps.span * self.clock.rate + 1 if self.steps else self.samples
        return rows / self.clock.rate


def survey(source: Source, expected: float | None, faults: Faults) -> list[Survey]:
    """Return a survey for each clock in the file, that of the most signals first.

    Rows whose times tell no rate are taken to be at `expected` Hz, if that is given.
    """
    by_clock: dict[object, list[int]] = {}
    for column in signal_columns(source):
        if not named_as_time(source, column) or source.columns[column].binary:
            by_clock.setdefault(clock_of(source, column), []).append(column)
    if not by_clock:
        source.check(range(len(source.columns)))
        found = " ".join(["found only times and counters; expected a signal.", *source.notes])
        raise InputError(f"{source.path}: {found.removesuffix('.')}")
    source.check([column for columns in by_clock.values() for column in columns])
    faults.note(source.notes)
    surveys = [
        _read_through(source, columns, _clock(source, columns, expected, faults), faults)
        for columns in sorted(by_clock.values(), key=len, reverse=True)
    ]
    if all(np.isnan(found.highest).all() for found in surveys):
        names = ", ".join(column_name(source, index) for index in surveys[0].columns[:10])
        causes = " ".join(faults.warnings()[:3]).removesuffix(".")
        raise InputError(f"{source.path}: found no usable value in {names}. {causes}")
    return surveys


def _clock(source: Source, columns: list[int], expected: float | None, faults: Faults) -> Clock:
    """A command with no site file has only its rate to overrule the times with."""
    doubts = Faults()
    try:
        clock = find_clock(source, columns, expected, doubts)
    except InputError:
        find_clock(source, columns, None, Faults(), Stated(unit="s"))  # what no rate would mend
        if expected is None:
            raise
    else:
        if expected is None or clock.column is None or clock.rate:
            faults.take_remarks(doubts)
            return clock
    faults.note([f"The times in {source.path.name} tell no rate, so {expected:g} Hz was used."])
    return find_clock(source, columns, expected, faults, Stated(rate=expected))


def _read_through(source: Source, columns: list[int], clock: Clock, faults: Faults) -> Survey:
    steps = None if clock.column is None else Steps(clock.digit, clock.gap)
    lowest, highest = np.full((2, len(columns)), np.nan)
    total, count = np.zeros((2, len(columns)))
    samples = 0
    # What a column measures is not known here, so any of them may leap.
    for rows in read_screened(source, columns, clock.column, [True] * len(columns), faults):
        if steps:
            steps.add(clock.times(rows.values[:, -1], samples))
        values = np.ascontiguousarray(rows.values[:, : len(columns)].T)
        samples += len(rows)
        lowest = np.fmin(lowest, np.fmin.reduce(values, axis=1))
        highest = np.fmax(highest, np.fmax.reduce(values, axis=1))
        known = np.isfinite(values)
        total += values.sum(axis=1, where=known)
        count += np.count_nonzero(known, axis=1)
    if steps and not clock.retiming:
        clock = replace(clock, rate=steps.rate)
    return Survey(columns, clock, samples, steps, lowest, highest, total / np.maximum(count, 1))
