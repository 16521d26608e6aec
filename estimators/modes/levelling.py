"""A resonance under bursts of load, fitted so that the ringing between them counts.

Each vehicle's force has a spectrum of its own, which pulls the peak aside. The load is the motion
through the causal filter that flattens the fitted spectrum. Its bursts are turned down to its usual
level, and the fit is repeated. What rings on after a burst is not in the load, so it is not harmed.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.ndimage

from estimators.modes import bands
from estimators.modes.whittle import Peak, Whittle
from estimators.numerics.arrays import Complexes, Floats

_WIDE_ENOUGH = 8  # bins of half-width, which is 50 decay times in the record
_BURSTS = (2.4, 8.0)  # the load's kurtosis: the first, and the second over the root of the bins
_QUIETEST = 0.01  # of the load's mean power: a burst's own leakage is not to be raised
_ROUNDS = 4


def fit_levelled(
    motion: Complexes, peak: Peak, others: Sequence[Peak]
) -> tuple[Peak, Floats] | None:
    """Return the peak and its logarithms' deviations, or None if the load is steady.

    Levelling takes the peak as given, so this is for one that has been proved.
    """
    bins = bands.bins_about(peak, len(motion))
    if peak.width < _WIDE_ENOUGH or not len(bins):
        return None
    places, near, band = bins.astype(np.float64), bands.within_reach(others, bins), motion[bins]
    expected = Whittle(places, np.abs(band) ** 2, peak, near).fit(stays=True).expected
    if bands.kurtosis(band / np.sqrt(expected)) < _BURSTS[0] + _BURSTS[1] / math.sqrt(len(bins)):
        return None
    for _ in range(_ROUNDS):
        power = np.abs(_levelled(band, expected)) ** 2
        peak, stds, _, expected = Whittle(places, power, peak, near).fit()
    return peak, stds * math.sqrt(bands.dispersion(power / expected, peak.width))


def _levelled(band: Complexes, expected: Floats) -> Complexes:
    count, size = len(band), scipy.fft.next_fast_len(2 * len(band))
    logs = np.interp(np.arange(size), np.r_[:count, size], np.log(np.r_[expected, expected[0]]))
    cepstrum = np.fft.ifft(logs / 2)
    cepstrum[1 : (size + 1) // 2] *= 2
    cepstrum[size // 2 + 1 :] = 0
    colour = np.exp(np.fft.fft(cepstrum))[:count]
    taper = np.sin(np.pi * (np.arange(count) + 0.5) / count)
    power = np.abs(np.fft.ifft(band / colour * taper, size)) ** 2
    local = scipy.ndimage.gaussian_filter1d(power, 2 * size / count, mode="wrap")
    excess = np.maximum(local / max(np.median(local), _QUIETEST * local.mean()), 1)
    load = np.fft.ifft(band / colour, size) / np.sqrt(excess)
    return np.asarray(colour * np.fft.fft(load)[:count], np.complex128)
