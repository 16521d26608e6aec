"""Each side's latest samples, in bounded memory, on the channels that both sides have."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import scipy.signal

from agent.commands.identify.reading import ON_GROUND, Record
from agent.errors import InputError
from agent.recordings.faults import Faults
from agent.recordings.formats.registry import files_in
from agent.site.units import is_temperature, without_unit
from estimators.numerics.arrays import Floats

_MOST_VALUES, _FEWEST_SAMPLES = 2**22, 200
_SAME_RATE = 1e-3
_SEGMENTS, _COHERENT = 32, 0.6


@dataclass(frozen=True)
class Side:
    """One of the two recordings."""

    path: Path
    rate: float  # Hz
    names: list[str]  # of the motion
    base: str | None  # the name of the measured input
    samples: Floats  # (samples, names and then the input), NaN where masked
    is_cut: bool  # whether there were earlier samples
    warnings: list[str]

    def on(self, channels: Sequence[int]) -> "Side":
        columns = [*channels, *[len(self.names)] * (self.base is not None)]
        names = [self.names[channel] for channel in channels]
        return replace(self, names=names, samples=self.samples[:, columns])

    @property
    def live(self) -> list[int]:
        """The channels that vary, and are there for most of the time that any is."""
        counts = np.isfinite(self.samples[:, : len(self.names)]).sum(axis=0)
        varies = np.fmax.reduce(self.samples) > np.fmin.reduce(self.samples)
        return np.flatnonzero((counts > counts.max() / 2) & varies[: len(counts)]).tolist()


def read_side(path: Path, read: Callable[[Sequence[Path]], Record]) -> Side:
    """Return the file or folder at `path`. Raises InputError.

    Files of like columns whose times do not follow on are sensors side by side if their motion is
    related, and otherwise recordings one after another.
    """
    files = files_in([path], Faults())
    if len(files) > 1 and (records := _separate_records(files, read)):
        return _side(path, records)
    return _side(path, [read([path])])


def in_common(before: Side, after: Side) -> tuple[Side, Side, bool, list[str]]:
    """Return both on the live channels that they share, whether they share any, and warnings."""
    live, warnings = (before.live, after.live), []
    keys = [[without_unit(name).casefold() for name in side.names] for side in (before, after)]
    if all(len(set(own)) == len(own) for own in keys) and set(keys[0]) & set(keys[1]):
        pairs = [(at, keys[1].index(key)) for at, key in enumerate(keys[0]) if key in keys[1]]
    else:
        pairs = [(at, at) for at in range(len(keys[0])) if len(keys[0]) == len(keys[1])]
        if pairs and keys[0] != keys[1]:
            warnings.append("The channels have other names, so they are matched by their order.")
    pairs = [(first, second) for first, second in pairs if first in live[0] and second in live[1]]
    if not pairs:
        warnings.append("No channel moves in both recordings, so only frequencies are compared.")
    kept = [list(own) for own in zip(*pairs, strict=True)] or [own or [0] for own in live]
    for side, own in zip((before, after), kept, strict=True):
        if others := [name for at, name in enumerate(side.names) if at not in own]:
            warnings.append(
                f"Left out of {side.path.name}, as constant or missing in one of the recordings: "
                f"{', '.join(others)}."
            )
    if before.base is None and (ground := next(filter(ON_GROUND.search, before.names), None)):
        warnings.append(f"If '{ground}' is the base's motion, name it with --base.")
    return before.on(kept[0]), after.on(kept[1]), bool(pairs), warnings


def _side(path: Path, records: Sequence[Record]) -> Side:
    first, kept, size, cut = records[0], deque[Floats](), 0, False
    for record in records:
        offset = np.full(1, np.nan)  # each record's own, or there would be a step between two
        for block in record.blocks():
            if not (valid := np.isfinite(block)).any():
                continue
            mean = block.sum(axis=0, where=valid) / np.where(valid.any(0), valid.sum(0), np.nan)
            offset = np.where(np.isnan(offset), mean, offset)
            kept.append(block - offset)
            size += block.size
            while size - kept[0].size >= _MOST_VALUES:
                size, cut = size - kept.popleft().size, True
    if (count := sum(map(len, kept))) < _FEWEST_SAMPLES:
        raise InputError(f"{path}: found {count} samples; expected at least {_FEWEST_SAMPLES}")
    warnings = [warning for record in records for warning in record.warnings()]
    if len(records) > 1:
        warnings.append(f"The {len(records)} files in {path.name} are taken one after another.")
    side = Side(path, first.rate, first.names, first.base, np.concatenate(kept), cut, warnings)
    warm = [at for at, each in enumerate(first.signals) if is_temperature(each.name, each.unit)]
    return side.on([at for at in range(len(first.names)) if at not in warm] or warm)


def _separate_records(
    files: Sequence[Path], read: Callable[[Sequence[Path]], Record]
) -> list[Record]:
    """Return a record for each file, if that is what they are."""
    try:
        first, second = (read([file]) for file in files[:2])
    except InputError:  # such as a base or a site's channel that is in another file
        return []
    if not _alike(first, second):
        return []
    if first.base is None:
        # A site has said which column is which, and pieces that follow on are one record already.
        together = read(files[:2])
        if len(together.names) == len(first.names):
            return []
        if _are_related(_side(files[0], [together]).samples):
            return []
    records = [first, second, *(read([file]) for file in files[2:])]
    if odd := next((f for f, r in zip(files, records, strict=True) if not _alike(first, r)), None):
        raise InputError(f"{odd}: found other columns or another rate than in {files[0].name}")
    return records


def _alike(first: Record, second: Record) -> bool:
    return first.names == second.names and abs(first.rate / second.rate - 1) < _SAME_RATE


def _are_related(samples: Floats) -> bool:
    """Whether any channel of the first half of the columns is coherent with its twin."""
    first, second = np.hsplit(np.nan_to_num(samples), 2)
    length = min(len(samples) // _SEGMENTS, 1024)
    with np.errstate(all="ignore"):
        coherence = scipy.signal.coherence(first, second, nperseg=length, axis=0)[1]
    return bool((coherence[2:] > _COHERENT).any())
