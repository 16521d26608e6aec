"""The modes, the harmonics and the load's peaks in a record, with no settings."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from estimators.modes.candidates import search_octave
from estimators.modes.harmonics import find_tones, is_overtone
from estimators.modes.history import Octave
from estimators.modes.passing import of_the_load
from estimators.modes.proving import Resonance, prove_all
from estimators.modes.ssi import real_shape
from estimators.numerics.arrays import Floats


@dataclass(frozen=True)
class MeasuredMode:
    """A mode as the channels see it."""

    frequency: float  # Hz
    frequency_std: float
    damping: float  # fraction of critical
    damping_std: float
    shape: Floats  # (channels,), real, the largest being 1; NaN for a channel that was not usable
    complexity: float  # 0 where all channels move in step or against it, up to 1
    doubtful: bool  # whether the load's own spectrum might well have made it


@dataclass(frozen=True)
class Identified:
    """The lists are in ascending order of frequency."""

    modes: list[MeasuredMode]
    harmonics: list[float]  # Hz
    load_peaks: list[float]  # Hz: as broad as modes, but made by loads that come and go
    follows_input: bool  # whether a measured input explains any of the modes
    stabilisation: Floats  # (poles, 3): frequency in Hz, model order, and 1 for a stable pole


def identify(octaves: Iterable[Octave], has_input: bool = False) -> Identified:
    """Return what stands out in `octaves`, whose channels may be in any units.

    With `has_input`, the last channel is the measured base motion or force, and is in no shape.
    """
    searched = [found for octave in octaves if (found := search_octave(octave, has_input))]
    candidates = [candidate for found in searched for candidate in found.candidates]
    tones = find_tones(candidates)
    resonances = prove_all(candidates, tones, sum(found.variance for found in searched))
    harmonics = [tone.frequency for tone in tones]
    modes, overtones, load_peaks = [], [], []
    for resonance, is_load in zip(resonances, of_the_load(resonances), strict=True):
        if resonance.proof.shape is None and is_overtone(resonance.pole, harmonics):
            overtones.append(resonance.pole.frequency)
        elif is_load:
            load_peaks.append(resonance.pole.frequency)
        else:
            modes.append(_real_mode(resonance))
    diagram = np.vstack([np.empty((0, 3)), *(found.stabilisation for found in searched)])
    follows_input = any(resonance.proof.shape is not None for resonance in resonances)
    return Identified(modes, sorted(harmonics + overtones), load_peaks, follows_input, diagram)


def _real_mode(resonance: Resonance) -> MeasuredMode:
    pole, shape = resonance.pole, real_shape(resonance.shape)
    frequency_std, damping_std = (resonance.proof.stds * [pole.frequency, pole.damping]).tolist()
    complexity = 1 - abs(np.nansum(resonance.shape**2) / np.nansum(shape**2)) ** 2
    return MeasuredMode(
        pole.frequency,
        frequency_std,
        pole.damping,
        damping_std,
        shape / shape[np.nanargmax(np.abs(shape))],
        max(float(complexity), 0.0),
        resonance.is_doubtful,
    )
