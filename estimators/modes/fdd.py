"""Frequency domain decomposition: peaks, and how one shape's motion behaves about a frequency."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.modes import bands
from estimators.modes.ssi import Pole
from estimators.numerics.arrays import Complexes, Floats

_NARROWEST = 1.5  # bins, on each side of a peak
_FEW = 4  # bins, likewise
_WIDEST = 0.05  # of the frequency
_PEAK_RATIO, _PEAK_SCORE = 2.5, 4.0  # of a peak that is worth fitting
_CLEAR_RATIO, _CLEAR_SCORE = 8.0, 5.5  # of one that is beyond chance
_COMB_REACH, _COMB_RATIO, _COMB_LINES = 60, 6.0, 4


@dataclass(frozen=True)
class Evidence:
    """What the spectrum says of a pole."""

    ratio: float  # of the peak to the higher of its flanks
    score: float  # about how many standard deviations the peak stands out
    bins: int  # within its half-power band
    cycles: float  # in the record
    kurtosis: float  # of the envelope: 1 for a tone, 2 for random vibration, more for bursts
    filled: bool  # whether the power is as wide as the pole, and not a narrower peak's


class Spectrum:
    """The Fourier transform of a whole record, which each question smooths as it needs."""

    def __init__(self, transform: Complexes, spacing: float) -> None:
        """`transform` is (bins, channels), and `spacing` in Hz."""
        self.transform, self.spacing = transform, spacing

    def peaks(self, lowest: float, highest: float) -> list[tuple[Pole, Evidence, bool]]:
        """Return the peaks of any width between two frequencies in Hz, and which are clear."""
        power = (np.abs(self.transform) ** 2).sum(axis=1)
        first, last = int(lowest / self.spacing), min(int(highest / self.spacing), len(power) - 1)
        found = []
        width = _NARROWEST
        while width == _NARROWEST or width < _WIDEST * last:
            centres = np.arange(first, last, max(int(width / 2), 1))
            ratios = bands.prominence(power, centres, width)
            clear = ratios > max(_PEAK_RATIO, math.exp(_PEAK_SCORE / math.sqrt(2 * width)))
            found += [(r, c, width) for r, c in zip(ratios[clear], centres[clear], strict=True)]
            width *= 2
        taken = np.zeros(len(power), dtype=bool)
        peaks = []
        for ratio, centre, width in sorted(found, reverse=True):
            if not taken[around := _bins(centre, 2 * width, len(power))].any():
                taken[around] = True
                evidence = self.evidence(pole := self._measure(centre, width))
                least = max(_CLEAR_RATIO, math.exp(_CLEAR_SCORE / math.sqrt(2 * width)))
                is_clear = ratio > least and evidence.score > _CLEAR_SCORE
                is_line = width <= _FEW and _in_a_comb(power, centre)
                peaks.append((pole, evidence, bool(is_clear and not is_line)))
        return peaks

    def evidence(self, pole: Pole) -> Evidence:
        centre = pole.frequency / self.spacing
        width = max(pole.damping * centre, _NARROWEST)
        around = _bins(centre, 2 * bands.FLANK * width, len(self.transform))
        middle = np.array([round(centre) - around.start])
        ratio, coordinate = max(
            (
                (float(bands.prominence(np.abs(coordinate) ** 2, middle, width)[0]), coordinate)
                for coordinate in _coordinates(self.transform[around], pole.shape)
            ),
            key=lambda pair: pair[0],
        )
        power = np.abs(coordinate) ** 2
        # The wider band holds the whole of a tone that wanders, the narrower less noise.
        reaches = (_bins(middle[0], reach, len(power)) for reach in (max(3 * width, 8), 8 * width))
        kurtosis = min(bands.kurtosis(coordinate[band]) for band in reaches)
        score = _score(ratio, width, kurtosis)
        # In a short record a few bins prove little, and the peak's skirts must speak for it too.
        if width < _FEW and 2 * width < _WIDEST * centre:
            skirts = bands.prominence(power, middle, 2 * width)[0]
            score = max(score, _score(skirts, 2 * width, kurtosis))
        low, _, high = _quartiles(power[_bins(middle[0], 1.5 * width, len(power))])
        filled = high - low > width / 2
        return Evidence(ratio, score, 2 * int(width) + 1, centre, kurtosis, filled)

    def shape_at(self, centre: int, width: float) -> Complexes:
        """Return the strongest shape (channels,) within `width` bins of a bin."""
        peak = self.transform[_bins(centre, width, len(self.transform))]
        return np.asarray(np.linalg.eigh(peak.T @ peak.conj())[1][:, -1])

    def _measure(self, centre: int, width: float) -> Pole:
        """Half of a resonance's power lies within its half-power band, and half on each side."""
        shape = self.shape_at(centre, width)
        around = _bins(centre, 3 * width, len(self.transform))
        power = np.abs(self.transform[around] @ shape.conj()) ** 2
        low, middle, high = around.start + _quartiles(power)
        return Pole(float(middle * self.spacing), float((high - low) / 2 / middle), shape)


def _bins(centre: float, reach: float, count: int) -> slice:
    return slice(max(round(centre) - int(reach), 0), min(round(centre) + int(reach) + 1, count))


def _coordinates(rows: Complexes, shape: Complexes) -> list[Complexes]:
    """Return the part of (bins, channels) that has `shape`: as it is, and with others held down.

    The second shows a mode beside a stronger one, but cancels a strong one whose shape is inexact.
    """
    cross = rows.T @ rows.conj()
    # Loaded the more, the fewer the bins, lest the weights fit their chance.
    loading = np.trace(cross).real * (1e-3 / len(cross) + 0.2 / len(rows))
    weights = np.linalg.solve(cross + loading * np.eye(len(cross)), shape)
    return [rows @ shape.conj(), rows @ weights.conj()]


def _score(ratio: float, width: float, kurtosis: float) -> float:
    independent = (2 * int(width) + 1) * min(2 / kurtosis, 1)  # bursts tie the bins together
    return math.log(max(ratio, 1)) * math.sqrt(max(independent, 1))


def _quartiles(power: Floats) -> Floats:
    cumulative = np.concatenate([[0], np.cumsum(power)])
    shares = cumulative[-1] * np.array([0.25, 0.5, 0.75])
    quartiles: Floats = np.interp(shares, cumulative, np.arange(-0.5, len(power)))
    return quartiles


def _in_a_comb(power: Floats, centre: int) -> bool:
    """Whether lines crowd about `centre`, as when a shaker plays one signal over and over."""
    around = _bins(centre, _COMB_REACH, len(power))
    lines = bands.prominence(power, np.arange(around.start, around.stop), _NARROWEST) > _COMB_RATIO
    return bool(np.count_nonzero(lines[1:] & ~lines[:-1]) >= _COMB_LINES)
