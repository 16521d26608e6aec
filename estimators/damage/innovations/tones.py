"""Tells a machine's tone from a change of stiffness: both leave a pattern in the innovations."""

from typing import NamedTuple

import numpy as np

from estimators.numerics.arrays import Floats

_PADDING = 4
_CLEAR = 25.0  # log-likelihood, beyond what noise gives: white noise has it in one bin of e²⁵
_STEADY = 0.7  # the amplitude in the weakest third of the window, over that in the strongest


class Tone(NamedTuple):
    angle: float  # rad a sample
    gain: float  # log-likelihood that a sinusoid explains
    length: int  # samples for which it has been heard
    steady: bool


def strongest_tone(innovations: Floats) -> Tone | None:
    """Return the strongest sinusoid in whitened (samples, channels), if there is a clear one."""
    count, channels = innovations.shape
    variance = max(float((innovations**2).mean()), 1.0)
    transform = np.fft.rfft(innovations.T.copy(), _PADDING * count)
    power = (transform.real**2 + transform.imag**2).sum(axis=0) / (count * variance)
    lowest = 2 * _PADDING
    peak = lowest + int(power[lowest:-1].argmax())
    if power[peak] < (least := _CLEAR + 2 * channels):
        return None
    # Innovations that are coloured, or a mode's broad peak, raise the neighbouring bins too.
    reach = max(8 * _PADDING, round(0.03 * peak))
    around = np.median(power[max(peak - reach, lowest) : peak + reach]) / channels
    if power[peak] < least * around:
        return None
    below, top, above = power[peak - 1 : peak + 2]
    offset = (below - above) / (2 * (below - 2 * top + above)) if top > below else 0.0
    angle = 2 * np.pi * (peak + offset) / (_PADDING * count)

    # A burst, as in an earthquake, has its power in one part of the window.
    turned = innovations * np.exp(-1j * angle * np.arange(count))[:, None]
    thirds = [np.linalg.norm(third.sum(axis=0)) for third in np.array_split(turned, 3)]
    return Tone(
        float(angle), float(top) - channels, count, bool(min(thirds) > _STEADY * max(thirds))
    )
