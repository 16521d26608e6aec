"""Spectra of half-overlapping stretches of the stream."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from estimators.numerics.arrays import Complexes, Flags, Floats
from estimators.numerics.spectra import hann_transform

_CYCLES = 10.0  # of the lowest mode, which leaves a few bins clear below it
_SECONDS = (4.0, 120.0)
_FEWEST_SAMPLES = 256
_MOST_GAPS = 0.05  # share of a frame
_PASSBAND = 0.37  # of the sample rate; filters against aliasing cut what lies above
_BANDS = 4
_TINY = 1e-100


class Frame(NamedTuple):
    """The channels over one stretch. White noise has its variance as its power in every bin."""

    spectrum: Complexes  # (channels, bins)
    power: Floats  # (channels, bins)
    floor: Floats  # (channels,), the power of the quietest wide band, resonances left out
    offset: Floats  # (channels,), the mean
    gaps: Floats  # (channels,), the share of samples that were masked
    live: Flags  # (channels,), whether enough of it is there to be judged

    def first(self, count: int) -> "Frame":
        """Return the frame of the first `count` channels."""
        return Frame._make(each[:count] for each in self)


class Framer:
    """Keeps the latest frame's samples. One is due after every `hop` of them."""

    def __init__(self, channels: int, sample_rate: float, lowest_mode: float) -> None:
        seconds = np.clip(_CYCLES / max(lowest_mode, _TINY), *_SECONDS)
        length = max(round(seconds * sample_rate), _FEWEST_SAMPLES)
        self.hop = scipy.fft.next_fast_len(length // 2, real=True)
        self._band = int(2 * self.hop * _PASSBAND) // _BANDS
        bins = np.arange(_BANDS * self._band, dtype=np.float64)
        self.frequencies = bins * sample_rate / (2 * self.hop)
        self._samples = np.full((channels, 2 * self.hop), np.nan)
        self.missing = self.hop  # samples until the next frame

    def add(self, values: Floats) -> Frame | None:
        """Take (samples, channels), no more than are `missing`; return the frame they complete."""
        start = 2 * self.hop - self.missing
        self._samples[:, start : start + len(values)] = values.T
        self.missing -= len(values)
        if self.missing:
            return None
        frame = self._analyse(self._samples.copy())
        self._samples[:, : self.hop], self.missing = self._samples[:, self.hop :], self.hop
        return frame

    def _analyse(self, samples: Floats) -> Frame:
        absent = np.isnan(samples)
        gaps = absent.sum(axis=1) / samples.shape[1]
        for channel in gaps.nonzero()[0]:
            lost, kept = absent[channel].nonzero()[0], (~absent[channel]).nonzero()[0]
            bridged = np.interp(lost, kept, samples[channel, kept]) if len(kept) else 0.0
            samples[channel, lost] = bridged
        offset = samples.sum(axis=1) / samples.shape[1]
        spectrum = hann_transform(samples)
        spectrum = spectrum[:, : len(self.frequencies)] + _TINY**0.5
        power = np.abs(spectrum) ** 2
        bands = np.partition(power.reshape(len(power), _BANDS, -1), self._band // 2)
        floor = bands[:, :, self._band // 2].min(axis=1) / np.log(2)

        # A coarse sensor at rest shows none of the rounding noise that it has once it moves.
        steps = np.abs(samples[:, 1:] - samples[:, :-1])
        quantum = np.where(steps > 0, steps, np.inf).min(axis=1)
        live = (gaps <= _MOST_GAPS) & (quantum < np.inf)
        floor = np.maximum(floor, np.where(live, quantum**2 / 12, _TINY))
        return Frame(spectrum, power, floor, offset, gaps, live)
