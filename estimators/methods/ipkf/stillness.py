"""Tells when the channels hold nothing but noise, from which no parameter can be learnt.

A load's level is never found to be quite zero. In pure noise the particles would therefore drift
to whatever parameters predict the least motion, and grow sure of them.
"""

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.state import State

LAGS = 16
_KEPT = 0.97  # of the sums, from frame to frame
_FEWEST_SAMPLES = 200
_CORRELATED = 40.0  # the Box-Pierce statistic; white noise gives under 16 on average
_LOUDER = 3.0  # in variance; an onset must not wait for the correlations to build up


class Stillness:
    """Running autocorrelations of the channels as they are read."""

    def __init__(self, channels: int) -> None:
        self._products = np.zeros((LAGS + 1, channels))  # by lag, of windows scaled alike
        self._energy = np.zeros(channels)

    def holds_through(self, window: Floats, frame: int) -> bool:
        """Take the next window (samples, channels), NaN where masked."""
        present = np.isfinite(window)
        counts = np.maximum(present.sum(axis=0), 1)
        centred = np.where(present, window - window.sum(axis=0, where=present) / counts, 0)
        variance = (centred**2).sum(axis=0) / counts
        louder = variance * self._products[0] > _LOUDER * self._energy
        products = lagged_products(centred / np.sqrt(variance + np.finfo(float).tiny), frame)
        self._products = _KEPT * self._products + products
        self._energy = _KEPT * self._energy + variance * products[0]
        samples = self._products[0]
        correlated = (self._products[1:] ** 2).sum(axis=0) > _CORRELATED * samples
        return bool(samples.max() > _FEWEST_SAMPLES and not (louder | correlated).any())

    def save(self) -> State:
        return {"products": self._products.copy(), "energy": self._energy.copy()}

    def restore(self, state: State) -> None:
        self._products, self._energy = state["products"].copy(), state["energy"].copy()


def lagged_products(window: Floats, frame: int) -> Floats:
    """Return the sums (lags, channels) of a window's first `frame` samples times later ones."""
    later = np.lib.stride_tricks.sliding_window_view(window, frame, axis=0)[: LAGS + 1]
    products: Floats = (later * window[:frame].T).sum(axis=2)
    return products
