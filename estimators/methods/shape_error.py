"""Widens stated deviations by the error of the model's shapes, which no filter can see."""

import numpy as np

from estimators.methods.interface import Estimates, Outputs
from estimators.models.plant import Plant
from estimators.numerics.running import RunningMean

# As shares of the response. Sensors fix a shape at a few points, so a displacement between them is
# nearly right, while a stress is a curvature and depends on supports and sections. These are
# empirical, from structures that differ from their models; docs/validation.md has the coverage.
_MOTION_ERROR, STRESS_ERROR = 0.03, 0.045
_SHORT_PERIODS, _LONG_PERIODS = 1, 1000


class ShapeError:
    """The error goes with the response's size, both of this moment and of the last minutes."""

    def __init__(self, plant: Plant) -> None:
        outputs, period = Outputs.of(plant), plant.sample_rate / plant.structure.frequencies[0]
        shares = np.zeros(outputs.combination_columns.stop)
        shares[: outputs.velocity_columns.stop] = _MOTION_ERROR
        shares[outputs.combination_columns] = STRESS_ERROR
        self._columns = np.flatnonzero(shares)
        self._shares = shares[self._columns]
        self._mean, self._short, self._long = (
            RunningMean(len(self._columns), periods * period)
            for periods in (_LONG_PERIODS, _SHORT_PERIODS, _LONG_PERIODS)
        )

    def widen(self, estimates: Estimates) -> Estimates:
        values = estimates.mean[:, self._columns]
        squares = (values - self._mean.update(values)) ** 2
        variances = self._shares**2 * (self._short.update(squares) + self._long.update(squares)) / 2
        std = estimates.std.copy()
        std[:, self._columns] = np.sqrt(std[:, self._columns] ** 2 + variances)
        return Estimates(estimates.mean, std)
