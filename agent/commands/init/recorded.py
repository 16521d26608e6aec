"""Guesses a site's channels, rate and first mode from a recording."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agent.commands.identify.measuring import measure
from agent.commands.identify.reading import BLOCK_ROWS, ON_GROUND, Record, masked
from agent.commands.init.template import GROUND, Entry
from agent.errors import InputError
from agent.recordings.signals import Signal, Signals
from agent.site.schema import MAX_CHANNELS
from agent.site.units import quantity_in, without_unit
from estimators.modes.candidates import FEWEST_SAMPLES
from estimators.numerics.arrays import Floats

_AXIS = re.compile(r"(?:^|[\W_\d]|^a|^gf|acc|accel)([xyz])(?:$|[\W_\d]|axis)", re.IGNORECASE)
_ACCELERATION = re.compile(r"acc|(?:^|[\W_])a[ _]?[xyz](?:$|[\W_\d])|g-?force", re.IGNORECASE)
# What an inertial unit or a phone logs beside its accelerations.
_OTHER = re.compile(
    r"gyr|rotation|ang(?:le|ular)|(?:^|[\W_])(?:mag|temp|press|batt|rssi)|itude$|euler|quat|roll|pitch"
    r"|yaw|orient|humid|accuracy|rad/s|deg|°|dps|[uµμ]T\b|^[wmb][xyz]$",
    re.IGNORECASE,
)
_DERIVED = re.compile(r"gravity|absolute|total|magnitude|resultant|^TgF$|^aT$", re.IGNORECASE)
_BLOCKS_JUDGED = 16
_ROUND_RATE = 2e-3  # a clock's error; resampling makes up for it


@dataclass(frozen=True)
class Guess:
    """What a recording suggests."""

    rate: float  # Hz
    storeys: int
    frequency: float | None  # Hz
    channels: list[Entry]
    remarks: list[str]


def guess_from(
    paths: Sequence[Path], folder: Path, rate: float | None, storeys: int | None
) -> Guess:
    """`folder` is the site file's. Raises InputError."""
    source = Signals(paths, rate)
    blocks = zip(range(_BLOCKS_JUDGED), source.blocks(BLOCK_ROWS), strict=False)
    samples = np.vstack([block for _, block in blocks])
    chosen = _one_direction(source.signals, _of_motion(source.signals), samples)
    signals = [source.signals[index] for index in chosen[:MAX_CHANNELS]]
    several = len({signal.path for signal in signals}) > 1
    labels = [signal.path.stem if several else signal.name for signal in signals]
    ground = next((at for at, label in enumerate(labels) if ON_GROUND.search(label)), None)
    floors = [at for at in range(len(signals)) if at != ground or len(signals) == 1]
    storeys = storeys or len(floors)
    channels: list[Entry] = []
    for at, signal in enumerate(signals):
        place: Entry = {"name": "ground", "load": GROUND}
        if at in floors:
            rank = floors.index(at) + 1
            place = {"name": f"ch{rank}", "dof": -(-rank * storeys // len(floors))}
        channels.append({**place, **_reading(signal, folder, source.signals)})
    frequency = _lowest_mode(samples[:, [chosen[at] for at in floors]], source.rate)
    whole = round(source.rate)
    rounded = whole if abs(whole / source.rate - 1) < _ROUND_RATE else float(f"{source.rate:.4g}")
    return Guess(rate or rounded, storeys, frequency, channels, _remarks(signals))


def _of_motion(signals: Sequence[Signal]) -> list[int]:
    """Return the accelerations, or failing those, all that is not known to be something else."""
    stated = [i for i, s in enumerate(signals) if quantity_in(s.unit or "") == "acceleration"]
    stated = [i for i in stated if not _DERIVED.search(signals[i].name)] or stated
    chosen = stated + [
        index
        for index, signal in enumerate(signals)
        if not any(_OTHER.search(text) for text in (without_unit(signal.name), signal.unit or ""))
        and not _DERIVED.search(signal.name)
    ]
    named = [i for i in chosen if _ACCELERATION.search(signals[i].name)]
    if not chosen:
        names = ", ".join(signal.name for signal in signals[:10])
        raise InputError(
            f"{signals[0].path}: found no acceleration among {names}; run init without --from, "
            "and give each channel its 'column'"
        )
    return sorted({*stated, *named}) or chosen


def _one_direction(signals: Sequence[Signal], chosen: list[int], samples: Floats) -> list[int]:
    """Of sensors with several axes, keep the axis that moves most."""
    by_axis: dict[str, list[int]] = {}
    for index in chosen:
        match = _AXIS.search(without_unit(signals[index].name))
        by_axis.setdefault(match[1].lower() if match else "", []).append(index)
    if "" in by_axis:
        return chosen
    spread = np.ma.masked_invalid(samples).var(axis=0).filled(0)
    return max(by_axis.values(), key=lambda indexes: spread[indexes].mean())


def _reading(signal: Signal, folder: Path, others: Sequence[Signal]) -> Entry:
    """Return the keys by which a channel finds `signal`."""
    keys: dict[str, str | int] = {}
    paths = {other.path for other in others}
    if len(paths) > 1:
        unique = len({path.name for path in paths}) == len(paths)
        keys["file"] = signal.path.name if unique else os.path.relpath(signal.path, folder)
    twins = sum((other.path, other.name) == (signal.path, signal.name) for other in others)
    by_number = twins > 1 or signal.name == f"column {signal.column}"
    keys["column"] = signal.column if by_number else signal.name
    quantity = quantity_in(signal.unit or "")
    if quantity == "force":
        raise InputError(
            f"{signal.path}: found no acceleration, and '{signal.name}' is a force; "
            "run init without --from, and give each channel its 'column'"
        )
    if signal.unit and quantity:
        keys["unit"] = signal.unit
        keys |= {} if quantity == "acceleration" else {"quantity": quantity}
    return keys


def _lowest_mode(samples: Floats, rate: float) -> float | None:
    if len(samples) < FEWEST_SAMPLES:
        return None
    modes = measure(
        Record(rate, [""] * samples.shape[1], None, lambda: [masked(samples)])
    ).found.modes
    return min((mode.frequency for mode in modes), default=None)


def _remarks(signals: Sequence[Signal]) -> list[str]:
    remarks = [
        "CHECK each dof: the signals were put on the floors in the order in which they came."
    ]
    if not all(signal.unit and quantity_in(signal.unit) for signal in signals):
        remarks.append("CHECK the units: a channel with no `unit` or `scale` is read in m/s².")
    return remarks
