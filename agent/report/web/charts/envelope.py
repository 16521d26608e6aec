"""Thins signals of any length to a bounded number of points, keeping their peaks."""

import numpy as np

from agent.report.web.view import Trace
from estimators.numerics.arrays import Floats

_LOW, _LOW_AT, _HIGH, _HIGH_AT, _STD = range(5)


class Envelope:
    """Keeps the lowest and the highest sample of each bucket, and widens buckets as they fill."""

    def __init__(self, signals: int, max_points: int) -> None:
        self._max_buckets = max_points // 2
        self._width = 2  # samples in a bucket; the two points of such a bucket lose nothing
        self._samples = 0
        self._buckets: Floats = np.empty((5, 0, signals))

    def add(self, values: Floats, std: Floats) -> None:
        """Take the next (samples, signals), NaN where there is no value."""
        at = np.broadcast_to(self._samples + np.arange(len(values))[:, None], values.shape)
        missing = np.isnan(values)
        low, high = np.where(missing, np.inf, values), np.where(missing, -np.inf, values)
        fresh = np.stack([low, at, high, at, std])
        while self._samples + len(values) > self._width * self._max_buckets:
            self._buckets = _merge(self._buckets, 2)
            self._width *= 2
        owed = min(-self._samples % self._width, len(values))
        if owed:
            last = np.concatenate([self._buckets[:, -1:], fresh[:, :owed]], axis=1)
            self._buckets[:, -1:] = _merge(last, owed + 1)
        if rest := len(values) - owed:
            merged = _merge(fresh[:, owed:], min(self._width, rest))
            self._buckets = np.concatenate([self._buckets, merged], axis=1)
        self._samples += len(values)

    def trace(self, signal: int, sample_rate: float) -> Trace:
        """Return two points for each bucket, in order of time."""
        buckets = self._buckets[:, :, signal].T
        at, value = buckets[:, [_LOW_AT, _HIGH_AT]], buckets[:, [_LOW, _HIGH]]
        order = np.argsort(at, axis=1)
        at, value = (np.take_along_axis(part, order, axis=1).ravel() for part in (at, value))
        return Trace(
            x=at / sample_rate,
            value=np.where(np.isfinite(value), value, np.nan),
            std=np.repeat(buckets[:, _STD], 2),
            thinned=self._width > 2,
        )


def _merge(buckets: Floats, group: int) -> Floats:
    """Join each `group` of neighbours in (5, buckets, signals). The last group may be short."""
    count = buckets.shape[1]
    if count == 0:
        return buckets
    if count % group:
        buckets = np.pad(buckets, ((0, 0), (0, -count % group), (0, 0)), mode="edge")
    groups = buckets.reshape(5, -1, group, buckets.shape[2])
    lowest = groups[_LOW].argmin(axis=1)[None, :, None]
    highest = groups[_HIGH].argmax(axis=1)[None, :, None]
    return np.concatenate(
        [
            np.take_along_axis(groups[_LOW:_HIGH], lowest, axis=2)[:, :, 0],
            np.take_along_axis(groups[_HIGH:_STD], highest, axis=2)[:, :, 0],
            np.fmax.reduce(groups[_STD:], axis=2),
        ]
    )
