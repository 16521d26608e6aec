"""The weight on a deck that crosses too slowly to be seen, judged by how it shakes the deck."""

import numpy as np

from estimators.methods.slow.grid import Grid
from estimators.numerics.arrays import Floats
from estimators.numerics.running import RunningMean

# Walkers' weight over the RMS of the force of their steps. The first harmonic is 0.4 of the weight
# (Bachmann and Ammann 1987), and of two walkers at once the weights add but the steps do not.
_WEIGHT_OVER_SHAKING = 2 / 0.4
_NOTCH_GAIN = 1.5  # within a sixth, for forces from 0.75 to 2 times the mode's frequency
_SHORT_KNOTS, _LONG_KNOTS = 8, 1000


class UnseenWeight:
    """Vehicles shake a deck far less for their weight, and so add nothing while they are seen."""

    def __init__(self, grid: Grid, sample_rate: float) -> None:
        self._grid, self._sample_rate = grid, sample_rate
        self._short, self._long = RunningMean(2, _SHORT_KNOTS), RunningMean(1, _LONG_KNOTS)

    def variances(self, velocity: Floats, frequency: float, seen: Floats) -> Floats:
        """Return (knots,): the variance that the first mode may have beyond its slow estimate.

        Its `velocity` (samples,) is as `Grid.average` takes it, and its `frequency` is in Hz.
        `seen` (knots,) is the mean square of that estimate.
        """
        omega, lag = 2 * np.pi * frequency, max(self._grid.step // 4, 1)
        # Three samples a quarter of a period apart cancel the ringing. What is left is the static
        # deflection under the force that is near the mode in frequency.
        padded = np.pad(velocity, lag, mode="edge")
        turn = 2 * np.cos(omega * lag / self._sample_rate)
        forced = (padded[2 * lag :] - turn * velocity + padded[: -2 * lag]) / (_NOTCH_GAIN * omega)
        moments = self._grid.average(np.column_stack([forced, forced**2]), self._grid.linear)
        shaking = (moments[:, 1] - moments[:, 0] ** 2)[: len(seen)]
        shaking, seen = self._short.update(np.column_stack([shaking, seen])).T
        unseen = np.maximum(_WEIGHT_OVER_SHAKING**2 * shaking - seen, 0)
        return np.asarray(unseen + self._long.update(unseen[:, None])[:, 0])
