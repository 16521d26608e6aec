"""The motion in a recording, and the measured input beside it, with or without a site file."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agent.errors import InputError
from agent.recordings.recording import Recording
from agent.recordings.signals import Signal, Signals
from agent.site.schema import Site
from agent.site.units import quantity_in, si_factor, without_unit
from agent.store.kept import site_to_read
from estimators.models.plant import Plant, input_channels, motion_channels
from estimators.numerics.arrays import Floats

BLOCK_ROWS = 8192
ON_GROUND = re.compile(r"ground|base|table|quake", re.IGNORECASE)
_MOST_SIGNALS = 256
_LARGEST = 1e15  # a logger's mark for no reading, and no signal in any unit


@dataclass(frozen=True)
class Record:
    """Channels of motion. A block has a column for each, then one for the input if there is one."""

    rate: float  # Hz
    names: list[str]  # of the motion
    base: str | None  # the name of the measured input
    blocks: Callable[[], Iterable[Floats]]  # in SI units where they are known, NaN where masked
    warnings: Callable[[], list[str]] = list  # once the blocks are used up
    signals: Sequence[Signal] = ()  # the motion's, where there is no site file

    @property
    def columns(self) -> list[str]:
        return self.names if self.base is None else [*self.names, self.base]


def read_files(
    files: Sequence[Path], rate: float | None, columns: Sequence[str], base: str | None
) -> Record:
    """Return `columns`, or by default the accelerations, with `base` as the input."""
    source = Signals(files, rate)
    inputs = [] if base is None else _named(source, [base], "--base")
    if len(inputs) > 1:
        listed = ", ".join(f"'{source.names[index]}'" for index in inputs[:8])
        raise InputError(f"--base: found {len(inputs)} signals '{base}'; expected one of {listed}")
    motion = _choose(source, columns, inputs)
    scales = np.array([_si_scale(source.signals[index]) for index in motion + inputs])

    def blocks() -> Iterator[Floats]:
        for block in source.blocks(BLOCK_ROWS):
            yield masked(block[:, motion + inputs]) * scales

    return Record(
        source.rate,
        [source.names[index] for index in motion],
        source.names[inputs[0]] if inputs else None,
        blocks,
        source.warnings,
        [source.signals[index] for index in motion],
    )


def read_site(
    files: Sequence[Path], site: Site, path: Path, plant: Plant, base: str | None = None
) -> Record:
    """Return the plant's `motion_channels`. `path` is the site file's.

    The input is the channel named `base`, or else the first that measures a load.
    """
    if not (motion := [plant.channels[channel].name for channel in motion_channels(plant)]):
        raise InputError(f"{path}: found no channel of the structure's motion; expected one")
    loads = [plant.channels[channel].name for channel in input_channels(plant)]
    inputs = [name for name in loads if base in (None, name)][:1]
    if base is not None and not inputs:
        raise InputError(f"--base: found '{base}'; expected a channel of {path} that has a 'load'")
    columns = [[channel.name for channel in site.channels].index(name) for name in motion + inputs]
    recording = Recording(site_to_read(site, files), files, path.parent)

    def blocks() -> Iterator[Floats]:
        return (masked(block[:, columns]) for block in recording.blocks(BLOCK_ROWS))

    return Record(site.sample_rate, motion, next(iter(inputs), None), blocks, recording.warnings)


def masked(block: Floats) -> Floats:
    """Return `block` with NaN for a logger's marks of no reading."""
    return np.where(np.abs(block) < _LARGEST, block, np.nan)


def _choose(source: Signals, wanted: Sequence[str], inputs: list[int]) -> list[int]:
    """Return the `wanted` signals, else those that look like accelerations, else all."""
    chosen = _named(source, wanted, "--column")
    others = [index for index in chosen or range(len(source.signals)) if index not in inputs]
    if not chosen:
        others = [index for index in others if _is_acceleration(source.signals[index])] or others
    if not others:
        raise InputError("--base: found no other signal; expected one on the structure too")
    if len(others) > _MOST_SIGNALS:
        raise InputError(
            f"found {len(others)} signals; expected at most {_MOST_SIGNALS}. Choose with --column"
        )
    return others


def _named(source: Signals, wanted: Sequence[str], flag: str) -> list[int]:
    """Return the signals that have one of the `wanted` numbers or names, with or without a unit."""
    spellings = [
        {str(signal.column)}
        | {text.casefold() for name in (signal.name, full) for text in (name, without_unit(name))}
        for signal, full in zip(source.signals, source.names, strict=True)
    ]
    asked = {name.casefold() for name in wanted}
    if unknown := sorted(asked.difference(*spellings)):
        known = ", ".join(dict.fromkeys(f"{s.column} ({s.name})" for s in source.signals[:40]))
        raise InputError(f"{flag}: found no signal '{unknown[0]}' among {known}")
    return [index for index, own in enumerate(spellings) if own & asked]


def _is_acceleration(signal: Signal) -> bool:
    by_unit = signal.unit and si_factor(signal.unit, "acceleration")
    return bool(by_unit) or "acc" in signal.name.casefold()


def _si_scale(signal: Signal) -> float:
    """Return the factor to SI units, so that a shape is right across units; 1 if not known."""
    quantity = signal.unit and quantity_in(signal.unit)
    return (signal.unit and quantity and si_factor(signal.unit, quantity)) or 1.0
