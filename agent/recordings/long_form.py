"""Tables in which several sensors have a row each, told apart by a column of labels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.parts import Parts
from agent.recordings.source import (
    MAX_COLUMNS,
    PREVIEW_ROWS,
    Column,
    Rows,
    Source,
    column_name,
    mask_bad_cells,
)
from agent.recordings.tables.table import TextTable
from agent.recordings.timing.roles import is_counter, is_time, signal_columns
from agent.site.units import without_unit
from estimators.numerics.arrays import Floats

_LABEL = re.compile(
    r"(?:(?:sensor|node|device|dev|channel|chan|ch|station|mote|gauge|gage|imu|module|tag|axis"
    r"|component|variable|signal|series|measurement|field|location|floor|mac|address|addr|topic)"
    r"[ _-]?(?:id|no\.?|nr\.?|num(?:ber)?|name|type|code|index|address)?|id|name|serial)",
    re.IGNORECASE,
)
_VALUE = re.compile(r"_?(value|val|reading|data|measured)s?", re.IGNORECASE)
_MOST_SENSORS = 256
_FEWEST_ROWS = 4  # for each sensor, on average


def by_sensor(source: Source) -> Source:
    """Return `source`, or if it is in long form, a source with columns for each sensor."""
    keys = _named_keys(source) or _unnamed_key(source)
    if not keys:
        return source
    words = [index for index in keys if np.isnan(source.preview[:, index]).any()]
    units = _unit_column(source)
    words += [] if units is None else [units]
    labelled = source.with_labels(words) if isinstance(source, TextTable) else source
    if not set(signal_columns(labelled)) - set(keys):
        return source
    previews, strays = _previews(labelled, keys)
    if len(previews) < 2:
        return source
    parts = [_Sensor(labelled, keys, key, rows, units) for key, rows in previews.items()]
    names = " and ".join(f"'{column_name(source, index)}'" for index in keys)
    note = (
        f"{source.path.name} has rows of {len(parts)} sensors, told apart by {names}. Each was "
        "given columns of its own."
    )
    note += f" Rows with a stray label, left out: {strays}." * bool(strays)
    return Parts(source.path, source.format, parts, source.size, [*source.notes, note])


def _named_keys(source: Source) -> list[int]:
    return [
        index
        for index, column in enumerate(source.columns)
        if _LABEL.fullmatch(column.name or "") and _may_be_labels(source, index)
    ]


def _may_be_labels(source: Source, index: int) -> bool:
    """Labels are words, or a few whole numbers that keep coming back."""
    values = source.preview[:, index]
    if source.columns[index].label or np.isnan(values).mean() > 0.1:
        return not source.columns[index].dated and source.columns[index].unit is None
    values = values[np.isfinite(values)]
    if (values != np.rint(values)).any() or is_counter(source, index):
        return False
    kinds = len(np.unique(values))
    if kinds > min(len(values) / _FEWEST_ROWS, _MOST_SENSORS):
        return False
    # Each sensor has its rows together, or they take turns. A quiet signal in counts does neither.
    in_blocks = np.count_nonzero(np.diff(values)) < kinds
    never_a_signal = re.search("id|n[or]|num|node|dev|addr", source.columns[index].name or "", re.I)
    return bool(in_blocks or never_a_signal or _in_turn(values) or _parts_signals(source, index))


def _in_turn(labels: Floats) -> bool:
    """Whether the labels come about equally often, each mostly followed by the same other."""
    kinds, counts = np.unique(labels, return_counts=True)
    changes = np.column_stack([labels[:-1], labels[1:]])[np.diff(labels) != 0]
    usual = np.sort(np.unique(changes, axis=0, return_counts=True)[1])[-len(kinds) :].sum()
    return bool(counts.min() > 0.5 * counts.max() and usual > 0.8 * len(changes) > len(kinds))


def _parts_signals(source: Source, key: int) -> bool:
    """Whether the signals jump from row to row far more than among the rows of one label."""
    rows = source.preview[np.isfinite(source.preview[:, key])]
    order = np.argsort(rows[:, key], kind="stable")
    alike, changed = np.diff(rows[order, key]) == 0, np.diff(rows[:, key]) != 0
    signals = rows[:, [index for index in signal_columns(source) if index != key]]
    if not (alike.any() and changed.any() and signals.size):
        return False
    signals = np.nan_to_num(signals / np.fmax.reduce(np.abs(signals), initial=1e-300))
    own = np.abs(np.diff(signals[order], axis=0))[alike].mean(axis=0)
    across = np.abs(np.diff(signals, axis=0))[changed].mean(axis=0)
    return bool(np.mean(own < 0.6 * across) >= 0.5)


def _unnamed_key(source: Source) -> list[int]:
    """Return a column of labels that take turns, whatever its name."""
    if len(source.preview) < 50:
        return []
    for index in range(min(len(source.columns), 4)):
        candidate, values = source, source.preview[:, index]
        if np.isnan(values).all() and isinstance(source, TextTable):
            candidate = source.with_labels([index])
            values = candidate.preview[:, index]
        values = values[np.isfinite(values)]
        kinds = np.unique(values)
        if not 2 <= len(kinds) <= 32 or (kinds != np.rint(kinds)).any() or is_time(source, index):
            continue
        words = candidate.columns[index].label
        if _in_turn(values) and (
            _parts_signals(candidate, index) or (words and _times_repeat(source))
        ):
            return [index]
    return []


def _times_repeat(source: Source) -> bool:
    times = (source.preview[:, i] for i in range(len(source.columns)) if is_time(source, i))
    return any(np.mean(np.diff(column) == 0) > 0.3 for column in times)


def _unit_column(source: Source) -> int | None:
    names = [(column.name or "").lower() for column in source.columns]
    return next((index for index, name in enumerate(names) if name in ("unit", "units")), None)


def _previews(source: Source, keys: list[int]) -> tuple[dict[tuple[float, ...], Floats], int]:
    """Return the first rows of each sensor, and the number of rows whose label is garbled.

    A sensor may begin anywhere in the file.
    """
    found: dict[tuple[float, ...], Floats] = {}
    count = 0
    for rows in source.read(range(len(source.columns)), Faults()):
        values = rows.values[np.isfinite(rows.values[:, keys]).all(axis=1)]
        _, first, which = np.unique(values[:, keys] @ np.pi ** np.arange(len(keys)), True, True)
        count += len(values)
        if len(found) + len(first) > MAX_COLUMNS:
            return {}, 0
        for kind in np.argsort(first):
            key = tuple(values[first[kind], keys].tolist())
            if len(known := found.get(key, values[:0])) < PREVIEW_ROWS:
                found[key] = np.concatenate([known, values[which == kind][:PREVIEW_ROWS]])
    least = min(_FEWEST_ROWS, max(map(len, found.values()), default=0) / 20)
    sensors = {key: rows[:PREVIEW_ROWS] for key, rows in found.items() if len(rows) >= least}
    if len(sensors) > count / _FEWEST_ROWS:
        return {}, 0
    if len(sensors) > _MOST_SENSORS:
        raise InputError(
            f"{source.path}: found rows of over {_MOST_SENSORS} sensors in "
            f"'{column_name(source, keys[0])}'; split the file, or rename that column"
        )
    return sensors, sum(len(rows) for key, rows in found.items() if key not in sensors)


class _Sensor:
    """The rows with one label."""

    def __init__(
        self,
        source: Source,
        keys: list[int],
        key: tuple[float, ...],
        preview: Floats,
        units: int | None,
    ) -> None:
        self._source, self._keys, self._key = source, keys, key
        self.path, self.format, self.size = source.path, source.format, source.size
        self.start, self.labels, self.position = source.start, source.labels, 0
        self.notes: Sequence[str] = ()
        self.preview = preview
        self.columns: Sequence[Column] = [
            replace(column, label=column.label or index in keys)
            for index, column in enumerate(source.columns)
        ]
        label = " ".join(
            source.labels.text(value)
            if source.columns[index].label
            else _numbered(source, index, value)
            for index, value in zip(keys, key, strict=True)
        )
        signals, unit = signal_columns(self), self._own_unit(units)
        self.columns = [
            replace(
                column,
                name=_joined(label, column.name, index, len(signals)),
                unit=unit or column.unit,
            )
            if index in signals
            else column
            for index, column in enumerate(self.columns)
        ]

    def check(self, columns: Sequence[int]) -> None:
        self._source.check(columns)

    def read(self, columns: Sequence[int], faults: Faults) -> Iterator[Rows]:
        # Faults in the other sensors' rows are not this one's.
        for rows in self._source.read([*columns, *self._keys], Faults()):
            self.position = self._source.position
            labels = rows.values[:, len(columns) :]
            lost = rows.lines[np.isnan(labels).any(axis=1)]
            faults.count("Rows that name no sensor, left out", self.path, lost)
            own = rows.where((labels == self._key).all(axis=1))
            own = Rows(own.values[:, : len(columns)], own.lines)
            mask_bad_cells(self, own, columns, faults)
            if len(own):
                yield own

    def _own_unit(self, units: int | None) -> str | None:
        if units is None or not self._source.columns[units].label:
            return None
        return self.labels.text(self.preview[0, units]) or None


def _numbered(source: Source, index: int, value: float) -> str:
    return f"{source.columns[index].name or 'sensor'} {value:.0f}"


def _joined(label: str, name: str | None, index: int, signals: int) -> str:
    if signals == 1 and (name is None or _VALUE.fullmatch(without_unit(name))):
        return label
    return f"{label} {name or f'column {index + 1}'}"
