"""Guesses a site's channels, rate and first mode from a recording."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.signal

from agent.commands.identify.measuring import Measured, measure
from agent.commands.identify.reading import BLOCK_ROWS, ON_GROUND, Record, masked
from agent.commands.init.floors import place_on_floors, stated_floor
from agent.commands.init.template import GROUND, Draft, Entry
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
_USABLE_NAME = re.compile(r"(?!u\d+$|ground$)[A-Za-z]\w{0,39}")  # `u1` is a displacement
_BLOCKS_JUDGED = 16
_MEASURED = "the recording's lowest. CHECK that it is the first"
_FAR_TALLER, _SAME_PEAK = np.log(10), 0.15  # in power; and of the frequency
_ROUND_RATE = 2e-3  # a clock's error; resampling makes up for it


def draft_from(paths: Sequence[Path], folder: Path, given: Draft, storeys: int | None) -> Draft:
    """Fill in what is not `given`, whose rate is then 0. `folder` is the site file's."""
    source = Signals(paths, given.rate or None)
    blocks = zip(range(_BLOCKS_JUDGED), source.blocks(BLOCK_ROWS), strict=False)
    samples = masked(np.vstack([block for _, block in blocks]))
    chosen = _one_direction(source.signals, _of_motion(source.signals), samples)[:MAX_CHANNELS]
    several = len({source.signals[index].path for index in chosen}) > 1
    labels = {i: source.signals[i].path.stem if several else source.signals[i].name for i in chosen}
    on_ground = [i for i in chosen if ON_GROUND.search(labels[i]) or stated_floor(labels[i]) == 0]
    ground = on_ground[:1] if len(chosen) > 1 else []
    moving = [index for index in chosen if index not in on_ground] or chosen[len(ground) :]
    measured = None
    if len(samples) >= FEWEST_SAMPLES:
        names, base = [labels[i] for i in moving], labels[ground[0]] if ground else None
        measured = measure(Record(source.rate, names, base, lambda: [samples[:, moving + ground]]))

    outline = given.outline
    if outline.has_floors:
        modes = measured.found.modes if measured else []
        floors = place_on_floors([labels[index] for index in moving], modes, storeys)
        outline, remark = replace(outline, storeys=floors.storeys), floors.remark
        spots: list[Entry] = [{"dof": number} for number in floors.numbers]
    else:
        spots = [{"at": at} for at in outline.spread(len(moving))]
        remark = "CHECK each `at`, in m: the signals were spread evenly, in their order."
    places: dict[int, Entry] = {index: {"name": "ground", "load": GROUND} for index in ground}
    titles = _channel_names([labels[index] for index in moving])
    places |= {i: {"name": titles[n], **spots[n]} for n, i in enumerate(moving)}
    channels = [
        {**place, **_reading(source.signals[index], folder, source.signals)}
        for index, place in sorted(places.items())
    ]
    remarks = [remark]
    if not all(quantity_in(source.signals[index].unit or "") for index in places):
        remarks.append("CHECK the units: a channel with no `unit` or `scale` is read in m/s².")
    whole = round(source.rate)
    rounded = whole if abs(whole / source.rate - 1) < _ROUND_RATE else float(f"{source.rate:.4g}")
    draft = replace(
        given, outline=outline, rate=given.rate or rounded, channels=channels, remarks=remarks
    )
    if given.frequency or not measured:
        return draft
    return replace(draft, frequency=_first_mode(measured), origin=_MEASURED)


def _channel_names(labels: list[str]) -> list[str]:
    """Keep the recording's own names where they will do, since messages then use them."""
    if all(map(_USABLE_NAME.fullmatch, labels)) and len(set(labels)) == len(labels):
        return labels
    return [f"ch{number}" for number in range(1, len(labels) + 1)]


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


def _first_mode(measured: Measured) -> float | None:
    """Return the lowest mode that is sure or the tallest, unless a far taller peak is below."""
    found, (frequencies, densities) = measured.found, measured.spectra.density()
    levels = np.log(np.nansum(densities[:, : len(measured.record.names)] ** 2, axis=1) + 1e-300)

    def height(frequency: float) -> float:
        nearest = int(np.abs(frequencies - frequency).argmin())
        return float(levels[max(nearest - 2, 0) : nearest + 3].max())

    tallest = max((height(mode.frequency) for mode in found.modes), default=0)
    trusted = (m.frequency for m in found.modes if not m.doubtful or height(m.frequency) == tallest)
    if (first := next(trusted, None)) is None:
        return None
    peaks = scipy.signal.find_peaks(levels, height(first) + _FAR_TALLER, prominence=_FAR_TALLER)[0]
    known = np.array([first, *found.harmonics, *found.load_peaks])
    is_missed = (f < first and np.abs(known / f - 1).min() > _SAME_PEAK for f in frequencies[peaks])
    return None if any(is_missed) else first
