"""How far a model that does not quite fit may have misled the parameters.

A right model leaves white innovations. What pattern is left in them, as a chi-squared,
tells by how many standard deviations an epoch may have pulled a parameter.
"""

import math

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import kernel

_LAGS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32])
_SHORT_LAGS = 3  # how many of those a sensor's own filter may show at
_MEMORY = 0.9  # what an epoch leaves of those before it
_CHANCE = 4.0  # standard deviations of a chi-squared that are put down to chance


class Misfit:
    """Follows the innovations' autocorrelation, and the bias that it could have caused."""

    def __init__(self, parameters: int) -> None:
        self.bias = np.zeros(parameters)  # of the parameters' logarithms
        self.totals = np.zeros(3)  # fading sums: excess chi-squared, its variance, tests

    @property
    def usual(self) -> float:
        """What each test has lately exceeded its mean of 1 by, beyond chance."""
        excess, variance, tests = self.totals.tolist()
        return float(max(excess - _CHANCE * variance**0.5, 0.0) / max(tests, 1.0))

    def add(self, innovations: Floats, before: Floats, after: Floats) -> None:
        """Take an epoch's whitened innovations, and the parameters' variances at its two ends."""
        pattern, tests = _autocorrelation(innovations, 0)
        excess, variance, count = self.totals.tolist()
        self.totals[0] = _MEMORY * excess + (pattern - tests)
        self.totals[1] = _MEMORY**2 * variance + 2 * tests
        self.totals[2] = _MEMORY * count + tests
        self.bias = _next_bias(self.bias, self.usual, before, after)


@kernel
def is_noise(samples: Floats, means: Floats) -> bool:
    """Whether the channels with `means` show no pattern but what a sensor's filter leaves."""
    centred = np.empty((len(samples), len(means)))
    for row in range(len(samples)):
        for channel in range(len(means)):
            centred[row, channel] = samples[row, channel] - means[channel]
    pattern, tests = _autocorrelation(centred, _SHORT_LAGS)
    return pattern <= tests + _CHANCE * math.sqrt(2 * tests)


@kernel
def _next_bias(bias: Floats, excess: float, before: Floats, after: Floats) -> Floats:
    bias = bias.copy()
    for i in range(len(bias)):
        kept = min(after[i] / before[i], 1.0)
        bias[i] = kept * bias[i] + np.sqrt(excess * after[i] * (1 - kept))
    return bias


@kernel
def _autocorrelation(samples: Floats, skipped_lags: int) -> tuple[float, int]:
    """Return a sum of tests that each average 1 on white noise of any envelope, and their count."""
    pattern, tests = 0.0, 0
    for channel in range(samples.shape[1]):
        series = samples[:, channel].copy()
        for lag in _LAGS[skipped_lags:]:
            total = squares = 0.0
            later = series[lag:]
            for row in range(len(later)):
                product = series[row] * later[row]
                if not math.isnan(product):
                    total, squares = total + product, squares + product * product
            if squares > 0:
                pattern, tests = pattern + total * total / squares, tests + 1
    return pattern, tests
