"""Vehicles or walkers that cross a structure."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from emulator.arrays import Floats
from emulator.loads.signal import Grid, joined

# Of a walker's weight, at 1, 2 and 3 times the pace: the usual figures for walking at 2 Hz.
FOOTFALL = np.array([0.4, 0.1, 0.1])


@dataclass(frozen=True)
class _Traveller:
    start: float  # s
    force: float  # N
    speed: float  # m/s
    backwards: bool
    pace: float  # Hz; 0 for a vehicle
    phases: Floats  # rad, of each part of `FOOTFALL`

    def forces(self, times: Floats) -> Floats:
        if not self.pace:
            return np.full(len(times), self.force)
        turns = np.outer(self.pace * (times - self.start), np.arange(len(FOOTFALL)) + 1)
        forces: Floats = self.force * (1 + np.sin(2 * np.pi * turns + self.phases) @ FOOTFALL)
        return forces


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """The part of the traffic that one point bears, by the lever rule between its neighbours.

    Points that draw the same random numbers see the same traffic.
    """

    reach: tuple[float, float, float]  # m along the path: the point before, this one, the next
    length: float  # m, of the path
    force: float  # N, the median
    speed: float  # m/s, the median
    every: float  # s, the mean time between arrivals, which are a Poisson process
    spread: float  # standard deviation of the logarithms of force and speed
    pace: float | None = None  # Hz, the median

    def stream(self, grid: Grid, random: np.random.Generator) -> Iterator[Floats]:
        arrivals = self._arrivals(random)
        coming, present = next(arrivals), []
        for times in grid.runs():
            while coming.start < times[-1]:
                present.append(coming)
                coming = next(arrivals)
            values = np.zeros_like(times)
            for traveller in present:
                distances = self.length - np.flip(self.reach) if traveller.backwards else self.reach
                passes = traveller.start + np.divide(distances, traveller.speed)
                near = slice(*times.searchsorted(passes[[0, -1]]))
                share = np.interp(times[near], passes, [0, 1, 0])
                values[near] += share * traveller.forces(times[near])
            present = [t for t in present if t.start + self.length / t.speed > times[-1]]
            yield joined(values)

    def _arrivals(self, random: np.random.Generator) -> Iterator[_Traveller]:
        start = 0.0
        while True:
            start += random.exponential(self.every)
            heavier, faster = np.exp(self.spread * random.standard_normal(2))
            # One who walks faster takes both longer and quicker steps.
            pace = (self.pace or 0.0) * faster**0.5
            backwards, phases = random.random() < 0.5, random.uniform(0, 2 * np.pi, len(FOOTFALL))
            yield _Traveller(
                start, self.force * heavier, self.speed * faster, backwards, pace, phases
            )
