"""A band of a record's Fourier transform: which bins it takes, and how it behaves in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.ndimage

from estimators.modes.ssi import MOST_DAMPING
from estimators.modes.whittle import Peak
from estimators.numerics.arrays import Complexes, Floats, Integers

# A band reaches so many widths to each side, and at least so many bins and that share of its
# centre, lest a line of the load hide the resonance on which it stands.
_REACH, _LEAST_BINS, _LEAST_SHARE, _MOST_SHARE = 10, 30, 0.06, 0.4
FEWEST_BINS = 16
FLANK = 7  # half-widths to the end of a peak's flanks
ROUNDS = 5  # of choosing a band and fitting it
_DECAYS_A_FRAME, _FEWEST_FRAMES = 12, 8


@dataclass(frozen=True)
class Proof:
    """A resonance, fitted on its band."""

    peak: Peak
    stds: Floats  # (2,), of the logarithms of its frequency and its damping
    evidence: float  # log-likelihood over that of no resonance, counting independent bins only
    prominence: float  # its power over that of what it stands on
    skirts: float = math.inf  # the evidence of its flanks, where the load is not measured
    shape: Complexes | None = None  # (channels,), where a measured input gives it


def bins_about(peak: Peak, count: int) -> Integers:
    """Return the bins, of `count` in all, on which to fit `peak`; none if it cannot be a mode."""
    reach = max(_REACH * peak.width, _LEAST_BINS, _LEAST_SHARE * peak.centre)
    reach = min(reach, max(_MOST_SHARE * peak.centre, FEWEST_BINS - 4))
    first, last = max(round(peak.centre - reach), 2), min(round(peak.centre + reach), count - 1)
    is_possible = last - first >= FEWEST_BINS and peak.width < 2 * MOST_DAMPING * peak.centre
    return np.arange(first, last + 1 if is_possible else first)


def within_reach(others: Sequence[Peak], bins: Integers) -> list[Peak]:
    """Return the peaks that shape the band."""
    middle = bins[len(bins) // 2] if len(bins) else math.inf
    return [peak for peak in others if abs(peak.centre - middle) < len(bins) + 3 * peak.width]


def has_settled(before: Peak, after: Peak) -> bool:
    """Whether a peak has moved and widened too little to need another band."""
    moved = abs(after.centre - before.centre) / after.width
    return max(moved / 2, abs(math.log(after.width / before.width))) < 0.4


def kurtosis(band: Complexes) -> float:
    """Return that of the envelope: 1 for a tone, 2 for random vibration, more for bursts."""
    energy = np.abs(np.fft.ifft(band, 2 ** (3 * len(band)).bit_length())) ** 2
    energy = energy[len(energy) // 16 : -len(energy) // 16]  # the record's ends are tapered
    return float(np.mean(energy**2) / np.mean(energy) ** 2)


def dispersion(ratios: Floats, width: float) -> float:
    """Return how many bins count as one, from each one's power over that which was expected.

    It is 1 under a steady, smooth load, and more under a ragged one or where the fit is poor.
    """
    sizes = {1, max(round(width / 2), 1), max(round(1.5 * width), 3)}
    spreads = [n * scipy.ndimage.uniform_filter1d(ratios, n, mode="wrap").var() for n in sizes]
    return float(max(1, *spreads))


def restlessness(motion: Complexes, peak: Peak) -> float:
    """Return how much a peak's fine structure changes with time, over what chance gives.

    It is about 1 for a resonance, which forgets its past within a few decay times. Lines that come
    and go, as walkers' paces do, give more. It is 1 if the record is too short to tell.
    """
    frames = int(2 * math.pi * peak.width / _DECAYS_A_FRAME)
    if frames < _FEWEST_FRAMES:
        return 1.0
    first = max(round(peak.centre - 4 * peak.width), 0)
    series = np.fft.ifft(motion[first : first + round(8 * peak.width)])
    length = len(series) // frames
    pieces = np.lib.stride_tricks.sliding_window_view(series, length)[:: max(length // 2, 1)]
    power = np.abs(np.fft.fft(pieces * np.hanning(length + 2)[1:-1])) ** 2
    power = power[:, length // 4 : -(length // 4)] + 1e-300
    for _ in range(3):
        power /= power.mean(axis=1, keepdims=True)
        power /= power.mean(axis=0)
    return float(-np.log(power).mean() / 0.45)


def prominence(power: Floats, centres: Integers, width: float) -> Floats:
    """Return the mean power within `width` bins of each centre, over that of its higher flank."""
    sums = np.concatenate([[0], np.cumsum(power)])
    stretches = (width * np.array([[-1, -4, -FLANK, 2, 3], [1, -2, -3, 4, FLANK]])).astype(int)
    first, last = np.clip(centres + stretches[:, :, None], 0, len(power) - 1)
    # A tone with no noise has flanks that are lost in the sums' rounding.
    means = (sums[last + 1] - sums[first]) / (last + 1 - first) + 1e-13 * sums[-1]
    # The nearer or the farther stretch of a flank, as another mode may stand in one of them.
    ratios: Floats = means[0] / np.maximum(means[1:3].min(axis=0), means[3:].min(axis=0))
    return ratios
