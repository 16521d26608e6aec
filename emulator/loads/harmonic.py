"""A narrow-band load: a rotor whose speed wanders, or people who keep a pace."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emulator.arrays import Floats
from emulator.loads.shaping import ShapingFilter
from emulator.loads.signal import Grid, joined


@dataclass(frozen=True, kw_only=True)
class Harmonic:
    """Sines at whole multiples of one frequency, which wanders as a Gauss-Markov process."""

    rms: float
    frequency: float  # Hz
    harmonics: tuple[float, ...]  # relative amplitudes at 1, 2, … times the frequency
    wander: float  # standard deviation of the frequency, as a fraction
    time_scale: float  # s, the correlation time of the wander

    def spectrum(self) -> tuple[Floats, Floats]:
        """Return frequencies in Hz, and the share of the variance at each."""
        deviations = np.linspace(-3, 3, 201)
        speeds = self.frequency * (1 + self.wander * deviations)
        shares = np.outer(np.square(self.harmonics), np.exp(-(deviations**2) / 2)).ravel()
        return np.outer(np.arange(len(self.harmonics)) + 1, speeds).ravel(), shares / shares.sum()

    def stream(self, grid: Grid, random: np.random.Generator) -> Iterator[Floats]:
        amplitudes = np.array(self.harmonics) * self.rms * 2**0.5 / np.linalg.norm(self.harmonics)
        orders = np.arange(len(amplitudes))[:, None] + 1
        phases = random.uniform(0, 2 * np.pi, orders.shape)
        lag = ShapingFilter([([1, 0], [1, self.time_scale])], grid.rate)
        gain, angle = self.wander * (2 * self.time_scale * grid.rate) ** 0.5, 0.0
        while True:
            speeds = self.frequency * (1 + gain * lag.apply(random.standard_normal(grid.run_steps)))
            angles = np.cumsum(np.append(angle, 2 * np.pi * speeds / grid.rate))
            yield joined(amplitudes @ np.sin(orders * angles + phases))
            angle = angles[-1] % (2 * np.pi)
