"""From files to their modes, in bounded memory."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from agent.errors import InputError
from agent.recordings.signals import Signal
from agent.site.units import quantity_in, si_factor, without_unit
from estimators.modes.history import History
from estimators.modes.identify import FEWEST_SAMPLES, MeasuredMode, identify
from estimators.numerics.arrays import Floats

BLOCK_ROWS = 8192
_MOST_VALUES, _LONGEST, _MOST_SIGNALS = 2**20, 2**17, 256  # in an octave
_LARGEST = 1e15  # a logger's mark for no reading, and no signal in any unit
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


def choose_signals(signals: Sequence[Signal], wanted: Sequence[str]) -> list[int]:
    """Return the `wanted` ones, else those that look like accelerations, else all."""
    spellings = [
        {str(s.column), s.name.casefold(), without_unit(s.name).casefold()} for s in signals
    ]
    asked = {name.casefold() for name in wanted}
    if unknown := sorted(asked.difference(*spellings)):
        known = ", ".join(dict.fromkeys(f"{s.column} ({s.name})" for s in signals[:40]))
        raise InputError(f"--column: found no signal '{unknown[0]}' among {known}")
    chosen = [index for index, own in enumerate(spellings) if own & asked]
    chosen = chosen or [index for index, signal in enumerate(signals) if _is_acceleration(signal)]
    chosen = chosen or list(range(len(signals)))
    if len(chosen) > _MOST_SIGNALS:
        raise InputError(
            f"found {len(chosen)} signals; expected at most {_MOST_SIGNALS}. Choose with --column"
        )
    return chosen


def si_scale(signal: Signal) -> float:
    """Return the factor to SI units, so that a shape is right across units; 1 if not known."""
    quantity = signal.unit and quantity_in(signal.unit)
    return (signal.unit and quantity and si_factor(signal.unit, quantity)) or 1.0


def measure(
    blocks: Iterable[Floats], rate: float, names: list[str], below: float | None
) -> Measured:
    """`blocks` are (samples, names) at `rate` Hz. Raises InputError if they are too few."""
    length = min(_LONGEST, _MOST_VALUES // len(names))
    history = History(rate, len(names), length)
    for block in blocks:
        history.add(np.where(np.abs(block) < _LARGEST, block, np.nan))
    if history.count < FEWEST_SAMPLES:
        raise InputError(f"found {history.count} samples; expected at least {FEWEST_SAMPLES}")
    below = below or math.inf
    found = identify([octave for octave in history.octaves() if octave.lowest < below])
    modes = [mode for mode in found.modes if mode.frequency <= below]
    harmonics = [frequency for frequency in found.harmonics if frequency <= below]
    warnings = _doubts(modes, names, history.count / rate)
    if history.count > length:
        warnings.append(
            f"The record is long, so each mode is judged on its last {length // 5} to "
            f"{2 * length // 5} cycles only."
        )
    return Measured(rate, history.count, names, modes, harmonics, warnings)


def _is_acceleration(signal: Signal) -> bool:
    by_unit = signal.unit and si_factor(signal.unit, "acceleration")
    return bool(by_unit) or "acc" in signal.name.casefold()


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
