"""The lag between two sensors on one structure, from their signals alone.

Wherever they are coherent, two points of a lightly damped structure move in phase or in
opposition, at resonance and away from it. A lag turns that phase in proportion to frequency, so
the lag is the shift that brings twice the phase nearest to zero. A reversed sensor does not matter.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from estimators.numerics.arrays import Floats
from estimators.numerics.spectra import hann_transform

MIN_SAMPLES = 600
_SEGMENTS = 12  # side by side; overlapping by half makes about twice as many
_LONGEST_SEGMENT = 4096
_FINE = 32  # steps of the search in a sample
_COHERENT, _MOST_WEIGHT = 0.5, 100.0
# Weak parts of the spectrum are where damping turns the phase most.
_LEVEL_POWER = 0.4
_ROUGH_POWER = 0.15
_FEW_BINS = 4
_GOOD_FIT, _CLEAR_LEAD = 0.92, 0.1
_MOST_MISSING = 0.3


@dataclass(frozen=True)
class Lag:
    """By how much a signal is late."""

    samples: float
    fit: float  # the weighted mean cosine of twice the phase, with the lag taken out
    fit_unshifted: float

    @property
    def matters(self) -> bool:
        """Whether the lag explains far more of the phase than damping and noise leave over."""
        return self.fit - self.fit_unshifted > 3 * (1 - self.fit) + 0.02


def find_lag(reference: Floats, signal: Floats, quadrature: bool = False) -> Lag | None:
    """Return the lag of `signal`, up to a quarter of its length, or None if it is not clear.

    Both are (samples,), NaN where masked. `quadrature` says that just one is a velocity.
    """
    pair = np.stack([reference, signal])
    known = np.isfinite(pair)
    if len(signal) < MIN_SAMPLES or known.mean(axis=1).min() < 1 - _MOST_MISSING:
        return None
    pair = np.where(known, pair - np.mean(pair, axis=1, where=known, keepdims=True), np.nan)
    if not (peaks := np.nanmax(np.abs(pair), axis=1, keepdims=True)).all():
        return None
    pair /= peaks
    found = (_refine(pair, start, quadrature) for start in {0, _rough_lag(pair)})
    return max(filter(None, found), key=lambda lag: lag.fit, default=None)


def _rough_lag(pair: Floats) -> int:
    """Return the peak of the correlation, with every frequency given nearly the same weight."""
    count = pair.shape[1]
    taper = np.minimum(10 * np.hanning(count), 1)  # or the abrupt ends correlate best
    first, second = np.fft.rfft(np.nan_to_num(pair) * taper, 2 * count)
    cross = first.conj() * second
    correlation = np.fft.irfft(np.abs(cross) ** _ROUGH_POWER * np.exp(1j * np.angle(cross)))
    shifts = np.arange(-(count // 4), count // 4 + 1)
    return int(shifts[np.abs(correlation[shifts]).argmax()])


def _refine(pair: Floats, start: int, quadrature: bool) -> Lag | None:
    count = pair.shape[1] - abs(start)
    aligned = np.stack([pair[0, max(-start, 0) :][:count], pair[1, max(start, 0) :][:count]])
    length = min(count // _SEGMENTS, _LONGEST_SEGMENT)
    cross, weights = _cross_spectrum(aligned, length)
    if np.count_nonzero(weights) < _FEW_BINS:
        return None
    turns = weights / weights.sum() * np.exp(2j * np.angle(cross)) * (-1 if quadrature else 1)
    size = length * _FINE // 2  # twice the phase repeats after half a segment
    steps = np.arange(-(size // 4), size // 4 + 1)
    fits = size * np.fft.ifft(turns, size).real[steps]
    peaks = 1 + np.flatnonzero((fits[1:-1] > fits[:-2]) & (fits[1:-1] >= fits[2:]))
    if len(peaks) == 0:
        return None
    best, *others = peaks[np.argsort(-fits[peaks])]
    # A single mode or tone fits as well again half a period later.
    if fits[best] < _GOOD_FIT or (others and fits[best] - fits[others[0]] < _CLEAR_LEAD):
        return None
    unshifted = float(np.interp(-start * _FINE, steps, fits, left=0, right=0))
    return Lag(start + float(steps[best]) / _FINE, float(fits[best]), unshifted)


def _cross_spectrum(pair: Floats, length: int) -> tuple[NDArray[np.complex128], Floats]:
    """Return the cross spectrum over segments of `length`, and how far to trust each bin."""
    segments = sliding_window_view(pair, length, axis=1)[:, :: length // 2]
    whole = np.isfinite(segments).all(axis=(0, 2))
    segments = segments[:, whole] if whole.sum() >= _SEGMENTS else np.nan_to_num(segments)
    spectra = hann_transform(segments)
    cross = (spectra[0].conj() * spectra[1]).mean(axis=0)
    cross[:2] = cross[-1] = 0  # drift, and a bin whose phase is always real
    level = np.abs(cross)
    powers = (np.abs(spectra) ** 2).mean(axis=1).prod(axis=0)
    coherence = level**2 / np.maximum(powers, np.finfo(float).tiny)
    precision = coherence / np.maximum(1 - coherence, 1 / _MOST_WEIGHT)
    return cross, precision * (coherence > _COHERENT) * level**_LEVEL_POWER
