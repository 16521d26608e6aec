"""Random vibration of random chains, with the modes that they truly have."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from estimators.modes.history import History
from estimators.modes.identify import identify

RATE = 100.0


class Chain(NamedTuple):
    masses: np.ndarray
    springs: np.ndarray
    frequencies: np.ndarray
    damping: float
    shapes: np.ndarray  # (floors, modes)


def chain(seed, floors=5, damping=0.02, first=2.0):
    random = np.random.default_rng(seed)
    masses, springs = 1e4 * random.uniform(0.7, 1.3, (2, floors))
    stretch = np.eye(floors) - np.eye(floors, k=-1)
    squares, shapes = linalg.eigh(stretch.T * springs @ stretch, np.diag(masses))
    factor = (2 * np.pi * first) ** 2 / squares[0]
    frequencies = np.sqrt(factor * squares) / (2 * np.pi)
    return Chain(masses, factor * springs, frequencies, damping, shapes)


def shake(structure, seconds, seed, noise=0.05):
    """Return each floor's acceleration under white forces, with `noise` of the overall RMS."""
    random = np.random.default_rng(seed)
    count = round(seconds * RATE)
    forces = random.standard_normal((count, len(structure.masses))) @ structure.shapes
    s = 2j * np.pi * np.fft.rfftfreq(2 * count, 1 / RATE)[:, None]
    omega = 2 * np.pi * structure.frequencies
    gain = s**2 / (s**2 + 2 * structure.damping * omega * s + omega**2)
    modal = np.fft.irfft(np.fft.rfft(forces, 2 * count, axis=0) * gain, axis=0)[:count]
    values = modal @ structure.shapes.T
    return values / values.std() + noise * random.standard_normal(values.shape)


def tone(values, frequency, seed, size=0.5, wander=0.0):
    """Return `values` with a machine's hum, whose speed wanders by the fraction `wander`."""
    random = np.random.default_rng(seed)
    drift = signal.sosfilt(
        signal.butter(2, 0.02, fs=RATE, output="sos"), random.normal(size=len(values))
    )
    phase = 2 * np.pi * frequency * np.cumsum(1 + wander * drift / drift.std()) / RATE
    return values + size * np.outer(np.sin(phase), random.uniform(0.5, 1, values.shape[1]))


def identified(values, rate=RATE, has_input=False):
    history = History(rate, values.shape[1], 2**17)
    history.add(values)
    return identify(history.octaves(), has_input)
