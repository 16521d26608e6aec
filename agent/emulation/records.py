"""A scenario's record: one signal of a file in any format that `replay` reads."""

import numpy as np

from agent.emulation.schema import RecordSettings
from agent.errors import InputError
from agent.recordings.columns import find_column
from agent.recordings.faults import Faults
from agent.recordings.formats.registry import open_source
from agent.recordings.source import Source, column_name
from agent.recordings.timing.clock import Clock, Stated, find_clock
from agent.recordings.timing.roles import signal_columns
from agent.site.settings.section import SettingError, one_of
from agent.site.units import UNITS, quantity_in, si_factor
from emulator.arrays import Floats
from emulator.loads.transients import Record


def read_record(settings: RecordSettings, quantity: str) -> Record:
    """Return the record in SI units of `quantity`. Raises SettingError."""
    if settings.unit is not None and si_factor(settings.unit, quantity) is None:
        expected = f"a unit of {quantity}, {one_of(settings.unit, UNITS[quantity])}"
        raise SettingError(("unit",), repr(settings.unit), expected)
    try:
        source = open_source(settings.file)
        column, clock = _locate(source, settings)
        table = _read_whole(source, [column] if clock.column is None else [column, clock.column])
    except InputError as error:
        raise SettingError(("file",), f"a fault in {error}", "a file that can be read") from error
    factor = _si_factor(settings.unit or source.columns[column].unit, quantity)
    times = _times(table, clock, settings)
    return Record(settings.start + times, factor * settings.scale * table[:, 0])


def _locate(source: Source, settings: RecordSettings) -> tuple[int, Clock]:
    # Two bare columns are times in s and values, however few the rows and uneven the steps.
    bare_pair = len(source.columns) == 2 and not any(column.name for column in source.columns)
    if settings.column is not None:
        column = find_column(source, settings.column, "the record")
    elif bare_pair:
        return 1, find_clock(source, [1], None, Faults(), Stated(column=0, unit="s"))
    elif len(signals := signal_columns(source)) == 1:
        column = signals[0]
    else:
        names = ", ".join(column_name(source, index) for index in signals[:20])
        raise SettingError(("column",), "nothing", f"one of the file's signals: {names}")
    source.check([column])
    return column, find_clock(source, [column], None, Faults())


def _read_whole(source: Source, columns: list[int]) -> Floats:
    """A load cannot be masked, so any fault is an error."""
    faults = Faults()
    blocks = [rows.values for rows in source.read(columns, faults)]
    table = np.concatenate([np.empty((0, len(columns))), *blocks])
    if np.isnan(table).any():
        raise SettingError(("file",), " ".join(faults.warnings())[:-1], "a number in every row")
    if len(table) < 2:
        raise SettingError(("file",), f"{len(table)} rows in {source.path}", "at least 2")
    return table


def _si_factor(unit: str | None, quantity: str) -> float:
    if unit and not si_factor(unit, quantity) and quantity_in(unit):
        raise SettingError(("unit",), f"a file in {unit}", f"a unit of {quantity}")
    return (unit and si_factor(unit, quantity)) or 1.0


def _times(table: Floats, clock: Clock, settings: RecordSettings) -> Floats:
    if clock.column is None:
        if not (rate := settings.rate or clock.rate):
            raise SettingError(("rate",), "nothing", "the rate in Hz, as the file has no times")
        return np.arange(len(table)) / rate
    if settings.rate is not None:
        raise SettingError(("rate",), f"{settings.rate:g}", "none, as the file has its own times")
    times = table[:, 1] * clock.seconds
    if len(backwards := np.flatnonzero(np.diff(times) <= 0)):
        found = f"time {times[backwards[0] + 1]:g} after {times[backwards[0]]:g} in {settings.file}"
        raise SettingError(("file",), found, "ascending times")
    elapsed: Floats = times - times[0]
    return elapsed
