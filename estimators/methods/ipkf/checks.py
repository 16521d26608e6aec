"""When nothing can be learnt, and when the particles' spread is not to be believed."""

import numpy as np

from estimators.models.plant import Plant
from estimators.numerics.arrays import Flags, Floats
from estimators.numerics.whiteness import lagged_sums, portmanteau

_LAGS = np.arange(1, 17)  # half the shortest frame
_MEMORY = 0.97  # what a frame leaves of those before it, so that some 30 count
_CORRELATED = 40.0  # of the whiteness test on 16 lags; white noise passes it under once in 1000
_LOUDER = 3.0  # in variance: ten standard deviations for a window of 64 samples of noise
_FEWEST_FOR_NOISE, _FEWEST_FOR_MISFIT = 200, 500  # samples; empirical
# The test for each sample, which is about the sum of the squared autocorrelations. Empirical: a
# sound model gives under 0.1.
_MISFIT = 1.0
_INDIRECT = 10  # how much more an unwatched direction must strain a member than a watched one


class _FadingWhiteness:
    """The whiteness test of each channel, over its recent frames."""

    def __init__(self, channels: int) -> None:
        self._sums, self.samples = np.zeros((2, channels, len(_LAGS))), np.zeros(channels)

    def add(self, window: Floats, frame: int) -> Floats:
        """Take (samples, channels), zero where masked. Returns each channel's statistic."""
        self._sums = _MEMORY * self._sums + lagged_sums(window, _LAGS, frame)
        self.samples = _MEMORY * self.samples + np.count_nonzero(window[:frame], axis=0)
        return portmanteau(self._sums)[0]


class ExcitationTest:
    """Tells when the channels hold nothing but noise, from which no parameter can be learnt.

    A load's variance is never found to be quite zero. In pure noise the particles would therefore
    drift to whatever parameters predict the least motion, and grow sure of them.
    """

    def __init__(self, channels: int) -> None:
        self._whiteness, self._squares = _FadingWhiteness(channels), np.zeros(channels)

    def is_noise(self, window: Floats, frame: int) -> bool:
        """Take the next window (samples, channels), NaN where masked."""
        present, whiteness = np.isfinite(window), self._whiteness
        counts = np.maximum(present.sum(axis=0), 1)
        centred = np.where(present, window - window.sum(axis=0, where=present) / counts, 0)
        variance = (centred**2).sum(axis=0) / counts
        # An onset must not wait for the correlations to build up.
        louder = variance * whiteness.samples > _LOUDER * self._squares
        self._squares = _MEMORY * self._squares + variance * present[:frame].sum(axis=0)
        statistics = whiteness.add(centred / np.sqrt(variance + np.finfo(float).tiny), frame)
        is_moving = (louder | (statistics > _CORRELATED)).any()
        return bool(whiteness.samples.max() > _FEWEST_FOR_NOISE and not is_moving)


class FitTest:
    """Watches the innovations, which stay correlated if no parameters make the model fit."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._indirect = _seen_indirectly(plant)
        self.clear()

    def clear(self) -> None:
        self._whiteness = _FadingWhiteness(len(self._plant.channels))
        self.unexplained = np.zeros(len(self._plant.channels), bool)

    def observe(self, innovations: Floats, frame: int) -> None:
        """Take a window's whitened innovations (samples, channels), zero where masked."""
        # Each window counts alike, or one shock would outweigh minutes of sound innovations.
        scaled = innovations / np.sqrt(np.maximum((innovations**2).mean(axis=0), 1))
        statistics, samples = self._whiteness.add(scaled, frame), self._whiteness.samples
        self.unexplained = (statistics > _MISFIT * samples) & (samples > _FEWEST_FOR_MISFIT)

    @property
    def doubtful(self) -> Flags:
        """Of each parameter: whether quite other values might fit as well."""
        return self._indirect | self.unexplained.any()

    def warnings(self) -> list[str]:
        warnings = []
        if self._indirect.any():
            names = (self._plant.parameters[i].name for i in np.flatnonzero(self._indirect))
            warnings.append(
                f"No sensor lies along the direction that strains {', '.join(names)}. They show "
                "only through coupling, where quite different values can fit. Add a sensor there."
            )
        if self.unexplained.any():
            names = (f"'{self._plant.channels[i].name}'" for i in np.flatnonzero(self.unexplained))
            warnings.append(
                f"No values of the parameters explain {', '.join(names)}, so trust none of them. "
                "Check the channels' signs, units and places, and whether a machine is running."
            )
        return warnings


def _seen_indirectly(plant: Plant) -> Flags:
    """Flag the parameters that only a motion of the base across all the sensors would strain."""
    structure = plant.structure
    sensors = np.array([c.weights for c in plant.channels if c.weights is not None])
    shares = np.zeros((2, len(plant.parameters)))  # under unwatched, and under watched directions
    named = [plant.influence_of(load) for load in plant.loads if load.pattern is None]
    for influence in (r for r in (structure.influence, *named) if r.any()):
        deflection = np.linalg.solve(structure.stiffness, structure.mass @ influence)
        strain = np.array([p.value * deflection @ p.matrix @ deflection for p in plant.parameters])
        row = int((np.abs(sensors) @ np.abs(influence)).any())
        shares[row] = np.maximum(
            shares[row], strain / (deflection @ structure.stiffness @ deflection)
        )
    return np.asarray((shares[0] > _INDIRECT * shares[1] + 1e-12) & shares[1].any())
