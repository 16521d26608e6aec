"""Finds the signals, rates and units among named arrays, as MAT, NPZ and HDF5 files hold them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from agent.errors import InputError
from agent.recordings.formats.arrays import ArraySource, Samples
from agent.recordings.source import Column, Source, check_width
from agent.recordings.timing.roles import FEW_ROWS, is_time_name
from agent.recordings.timing.times import rate_of
from agent.site.units import unit_in_brackets

_RATE = r"(?:fs|sr|sps|rate|(?:sampl(?:e|ing)|samp)[_ ]?(?:rate|freq(?:uency)?))(?:[_ ]?\(?hz\)?)?"
_STEP = (
    r"(?:dt|ts|delta(?:_?t)?|time_?step|sampl(?:e|ing)[_ ]?(?:interval|period)|wf_increment)(?:_s)?"
)
_UNIT = r"(?:units?|unit_string|eu)"
_SETTINGS = {"fs": _RATE, "dt": _STEP, "unit": _UNIT}
_TIME = r"(?:t|time|times|timestamps?)"


@dataclass(frozen=True, eq=False)
class Variable:
    """A vector or a matrix, which need not be in memory. `.` or `/` parts its name's levels."""

    name: str
    array: Any  # has a `shape`, and is sliced as NumPy's arrays are
    keys: Mapping[str, Any] = field(default_factory=dict)  # its attributes

    @property
    def length(self) -> int:
        return int(max(self.array.shape))


class _Line:
    """A row or a column of a matrix."""

    def __init__(self, array: Any, index: int) -> None:
        self._array, self._index = array, index

    def __len__(self) -> int:
        return int(max(self._array.shape))

    def __getitem__(self, rows: slice) -> Any:
        tall = self._array.shape[0] >= self._array.shape[1]
        return self._array[rows, self._index] if tall else self._array[self._index, rows]


def rate_among(keys: Mapping[str, Any]) -> float | None:
    """Return the rate in Hz that one of `keys` gives, as such or as a step."""
    for pattern in (_RATE, _STEP):
        for key, value in reversed(list(keys.items())):
            number = re.match(r"\s*(\d*\.?\d+(?:e[-+]?\d+)?)\s*(hz|s)?\s*$", str(value), re.I)
            if number and float(number[1]) and re.fullmatch(pattern, key, re.IGNORECASE):
                return float(number[1]) if pattern is _RATE else rate_of(float(number[1]))
    return None


def unit_among(keys: Mapping[str, Any]) -> str | None:
    units = (value for key, value in keys.items() if re.fullmatch(_UNIT, key, re.IGNORECASE))
    return next((unit.strip() for unit in units if isinstance(unit, str)), None) or None


def split(path: Path, column: Column, array: Any) -> list[tuple[Column, Samples]]:
    """Return the signals of a vector or matrix. Time runs along its longer side."""
    if len(array.shape) not in (1, 2) or array.dtype.kind not in "fiu":
        raise InputError(
            f"{path}: found an array of {array.dtype} with shape {array.shape}; "
            "expected a vector or matrix of real numbers"
        )
    if len(array.shape) == 1:
        return [(column, array)]
    check_width(path, count := min(array.shape))
    names = [
        column.name and f"{column.name}_{n + 1}" if count > 1 else column.name for n in range(count)
    ]
    return [(replace(column, name=name), _Line(array, n)) for n, name in enumerate(names)]


