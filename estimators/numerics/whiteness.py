"""The portmanteau test of whether a series is white noise.

It is Box and Pierce's statistic, with each lag scaled by its own products so that an envelope, such
as an earthquake's, is not taken for correlation:

    Q = Σ over the lags l of (Σ x[k] x[k+l])² / Σ (x[k] x[k+l])²

On white noise Q is chi-squared with a degree of freedom for each lag.
"""

import numpy as np

from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel


@kernel
def lagged_sums(series: Floats, lags: Integers, count: int) -> Floats:
    """Return the sums (2, channels, lags) of x[k] x[k+l] and of its square, for k below `count`.

    `series` is (samples, channels), NaN where masked. Sums of several stretches may be added.
    """
    sums = np.zeros((2, series.shape[1], len(lags)))
    x = np.empty(len(series))
    for channel in range(series.shape[1]):
        for k in range(len(x)):
            x[k] = 0.0 if np.isnan(series[k, channel]) else series[k, channel]
        for index, lag in enumerate(lags):
            total = squares = 0.0
            later = x[lag:]
            for k in range(min(count, len(later))):
                product = x[k] * later[k]
                total, squares = total + product, squares + product * product
            sums[0, channel, index], sums[1, channel, index] = total, squares
    return sums


@kernel
def portmanteau(sums: Floats) -> tuple[Floats, int]:
    """Return each channel's Q from its `lagged_sums`, and the degrees of freedom of them all."""
    statistics, degrees = np.zeros(sums.shape[1]), 0
    for channel in range(sums.shape[1]):
        for lag in range(sums.shape[2]):
            if sums[1, channel, lag] > 0:
                statistics[channel] += sums[0, channel, lag] ** 2 / sums[1, channel, lag]
                degrees += 1
    return statistics, degrees
