"""Frames of motion in the frequency domain, and the peaks that they have in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage

from estimators.numerics.arrays import Complexes, Flags, Floats, Integers

LOWEST_BIN = 6  # fewer cycles in a frame give no frequency
_MOST_MISSING = 0.1  # of a channel's samples in a frame
_FEWEST_SAMPLES, _MOST_SAMPLES, _MOST_BINS = 96, 2**17, 2400
_PASSED = 0.46  # of the sample rate
_SMOOTHING = 0.01  # of the frequency: about the width of a mode
_FLANK = 0.25  # of the frequency


@dataclass(frozen=True)
class Frame:
    """The Fourier transform of consecutive samples, with no window. Bin k has k cycles in it."""

    motion: Complexes  # (bins, channels), scaled so that its squares sum to half the variance
    excitation: Complexes | None  # (bins,), of the measured input
    heard: Flags  # (channels,); the others are zero


class Peak(NamedTuple):
    cycles: float  # in a frame
    shape: Floats  # (channels,), of unit length
    prominence: float  # the logarithm of its power over that of its flanks


class Framer:
    """Cuts a stream into frames."""

    def __init__(
        self, rate: float, seconds: float, highest: float, motion: list[int], known: int | None
    ) -> None:
        """Frames last about so many `seconds`, and reach up to `highest` Hz. `motion` are the
        columns that show the modes, and `known` that of a measured input."""
        wanted = int(np.clip(seconds * rate, _FEWEST_SAMPLES, _MOST_SAMPLES))
        self.length = scipy.fft.next_fast_len(wanted, real=True)
        self.seconds = self.length / rate
        self._bins = int(min(_PASSED * self.length, max(highest * self.seconds, 100), _MOST_BINS))
        self._columns = motion if known is None else [*motion, known]
        self._has_input = known is not None
        self._rows = np.full((self.length, len(self._columns)), np.nan)
        self._temperatures = np.full(self.length, np.nan)
        self._count = 0

    @property
    def missing(self) -> int:
        """How many samples the present frame still needs."""
        return self.length - self._count

    def add(self, samples: Floats, temperatures: Floats) -> bool:
        """Take up to `missing` of (samples, channels), and return whether the frame is whole."""
        self._rows[self._count :][: len(samples)] = samples[:, self._columns]
        self._temperatures[self._count :][: len(temperatures)] = temperatures
        self._count += len(samples)
        return not self.missing

    def take(self) -> tuple[Frame, float]:
        """Return the whole frame and its mean temperature, and begin the next."""
        known = self._temperatures[np.isfinite(self._temperatures)]
        self.clear()
        motion, excitation = self._rows, None
        if self._has_input:
            motion, excitation = self._rows[:, :-1], self._rows[:, -1]
        return transform(motion, excitation, self._bins), float(known.mean()) if len(
            known
        ) else np.nan

    def clear(self) -> None:
        self._count, self._temperatures[:] = 0, np.nan


def transform(motion: Floats, excitation: Floats | None, bins: int) -> Frame:
    """Return the first `bins` of (samples, channels) and of (samples,), both NaN where masked."""
    signals = motion.copy() if excitation is None else np.column_stack([motion, excitation])
    valid = np.isfinite(signals)
    heard = valid.mean(axis=0) >= 1 - _MOST_MISSING
    for column in np.flatnonzero(heard & ~valid.all(axis=0)):
        there, missing = np.flatnonzero(valid[:, column]), np.flatnonzero(~valid[:, column])
        signals[missing, column] = np.interp(missing, there, signals[there, column])
    signals[:, ~heard] = 0
    heard &= np.ptp(signals, axis=0) > 0
    whole = np.fft.rfft(signals - signals.mean(axis=0), axis=0, norm="forward")
    spectrum = np.asarray(whole[:bins], dtype=np.complex128)
    count = motion.shape[1]
    known = spectrum[:, count].copy() if heard[count:].any() else None
    return Frame(spectrum[:, :count].copy(), known, heard[:count])


def whitened(frame: Frame) -> Complexes:
    """Return the motion as it would be if the measured input had a flat spectrum."""
    if frame.excitation is None:
        return frame.motion
    power = scipy.ndimage.uniform_filter1d(np.abs(frame.excitation) ** 2, 5)
    flat: Complexes = frame.motion / np.sqrt(np.abs(power) + 1e-6 * power.mean())[:, None]
    return flat


def common_peaks(frames: Sequence[Frame]) -> list[Peak]:
    """Return the peaks that stand out in most of `frames`, the most prominent first."""
    spectra = np.array([_tapered(whitened(frame)) for frame in frames])
    bins = np.arange(spectra.shape[1])
    power = _running_mean((np.abs(spectra) ** 2).sum(axis=2), (_SMOOTHING * bins).astype(int))
    # The mean of logarithms, so that one burst does not speak for all frames.
    level = np.log(power + 1e-12 * power.max() + 1e-300).mean(axis=0)
    peaks = []
    for top in np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:])) + 1:
        reach = max(round(_FLANK * top), 4)
        near = slice(max(top - reach // 3, 0), top + reach // 3 + 1)
        if top < LOWEST_BIN or top + 4 >= len(level) or level[top] < level[near].max():
            continue
        flanks = level[max(top - reach, 1) : top], level[top + 1 : top + reach + 1]
        prominence = level[top] - max(np.quantile(flank, 0.25) for flank in flanks)
        around = spectra[:, top - 1 : top + 2] / np.sqrt(power[:, top, None, None] + 1e-300)
        rows = around.reshape(-1, spectra.shape[2])
        shape = np.linalg.eigh((rows.conj().T @ rows).real)[1][:, -1]
        peaks.append(Peak(float(top), shape, float(prominence)))
    return sorted(peaks, key=lambda peak: -peak.prominence)


def _tapered(spectrum: Complexes) -> Complexes:
    """Apply Hann's window, which in the frequency domain mixes each bin with its neighbours."""
    tapered = spectrum / 2
    tapered[1:] -= spectrum[:-1] / 4
    tapered[:-1] -= spectrum[1:] / 4
    return tapered


def _running_mean(values: Floats, reach: Integers) -> Floats:
    """Average (frames, bins) over `reach` (bins,) on each side."""
    smooth = values.copy()
    for width in np.unique(reach[reach > 0]).tolist():
        wide = scipy.ndimage.convolve1d(values, np.full(2 * width + 1, 1 / (2 * width + 1)))
        smooth[:, reach == width] = wide[:, reach == width]
    return smooth
