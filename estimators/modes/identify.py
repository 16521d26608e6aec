"""The modes and the harmonics in a record, with no settings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft

from estimators.modes.fdd import Evidence, Spectrum
from estimators.modes.history import Octave
from estimators.modes.ssi import Pole, mac, stable_poles
from estimators.numerics.arrays import Complexes, Floats

FEWEST_SAMPLES = 100  # in an octave: 20 cycles of its lowest frequency
_MOST_COMPONENTS = 6
_OVERLAP = 1.04  # of neighbouring octaves
_LEAST_RATIO, _LEAST_SCORE = 2.5, 4.5
_STEADY = 1.5  # kurtosis
# Pairs of damping and kurtosis below which a peak is a tone. In few cycles, a lightly damped mode
# may well ring steadily by chance.
_TONES = ((5e-4, math.inf), (1e-3, _STEADY), (4e-3, 1.15))
_SHORT_TONES, _FEW_CYCLES = ((1e-4, math.inf), (5e-4, 1.2), (2e-3, 1.05)), 400
_OVERTONES, _OVERTONE_DAMPING, _EXACTLY = (2, 3, 4, 5, 6), 7e-3, 2e-3
_SAME_SHAPE = 0.8
_ON_A_TONE = 0.01  # of its frequency


@dataclass(frozen=True)
class MeasuredMode:
    """A mode as the channels see it."""

    frequency: float  # Hz
    damping: float  # fraction of critical
    shape: Floats  # (channels,), real, the largest being 1; NaN for a channel that was not usable
    complexity: float  # 0 where all channels move in step or against it, up to 1


@dataclass(frozen=True)
class Identified:
    """Both are in ascending order of frequency."""

    modes: list[MeasuredMode]
    harmonics: list[float]  # Hz


@dataclass(frozen=True)
class _Candidate:
    pole: Pole
    evidence: Evidence
    from_ssi: bool
    is_tone: bool


def identify(octaves: Sequence[Octave]) -> Identified:
    """Return what stands out in `octaves`, whose channels may be in any units."""
    candidates = [candidate for octave in octaves for candidate in _candidates(octave)]
    tones = [c.pole.frequency for c in candidates if c.is_tone]
    candidates = [
        replace(c, is_tone=True) if _is_overtone(c.pole, tones) else c for c in candidates
    ]
    candidates.sort(key=lambda c: (c.is_tone, c.evidence.filled, c.from_ssi, c.evidence.score))
    kept: list[_Candidate] = []
    for candidate in reversed(candidates):
        if not any(_explains(earlier, candidate) for earlier in kept):
            kept.append(candidate)
    kept.sort(key=lambda candidate: candidate.pole.frequency)
    poles = [candidate.pole for candidate in kept if not candidate.is_tone]
    return Identified(
        [_real_mode(pole) for pole in poles if not any(_is_shoulder(pole, p) for p in poles)],
        [candidate.pole.frequency for candidate in kept if candidate.is_tone],
    )


def _candidates(octave: Octave) -> Iterator[_Candidate]:
    signals, usable = _fill_gaps(octave.samples)
    if len(signals) < FEWEST_SAMPLES or not len(usable):
        return
    lowest, highest = octave.lowest / _OVERLAP, octave.highest * _OVERLAP
    from_ends = np.minimum(np.arange(len(signals)), np.arange(len(signals))[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(20 * from_ends / len(signals), 1)) ** 2
    length = scipy.fft.next_fast_len(len(signals), real=True)
    # Not SciPy's, which keeps a plan for each length: megabytes, while a history fills.
    transform = np.fft.rfft(signals * taper[:, None], length, axis=0)
    spacing = octave.rate / length
    count = min(len(usable), _MOST_COMPONENTS, len(signals) // 80)
    into, back = _components(transform[int(lowest / spacing) : int(highest / spacing)], count)
    spectrum = Spectrum(np.asarray(transform @ into, dtype=np.complex128), spacing)
    lags = int(np.clip(len(signals) / (10 * into.shape[1]), 6, max(16, 48 // into.shape[1])))
    for from_ssi, poles in (
        (True, stable_poles(signals @ into, octave.rate, lags, lowest, highest)),
        (False, spectrum.peaks(lowest, highest)),
    ):
        for pole in poles:
            evidence = spectrum.evidence(pole)
            is_tone = _is_tone(pole, evidence)
            # Without SSI, a peak whose width is not resolved has no damping to give.
            measurable = from_ssi or is_tone or evidence.bins > 3
            if measurable and evidence.ratio > _LEAST_RATIO and evidence.score > _LEAST_SCORE:
                shape = np.full(octave.samples.shape[1], np.nan, dtype=np.complex128)
                shape[usable] = back @ pole.shape
                yield _Candidate(replace(pole, shape=shape), evidence, from_ssi, is_tone)


def _is_tone(pole: Pole, evidence: Evidence) -> bool:
    """A tone has no width, or if its speed wanders, too steady an envelope for that width."""
    if evidence.kurtosis < min(_STEADY, 2 - 3.6 / math.sqrt(evidence.bins)):
        return True
    rules = _TONES if evidence.cycles > _FEW_CYCLES else _SHORT_TONES
    return any(pole.damping < most and evidence.kurtosis < steady for most, steady in rules)


def _is_overtone(pole: Pole, tones: list[float]) -> bool:
    """A machine's higher orders wander further than its first, and so look less like tones."""
    orders = np.outer(tones, _OVERTONES).ravel()
    if pole.damping < _OVERTONE_DAMPING / 2:  # tones also mix, at their sums and differences
        orders = np.append(orders, [np.add.outer(tones, tones), np.subtract.outer(tones, tones)])
    on_one = (np.abs(orders / pole.frequency - 1) < _EXACTLY).any()
    return bool(on_one and pole.damping < _OVERTONE_DAMPING)


