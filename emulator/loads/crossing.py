"""Vehicles or walkers that cross a structure."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emulator.arrays import Floats
from emulator.loads.signal import Grid, joined

# Of a walker's weight, at 1, 2 and 3 times the pace: the usual figures for walking at 2 Hz.
FOOTFALL = np.array([0.4, 0.1, 0.1])
# A vehicle's body bounces on its springs, and its axles hop on their tyres.
_BOUNCE_LOWEST, _BOUNCE_HIGHEST = (1.5, 8.0), (4.0, 14.0)  # Hz
_BOUNCE_SHARES = np.array([1, 0.4])


@dataclass(frozen=True)
class _Traveller:
    start: float  # s
    force: float  # N
    speed: float  # m/s
    backwards: bool
    # Of the sines that ride on the force.
    frequencies: Floats  # Hz
    amplitudes: Floats  # fractions
    phases: Floats  # rad

    def forces(self, elapsed: Floats) -> Floats:
        turns = np.outer(elapsed, self.frequencies)
        forces: Floats = 1 + np.sin(2 * np.pi * turns + self.phases) @ self.amplitudes
        return self.force * forces


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """The part of the traffic that one point or mode bears, by its influence line.

    Those that draw the same random numbers see the same traffic.
    """

    places: Floats  # m, ascending from one end of the path, at 0, to the other
    ordinates: Floats  # the part of a force that is borne when it stands at each
    force: float  # N, the median
    speed: float  # m/s, the median
    every: float  # s, the mean time between arrivals, which are a Poisson process
    spread: float  # standard deviation of the logarithms of force and speed
    pace: float | None = None  # Hz, the median
    axles: tuple[tuple[float, float], ...] = ((0.0, 1.0),)  # m behind the first; share of the force
    bounce: float = 0.0  # amplitude of a vehicle's, as a fraction of its force

    def stream(self, grid: Grid, random: np.random.Generator) -> Iterator[Floats]:
        arrivals = self._arrivals(random)
        coming, present = next(arrivals), []
        way = self.places[-1] + max(behind for behind, _ in self.axles)
        for times in grid.runs():
            while coming.start < times[-1]:
                present.append(coming)
                coming = next(arrivals)
            values = np.zeros_like(times)
            for traveller in present:
                leaves = traveller.start + way / traveller.speed
                near = slice(*times.searchsorted([traveller.start, leaves]))
                values[near] += self._borne(traveller, times[near] - traveller.start)
            present = [t for t in present if t.start + way / t.speed > times[-1]]
            yield joined(values)

    def _borne(self, traveller: _Traveller, elapsed: Floats) -> Floats:
        behind, shares = np.transpose(self.axles)
        gone = traveller.speed * elapsed - behind[:, None]
        at = self.places[-1] - gone if traveller.backwards else gone
        parts: Floats = shares @ np.interp(at, self.places, self.ordinates, left=0, right=0)
        return parts * traveller.forces(elapsed)

    def _arrivals(self, random: np.random.Generator) -> Iterator[_Traveller]:
        start = 0.0
        while True:
            start += random.exponential(self.every)
            heavier, faster = np.exp(self.spread * random.standard_normal(2))
            backwards, phases = random.random() < 0.5, random.uniform(0, 2 * np.pi, len(FOOTFALL))
            frequencies = amplitudes = np.empty(0)
            if self.pace:
                # One who walks faster takes both longer and quicker steps.
                frequencies = self.pace * faster**0.5 * (np.arange(len(FOOTFALL)) + 1.0)
                amplitudes = FOOTFALL
            elif self.bounce:
                frequencies = random.uniform(_BOUNCE_LOWEST, _BOUNCE_HIGHEST)
                amplitudes = self.bounce * _BOUNCE_SHARES
            waves = frequencies, amplitudes, phases[: len(amplitudes)]
            yield _Traveller(start, self.force * heavier, self.speed * faster, backwards, *waves)
