"""A drift that all tilt sensors share. It has nearly a tilt's pattern, and is taken for one."""

import numpy as np

from estimators.models.structure import GRAVITY
from estimators.numerics.arrays import Floats
from estimators.numerics.running import RunningMean

_OWN_DRIFT = 2e-4 * GRAVITY  # m/s², that a single chip may drift by chance
_LEAST_SHOWN = 0.01  # of a shared drift's square. Less would drown in the errors of the gains
_MEMORY = 500  # updates


class SharedDrift:
    """Judges it by the little of it that no tilt can explain."""

    def __init__(self, tilts: Floats) -> None:
        """`tilts` (channels,) are the readings under one unit of the standing load."""
        self._to_load = tilts / (tilts @ tilts)
        self._shown = 1 - tilts * self._to_load.sum()
        self._products, self._excess = RunningMean(2, _MEMORY), RunningMean(1, _MEMORY)
        self._first: Floats | None = None
        self._last = np.zeros(2)

    def restart(self) -> None:
        """Say that an offset is new."""
        self._first, self._last = None, np.zeros(2)

    def variance(self, readings: Floats) -> float:
        """Take the steady readings (channels,). Returns what the load's variance grows by."""
        size = self._shown @ self._shown
        if size < _LEAST_SHOWN:
            return 0.0
        self._first = readings if self._first is None else self._first
        now = np.array([self._shown / size, self._to_load]) @ (readings - self._first)
        # An error in the pattern of the tilts shows too. The quick changes, which are all wind,
        # tell how much.
        steps, self._last = now - self._last, now
        cross, squares = self._products.update(steps[None] * steps[1])[0]
        shared = now[0] - now[1] * cross / (squares or 1.0)
        excess = max(shared**2 - _OWN_DRIFT**2 / size, 0.0)
        # The zero is that of the start, so a drift that has been seen may be there unseen.
        excess = max(excess, self._excess.update(np.array([[excess]])).item())
        return float(excess * self._to_load.sum() ** 2)
