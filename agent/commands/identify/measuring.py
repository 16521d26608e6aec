"""From files to their modes, in bounded memory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agent.commands.identify.reading import Record
from agent.errors import InputError
from estimators.modes.history import History
from estimators.modes.identify import FEWEST_SAMPLES, MeasuredMode, identify

_MOST_VALUES, _LONGEST = 2**20, 2**17  # in an octave
_FEW_CYCLES = 200


@dataclass(frozen=True)
class Measured:
    """What a recording shows."""

    rate: float  # Hz
    samples: int
    names: list[str]
    modes: list[MeasuredMode]
    harmonics: list[float]  # Hz
    warnings: list[str]


def measure(record: Record, below: float | None = None) -> Measured:
    """Read `record` through. Raises InputError if it is too short."""
    rate, names = record.rate, record.names
    length = min(_LONGEST, _MOST_VALUES // len(names))
    history = History(rate, len(names), length)
    for block in record.blocks():
        history.add(block[:, : len(names)])
    if history.count < FEWEST_SAMPLES:
        raise InputError(f"found {history.count} samples; expected at least {FEWEST_SAMPLES}")
    below = below or math.inf
    found = identify([octave for octave in history.octaves() if octave.lowest < below])
    modes = [mode for mode in found.modes if mode.frequency <= below]
    harmonics = [frequency for frequency in found.harmonics if frequency <= below]
    warnings = record.warnings() + _doubts(modes, names, history.count / rate)
    if history.count > length:
        warnings.append(
            f"The record is long, so each mode is judged on its last {length // 5} to "
            f"{2 * length // 5} cycles only."
        )
    return Measured(rate, history.count, names, modes, harmonics, warnings)


def _doubts(modes: Sequence[MeasuredMode], names: Sequence[str], seconds: float) -> list[str]:
    if not modes:
        return ["No mode stands out. Record for longer, or where the structure moves more."]
    doubts = []
    if short := [f"{m.frequency:.3g}" for m in modes if m.frequency * seconds < _FEW_CYCLES]:
        doubts.append(
            f"The record holds under {_FEW_CYCLES} cycles at {', '.join(short)} Hz: the damping "
            "there may be off by a factor of two."
        )
    if left_out := [n for i, n in enumerate(names) if all(np.isnan(m.shape[i]) for m in modes)]:
        doubts.append(f"Left out as constant or too often missing: {', '.join(left_out)}.")
    return doubts
