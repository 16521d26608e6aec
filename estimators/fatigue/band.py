"""How slow a motion the estimate still follows, measured on the estimate itself.

An estimator passes what a sensor reports where that stands above the noise, and drops the rest. So
the estimated motion of a sensor's place, regressed on its reading, gives the estimator's gain at
each frequency, under the loads and noise that there really were.
"""

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.spectra import hann_transform

_PERIODS = 256  # of the first mode, in a segment
_LONGEST, _SHORTEST = 2**17, 64  # samples
_LOWEST_BIN = 3  # those below hold the leakage of gravity and bias
_LEAST_GAIN = 0.5**0.5


class PassBand:
    """Finds the frequency below which the estimate has under half of the measured power."""

    def __init__(self, sample_rate: float, first_mode: float) -> None:
        """Both are in Hz."""
        self._rate, self._first_mode = sample_rate, min(first_mode, sample_rate / 4)
        length = 2 ** round(np.log2(_PERIODS * sample_rate / self._first_mode))
        self._segment = np.empty((2, min(length, _LONGEST)))
        self._filled = 0
        self._spectra = np.zeros((2, self._segment.shape[1] // 2 + 1))  # of whole segments
        self._lowest: float | None = None
        self._stale = 0  # samples since that was found

    def add(self, measured: Floats, estimated: Floats) -> None:
        """Take (samples,) of one quantity at one place. Rows with a NaN are passed over."""
        pair = np.array([measured, estimated])
        if not (valid := np.isfinite(pair).all(axis=0)).all():
            pair = pair[:, valid]
        self._stale += pair.shape[1]
        while pair.size:
            taken, pair = np.hsplit(pair, [self._segment.shape[1] - self._filled])
            self._segment[:, self._filled : self._filled + taken.shape[1]] = taken
            self._filled += taken.shape[1]
            if self._filled == self._segment.shape[1]:
                self._spectra += _spectra(self._segment)
                self._filled = 0

    def lowest(self) -> float | None:
        """Return the band's lower end in Hz. A short record can only show a higher one."""
        if self._stale:
            self._stale = 0
            if self._spectra.any():
                self._lowest = self._edge(self._spectra)
            elif self._filled >= _SHORTEST:
                # Whole steps of an eighth, so that the transform is quick.
                step = 2 ** (self._filled.bit_length() - 4)
                self._lowest = self._edge(_spectra(self._segment[:, : self._filled // step * step]))
        return self._lowest

    def _edge(self, spectra: Floats) -> float | None:
        """Go down from the first mode by thirds of an octave, for as long as the gain holds."""
        spacing = self._rate / (2 * spectra.shape[1] - 2)
        top = stop = round(self._first_mode / spacing) + 1
        while (start := min(int(stop / 2 ** (1 / 3)), stop - 2)) >= _LOWEST_BIN:
            power, passed = spectra[:, start:stop].sum(axis=1)
            if passed <= _LEAST_GAIN * power:
                break
            stop = start
        return stop * spacing if stop < top else None


def _spectra(pair: Floats) -> Floats:
    """Return the reading's power spectrum, and the real part of its cross-spectrum."""
    transforms = hann_transform(pair)
    spectra: Floats = (transforms * transforms[0].conj()).real
    return spectra