def _fill_gaps(samples: Floats) -> tuple[Floats, list[int]]:
    """Return the channels that are mostly there and vary, about their means, and which they are."""
    valid = np.isfinite(samples)
    counts = valid.sum(axis=0)
    usable = [
        channel
        for channel, count in enumerate(counts)
        if count > 0.8 * counts.max()
        and np.nanmin(column := samples[:, channel]) < np.nanmax(column)
    ]
    signals = samples[:, usable] - np.nanmean(samples[:, usable], axis=0) if usable else samples
    return np.nan_to_num(signals, copy=False), usable


def _components(band: Complexes, count: int) -> tuple[Floats, Floats]:
    """Return two (channels, components): to the strongest sums of channels in `band`, and back."""
    cross = (band.conj().T @ band).real
    scale = np.sqrt(np.diag(cross)) + np.finfo(float).tiny
    powers, directions = np.linalg.eigh(cross / scale / scale[:, None])
    # A channel that is a sum of others adds nothing but rounding.
    directions = directions[:, powers >= 1e-9 * powers[-1]][:, -count:]
    return directions / scale[:, None], directions * scale[:, None]


def _explains(earlier: _Candidate, later: _Candidate) -> bool:
    """Whether `later` is `earlier` found again, by the other method or in the next octave."""
    first, second = earlier.pole, later.pole
    apart = abs(first.frequency / second.frequency - 1)
    widths = max(first.damping, second.damping)
    if earlier.is_tone:
        return apart < min(max(widths, _EXACTLY), _ON_A_TONE)
    if not later.from_ssi:
        return apart < max(2 * widths, 0.01)
    overlap = apart < max(first.damping + second.damping, 5e-3)
    return overlap and mac(first.shape, second.shape) > _SAME_SHAPE


def _is_shoulder(pole: Pole, peak: Pole) -> bool:
    """SSI spends a broad pole on the chance shape of a strong peak's flank."""
    beside = abs(peak.frequency / pole.frequency - 1) < 2.5 * pole.damping
    narrower = peak.damping < 0.6 * pole.damping
    return beside and narrower and mac(pole.shape, peak.shape) > _SAME_SHAPE


def _real_mode(pole: Pole) -> MeasuredMode:
    square = np.nansum(pole.shape**2)
    shape = np.copysign(np.abs(pole.shape), (pole.shape * np.exp(-0.5j * np.angle(square))).real)
    complexity = 1 - abs(square / np.nansum(np.abs(pole.shape) ** 2)) ** 2
    shape = shape / shape[np.nanargmax(np.abs(shape))]
    return MeasuredMode(pole.frequency, pole.damping, shape, max(float(complexity), 0.0))
