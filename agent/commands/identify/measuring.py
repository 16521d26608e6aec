"""From a record to its modes, in bounded memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from agent.commands.identify.reading import ON_GROUND, Record
from agent.errors import InputError
from agent.report.web.charts.spectra import Welch
from estimators.modes.candidates import FEWEST_SAMPLES
from estimators.modes.history import History
from estimators.modes.identify import Identified, identify

NO_MODE = "No mode stands out. Record for longer, or where the structure moves more."
_MOST_VALUES, _LONGEST = 2**20, 2**17  # in an octave


@dataclass(frozen=True)
class Measured:
    """What a record shows."""

    record: Record
    samples: int
    found: Identified
    spectra: Welch
    warnings: list[str]


def measure(record: Record, below: float | None = None) -> Measured:
    """Read `record` through. Raises InputError if it is too short."""
    has_input, below = record.base is not None, below or math.inf
    length = min(_LONGEST, _MOST_VALUES // len(record.names))
    history = History(record.rate, len(record.columns), length)
    spectra = Welch(record.rate, len(record.columns))
    for block in record.blocks():
        history.add(block)
        spectra.add(block)
    if history.count < FEWEST_SAMPLES:
        raise InputError(f"found {history.count} samples; expected at least {FEWEST_SAMPLES}")
    found = identify([octave for octave in history.octaves() if octave.lowest < below], has_input)
    found = replace(
        found,
        modes=[mode for mode in found.modes if mode.frequency <= below],
        harmonics=[frequency for frequency in found.harmonics if frequency <= below],
        load_peaks=[frequency for frequency in found.load_peaks if frequency <= below],
    )
    warnings = [*record.warnings(), *_doubts(record, found)]
    if history.count > length:
        warnings.append(
            f"The record is long, so each mode is judged on its last {length // 5} to "
            f"{2 * length // 5} cycles only."
        )
    return Measured(record, history.count, found, spectra, warnings)


def _doubts(record: Record, found: Identified) -> Iterator[str]:
    modes, names = found.modes, record.names
    on_ground = [name for name in names if ON_GROUND.search(name)]
    if record.base is None and record.signals and 0 < len(on_ground) < len(names):
        yield (
            f"If '{on_ground[0]}' is the base's motion, name it with --base: the ground's own "
            "peaks can otherwise pass for modes."
        )
    if not modes:
        yield NO_MODE
        return
    if record.base is not None and not found.follows_input:
        yield f"The motion does not follow '{record.base}', so the modes are the response's alone."
    if doubtful := [f"{mode.frequency:.3g}" for mode in modes if mode.doubtful]:
        yield f"Doubtful, as the load could have made these peaks: {', '.join(doubtful)} Hz."
    if left_out := [n for i, n in enumerate(names) if all(np.isnan(m.shape[i]) for m in modes)]:
        yield f"Left out as constant or too often missing: {', '.join(left_out)}."
