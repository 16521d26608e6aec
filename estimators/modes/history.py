"""The recent past at every octave of the sample rate, in bounded memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import kernel

PASSED = 0.4  # of its own rate, in an octave below the first
# It stops by 97 dB, as a lightly damped mode can stand 70 dB above the octave below it.
_TAPS = np.sinc(np.arange(-31, 32) / 2) * np.kaiser(63, 9.7)
_TAPS /= _TAPS.sum()
_LEAST_BATCH = 512  # rows worth filtering at once


@dataclass(frozen=True)
class Octave:
    """Samples at one rate."""

    rate: float  # Hz
    samples: NDArray[np.float32]  # (samples, channels), NaN where missing
    lowest: float  # Hz; it is the best place to look for modes from here
    highest: float  # to here


def drain(octaves: list[Octave]) -> Iterator[Octave]:
    """Take them out of the list in order, so that each one's memory is freed once it is used."""
    while octaves:
        yield octaves.pop(0)


class History:
    """Halves the rate again and again, and keeps the latest samples at each.

    A mode so has about as many cycles in memory, and as many samples a cycle, at any frequency.
    """

    def __init__(
        self,
        rate: float,
        channels: int,
        length: int,
        lowest: float = 0.0,
        highest: float = math.inf,
    ) -> None:
        """Keep `length` samples at each rate, for frequencies from `lowest` to `highest` Hz."""
        self._rate, self._length, self._lowest, self._highest = rate, length, lowest, highest
        wanted = rate * PASSED / 2 < highest
        # Filled, so that the memory is taken now and not over the days.
        self._ring = np.full((length * wanted, channels), np.nan, dtype=np.float32)
        self._offset = np.full(channels, np.nan)  # gravity, which would use up the digits
        self.count = 0
        self._unfiltered = np.zeros((len(_TAPS) // 2, channels))  # so that the start is not lost
        self._below: History | None = None

    def add(self, samples: Floats) -> None:
        """Take the next (samples, channels), NaN where missing."""
        if not len(samples):
            return
        if (unset := np.isnan(self._offset)).any():
            first = samples[np.isfinite(samples).argmax(axis=0), np.arange(len(unset))]
            self._offset[unset] = first[unset]
        samples = samples - self._offset
        self.count += len(samples)
        if len(self._ring):
            kept = samples[-self._length :]
            self._ring[np.arange(self.count - len(kept), self.count) % self._length] = kept
        if self._rate * PASSED / 2 > self._lowest:
            self._unfiltered = np.concatenate([self._unfiltered, samples])
            if len(self._unfiltered) >= _LEAST_BATCH:
                self._pass_down()

    def octaves(self) -> list[Octave]:
        """Return a copy of all that is kept, fastest first."""
        return self._octaves(0.48)

    def _octaves(self, top: float) -> list[Octave]:
        self._pass_down()
        slower = self._below._octaves(PASSED) if self._below else []
        if not len(self._ring):
            return slower
        rows = np.arange(max(self.count - self._length, 0), self.count) % self._length
        samples = self._ring[rows]
        return [Octave(self._rate, samples, self._rate * PASSED / 2, self._rate * top), *slower]

    def _pass_down(self) -> None:
        count = (len(self._unfiltered) - len(_TAPS)) // 2 + 1
        if count <= 0:
            return
        channels = self._ring.shape[1]
        halved = np.zeros((channels, count))
        _halve(np.ascontiguousarray(self._unfiltered.T), _TAPS, halved)
        self._unfiltered = self._unfiltered[2 * count :]
        self._below = self._below or History(
            self._rate / 2, channels, self._length, self._lowest, self._highest
        )
        self._below.add(halved.T)


@kernel
def _halve(signals: Floats, taps: Floats, halved: Floats) -> None:
    """Filter (channels, samples) and keep every other one. A lone gap is bridged, not spread."""
    for channel in range(len(signals)):
        signal = signals[channel].copy()
        for row in range(1, len(signal) - 1):
            if np.isnan(signal[row]):
                signal[row] = (signal[row - 1] + signal[row + 1]) / 2
        for row in range(halved.shape[1]):
            total = 0.0
            window = signal[2 * row : 2 * row + len(taps)]
            for tap in range(len(taps)):
                total += taps[tap] * window[tap]
            halved[channel, row] = total
