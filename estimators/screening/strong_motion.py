"""Finds stretches of unusually strong motion, frame by frame."""

from collections import deque

import numpy as np

from estimators.numerics.arrays import Floats

# Steady random vibration has an exponentially distributed energy, even in one lightly damped mode,
# and so all but never reaches 25 times its mean.
_START_RATIO, _END_RATIO = 25.0, 4.0
_DELAY = 3  # frames that the background lags, so that it takes in nothing of a slow onset
_MEMORY = 120  # frames
_QUIET = 5  # frames that end an event


class Trigger:
    """Compares each frame's energy with the background's, or its peak with a threshold."""

    def __init__(self, channels: int, longest: int, floor: float, threshold: float | None) -> None:
        """An event lasts up to `longest` frames. With no `threshold`, its peak passes `floor`."""
        self._longest, self.floor, self._threshold = longest, floor, threshold
        self._background = np.zeros(channels)  # variance
        self._learnt = np.zeros(channels)  # frames in it
        self._recent: deque[Floats] = deque(maxlen=_DELAY)
        self._age = self._quiet = 0  # frames

    def update(self, variance: Floats, peak: float) -> bool:
        """Take a frame, and return whether it is in an event. An event ends with a False.

        `variance` is (channels,), NaN where masked, and `peak` the largest departure from rest.
        """
        if self._age:
            self._quiet = 0 if self._exceeds(variance, peak, ending=True) else self._quiet + 1
            self._age += 1
            if self._age > self._longest:  # no event, but the new normal
                self._learnt[:] = 0
                for earlier in self._recent:
                    self._learn(earlier)
            if self._age > self._longest or self._quiet > _QUIET:
                self._age = self._quiet = 0
        elif self._exceeds(variance, peak, ending=False):
            self._age = 1
        elif len(self._recent) == _DELAY:
            self._learn(self._recent[0])
        self._recent.append(variance)
        return self._age > 0

    def _exceeds(self, variance: Floats, peak: float, ending: bool) -> bool:
        level = (self._threshold or self.floor) / (2 if ending else 1)
        if not peak > level:
            return False
        if self._threshold:
            return True
        judged = np.isfinite(variance) & (self._learnt > 0)
        # A background of few frames may be a lull, or a structure that is only getting going.
        ratio = _END_RATIO if ending else _START_RATIO * (1 + 2 / np.maximum(self._learnt, 1))
        # Most channels must agree, so that a knock on one sensor is no event.
        risen = judged & (variance > ratio * self._background)
        return bool(2 * risen.sum() > judged.sum())

    def _learn(self, variance: Floats) -> None:
        valid = np.isfinite(variance)
        self._learnt = np.minimum(self._learnt + valid, _MEMORY)
        step = (variance - self._background) / np.maximum(self._learnt, 1)
        self._background += np.where(valid, step, 0)
