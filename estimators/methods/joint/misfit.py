"""How far a model that does not quite fit may have misled the parameters.

A right model leaves white innovations. The excess of their whiteness test, for each degree of
freedom, tells by how many standard deviations squared a block may have pulled a parameter.
"""

import math

import numpy as np

from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.whiteness import lagged_sums, portmanteau

_LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32])  # up to the shortest block
_LONG_LAGS = _LAGS[3:]  # a sensor's own filter shows at the first three
_MEMORY = 0.9  # what a block leaves of those before it; empirical
_CHANCE = 4.0  # standard deviations of the test, which white noise passes about once in 1000


class Misfit:
    """Follows the innovations' whiteness, and the bias that a lack of it could have caused."""

    def __init__(self, parameters: int) -> None:
        self.bias = np.zeros(parameters)  # of the parameters' logarithms
        self.excess = (
            0.0  # by which the test has lately exceeded chance, for each degree of freedom
        )
        self._over = self._variance = self._degrees = 0.0  # fading sums

    def add(self, innovations: Floats, before: Floats, after: Floats) -> None:
        """Take a block's whitened innovations, and the parameters' variances at its two ends."""
        over, degrees = _test(innovations, _LAGS)
        self._over = _MEMORY * self._over + over
        self._variance = _MEMORY**2 * self._variance + 2 * degrees
        self._degrees = _MEMORY * self._degrees + degrees
        beyond_chance = max(self._over - _CHANCE * math.sqrt(self._variance), 0.0)
        self.excess = beyond_chance / max(self._degrees, 1.0)
        # An old bias fades as the old information's share does, and the new share adds its own.
        kept = np.minimum(after / before, 1.0)
        self.bias = kept * self.bias + np.sqrt(self.excess * after * (1 - kept))


def is_noise(centred: Floats) -> bool:
    """Whether (samples, channels) show no pattern but what a sensor's filter leaves."""
    over, degrees = _test(centred, _LONG_LAGS)
    return over <= _CHANCE * math.sqrt(2 * degrees)


def _test(series: Floats, lags: Integers) -> tuple[float, int]:
    """Return by how much the whiteness test exceeds its mean, and that mean."""
    statistics, degrees = portmanteau(lagged_sums(series, lags, len(series)))
    return sum(statistics.tolist()) - degrees, degrees
