"""Frequency domain decomposition: peaks, and how one shape's motion behaves about a frequency."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.modes.ssi import Pole
from estimators.numerics.arrays import Complexes, Floats, Integers

_NARROWEST = 1.5  # bins, on each side of a peak
_FEW = 4  # bins, likewise
_WIDEST = 0.05  # of the frequency
_REACH = 7  # half-widths to the end of a peak's flanks
_PEAK_RATIO, _PEAK_SCORE = 8.0, 5.5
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
        self._transform, self._spacing = transform, spacing

    def peaks(self, lowest: float, highest: float) -> list[Pole]:
        """Return the peaks of any width between two frequencies in Hz that need no other proof."""
        power = (np.abs(self._transform) ** 2).sum(axis=1)
        first, last = int(lowest / self._spacing), min(int(highest / self._spacing), len(power) - 1)
        found = []
        width = _NARROWEST
        while width == _NARROWEST or width < _WIDEST * last:
            centres = np.arange(first, last, max(int(width / 2), 1))
            ratios = _prominence(power, centres, width)
            clear = ratios > max(_PEAK_RATIO, math.exp(_PEAK_SCORE / math.sqrt(2 * width)))
            found += [(r, c, width) for r, c in zip(ratios[clear], centres[clear], strict=True)]
            width *= 2
        taken = np.zeros(len(power), dtype=bool)
        poles = []
        for _, centre, width in sorted(found, reverse=True):
            if not taken[around := _bins(centre, 2 * width, len(power))].any():
                taken[around] = True
                if width > _FEW or not _in_a_comb(power, centre):
                    poles.append(self._measure(centre, width))
        return [pole for pole in poles if self.evidence(pole).score > _PEAK_SCORE]

    def evidence(self, pole: Pole) -> Evidence:
        centre = pole.frequency / self._spacing
        width = max(pole.damping * centre, _NARROWEST)
        around = _bins(centre, 2 * _REACH * width, len(self._transform))
        middle = np.array([round(centre) - around.start])
        ratio, coordinate = max(
            (
                (float(_prominence(np.abs(coordinate) ** 2, middle, width)[0]), coordinate)
                for coordinate in _coordinates(self._transform[around], pole.shape)
            ),
            key=lambda pair: pair[0],
        )
        power = np.abs(coordinate) ** 2
        # The wider band holds the whole of a tone that wanders, the narrower less noise.
        bands = (_bins(middle[0], reach, len(power)) for reach in (max(3 * width, 8), 8 * width))
        kurtosis = min(_kurtosis(coordinate[band]) for band in bands)
        score = _score(ratio, width, kurtosis)
        # In a short record a few bins prove little, and the peak's skirts must speak for it too.
        if width < _FEW and 2 * width < _WIDEST * centre:
            skirts = _prominence(power, middle, 2 * width)[0]
            score = max(score, _score(skirts, 2 * width, kurtosis))
        low, _, high = _quartiles(power[_bins(middle[0], 1.5 * width, len(power))])
        return Evidence(ratio, score, 2 * int(width) + 1, centre, kurtosis, high - low > width / 2)

    def _measure(self, centre: int, width: float) -> Pole:
        """Half of a resonance's power lies within its half-power band, and half on each side."""
        peak = self._transform[_bins(centre, width, len(self._transform))]
        shape = np.linalg.eigh(peak.T @ peak.conj())[1][:, -1]
        around = _bins(centre, 3 * width, len(self._transform))
        power = np.abs(self._transform[around] @ shape.conj()) ** 2
        low, middle, high = around.start + _quartiles(power)
        return Pole(float(middle * self._spacing), float((high - low) / 2 / middle), shape)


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


def _kurtosis(band: Complexes) -> float:
    energy = np.abs(np.fft.ifft(band, 2 ** (3 * len(band)).bit_length())) ** 2
    energy = energy[len(energy) // 16 : -len(energy) // 16]  # the record's ends are tapered
    return float(np.mean(energy**2) / np.mean(energy) ** 2)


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
    lines = _prominence(power, np.arange(around.start, around.stop), _NARROWEST) > _COMB_RATIO
    return bool(np.count_nonzero(lines[1:] & ~lines[:-1]) >= _COMB_LINES)


def _prominence(power: Floats, centres: Integers, width: float) -> Floats:
    """Return the mean power within `width` bins of each centre, over that of its higher flank."""
    sums = np.concatenate([[0], np.cumsum(power)])
    stretches = (width * np.array([[-1, -4, -_REACH, 2, 3], [1, -2, -3, 4, _REACH]])).astype(int)
    first, last = np.clip(centres + stretches[:, :, None], 0, len(power) - 1)
    # A tone with no noise has flanks that are lost in the sums' rounding.
    means = (sums[last + 1] - sums[first]) / (last + 1 - first) + 1e-13 * sums[-1]
    # The nearer or the farther stretch of a flank, as another mode may stand in one of them.
    ratios: Floats = means[0] / np.maximum(means[1:3].min(axis=0), means[3:].min(axis=0))
    return ratios