def from_variables(
    path: Path,
    format: str,
    variables: Sequence[Variable],
    settings: Mapping[str, Any],
    others: Sequence[str] = (),
) -> Source:
    """The longest arrays are signals, and so is a shorter one with a rate or times of its own.

    `settings` are the single numbers and words, by name. `others` name what is no such array.
    """
    longest = max((variable.length for variable in variables), default=0)
    times = list(filter(_holds_times, variables))
    settings = {name: value for name, value in settings.items() if _key(name)}
    main = [v for v in variables if v.length == longest and v not in times]
    shared = {_rate_of(variable, settings) for variable in main}
    signals: list[tuple[Column, Samples]] = []
    short, notes = [], []
    for variable in variables:
        rate = _rate_of(variable, settings)
        clock = variable if variable in times else _nearest_times(variable, times)
        own = rate not in shared or clock is not None or rate_among(variable.keys)
        if variable.length < longest and not (own and variable.length >= FEW_ROWS):
            short.append(variable.name)
            continue
        unit = unit_among(variable.keys) or unit_among(
            _keys_for(variable, settings, clock is variable)
        )
        parted = len(times) > 1 or variable.length < longest
        part = (clock.name if clock else str(variable.length)) if parted else None
        leaf = _levels(variable.name)[1]
        name = (leaf if is_time_name(leaf) else "time") if clock is variable else variable.name
        column = Column(name, unit or unit_in_brackets(leaf), rate, part=part)
        signals += split(path, column, variable.array)
    rates = {rate_among({_key(name): value}) for name, value in settings.items()} - {None}
    if len(rates) > 1 and None in shared and not times:
        listed = " and ".join(f"{rate:g}" for rate in sorted(filter(None, rates)))
        notes.append(
            f"{path.name} states rates of {listed} Hz, but not which is whose. A channel's "
            "'file_rate' settles it."
        )
    if short:
        notes.append(
            f"Variables of {path.name} with fewer than {longest} samples and no rate or times of "
            f"their own were left out: {', '.join(short[:20])}."
        )
    if others:
        names = ", ".join(others[:20])
        notes.append(
            f"Variables of {path.name} that are no real vector or matrix were left out: {names}."
        )
    if not signals and notes:
        raise InputError(f"{path}: found no signal. {' '.join(notes).removesuffix('.')}")
    return ArraySource(path, format, signals, notes=notes)


def _holds_times(variable: Variable) -> bool:
    named = _owner(variable.name, _TIME) is not None or is_time_name(_levels(variable.name)[1])
    if not named or variable.length != np.prod(variable.array.shape):
        return False
    samples = variable.array if len(variable.array.shape) == 1 else _Line(variable.array, 0)
    steps = np.diff(np.asarray(samples[:1000], np.float64))
    return bool((steps > 0).sum() > 20 * (steps < 0).sum())  # T may be a temperature


def _levels(name: str) -> tuple[str, str]:
    """Return the struct or group, with its last mark, and the name within it."""
    match = re.fullmatch(r"(.*[./])?(.*)", name, re.DOTALL)
    return (match[1] or "", match[2]) if match else ("", name)


def _owner(name: str, kind: str) -> str | None:
    """Return `acc` for a name such as `fs_acc` or `acc_fs`, `1` for `fs1`, and nothing for `fs`."""
    leaf = _levels(name)[1]
    match = re.fullmatch(rf"(?i:{kind})(?:_(.+)|([A-Z\d].*))?|(.+)_(?i:{kind})", leaf)
    return None if match is None else (match[1] or match[2] or match[3] or "").lower()


@lru_cache(maxsize=4096)
def _key(name: str) -> str:
    """Return what a setting is, without whose it is."""
    return next((key for key, kind in _SETTINGS.items() if _owner(name, kind) is not None), "")


def _closeness(name: str, kind: str, variable: Variable) -> int:
    """Return how surely the setting or time vector `name` is that of `variable`; 0 if it is not."""
    (group, _), (own_group, leaf) = _levels(name), _levels(variable.name.lower())
    owner = _owner(name, kind) or ""
    if owner and not (leaf.startswith(owner) or leaf.endswith(owner) or owner.startswith(leaf)):
        return 0
    beside = own_group.startswith(group.lower())
    return 1 + beside * (1 + len(group)) + 1000 * (bool(owner) + (owner == leaf))


def _keys_for(
    variable: Variable, settings: Mapping[str, Any], own_only: bool = False
) -> dict[str, Any]:
    """Return the rate, step and unit that `settings` give to `variable`, the surest last."""
    keys: dict[str, Any] = {}
    for group in (("fs", "dt"), ("unit",)):
        found = [
            (_closeness(name, _SETTINGS[_key(name)], variable), _key(name), value)
            for name, value in settings.items()
            if _key(name) in group
        ]
        best = max((rank for rank, *_ in found), default=0)
        surest = [(key, value) for rank, key, value in found if rank == best > 1000 * own_only]
        if best > 1 or len({repr(pair) for pair in surest}) == 1:
            keys |= dict(surest)
    return keys


def _rate_of(variable: Variable, settings: Mapping[str, Any]) -> float | None:
    return rate_among(variable.keys) or rate_among(_keys_for(variable, settings))


def _nearest_times(variable: Variable, times: Sequence[Variable]) -> Variable | None:
    fitting = [other for other in times if other.length == variable.length]
    return max(fitting, key=lambda other: _closeness(other.name, _TIME, variable), default=None)
