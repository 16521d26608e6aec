"""The windowed Fourier transform that Welch's averaged spectra are made of."""

from functools import lru_cache

import numpy as np

from estimators.numerics.arrays import Complexes, Floats

# A Hann window keeps a constant, such as gravity, out of every bin from this one up.
FIRST_BIN = 2
# Anti-aliasing filters shape the spectrum above this share of the sample rate.
HIGHEST_FREQUENCY = 0.4


@lru_cache(maxsize=16)
def hann(length: int) -> Floats:
    """Return the periodic Hann window, scaled so that white noise of variance 1 has power 1."""
    window: Floats = np.sin(np.pi * np.arange(length) / length) ** 2
    window /= np.linalg.norm(window)
    window.flags.writeable = False
    return window


def hann_transform(segments: Floats, length: int | None = None) -> Complexes:
    """Return the transforms (..., bins) of (..., samples) about their means, padded to `length`."""
    centred = segments - segments.mean(axis=-1, keepdims=True)
    centred *= hann(segments.shape[-1])
    return np.fft.rfft(centred, length)
