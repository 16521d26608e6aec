"""When sensors are read, and when their rows are taken.

Every waking, and every block in each later stage, has a cost that hardly depends on its size. So
fast sensors are all read on one beat, and the rows are taken just after it.
"""

import math

from drivers.base import Spec

BEAT = 0.158  # s; most of the 250 ms in which a sample is to be estimated
_READING_TIME = 0.015  # s that the readers are given after a beat
_BEHIND = 0.5  # s of rows at a take, beyond which more may be waiting
_USUAL_INTERVAL, _EAGER_INTERVAL = 0.02, 0.004  # s between reads
_USUAL_RATE = 100.0  # Hz
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def _next_beat(after: float) -> float:
    return (after // BEAT + 1) * BEAT


class Takes:
    """The timetable for taking rows."""

    def __init__(self) -> None:
        self._taken = 0.0  # s of rows since the last beat

    def next(self, now: float, taken: float) -> float:
        """Return when to take again, having just got `taken` s of rows."""
        self._taken += taken
        if self._taken < BEAT / 2:  # a reader is late, and its rows must not wait for a whole beat
            return now + _READING_TIME
        self._taken = 0.0
        return now if taken > _BEHIND else _next_beat(now - _READING_TIME) + _READING_TIME


class Pace:
    """One sensor's timetable: costly reads, and between them as few drains as its FIFO allows."""

    def __init__(self, spec: Spec) -> None:
        self.read_due = -math.inf  # s
        self._period, self._longest_wait = 1 / spec.rate, spec.poll_interval
        # The clock fit's error grows with the period times the interval, so a faster sensor can be
        # read less often. Not so one whose losses have to be inferred from timing.
        self._interval = _USUAL_INTERVAL * max(spec.rate / _USUAL_RATE * spec.reports_loss, 1)
        self._dither = 0.0

    def note_read(self, now: float, eager: bool) -> None:
        """Set the next read: soon if `eager`."""
        # Reads in step with the sensor would all be equally late, and the fit with them.
        self._dither = (self._dither + _GOLDEN_RATIO) % 1
        if eager or self._interval < BEAT:
            interval = _EAGER_INTERVAL if eager else min(self._interval, BEAT / 2)
            self.read_due = now + interval * (1 - self._dither / 2)
        else:
            self.read_due = _next_beat(now) + self._dither * self._period

    def wait(self, began: float, now: float) -> float:
        """Return the s until the next drain or read, given when the last one began."""
        ahead = self.read_due - began
        step = ahead / max(math.ceil(ahead / self._longest_wait), 1)
        # On a slow bus the transfers take much of the time, and the FIFO fills meanwhile.
        return max(began + step - now, step / 8)
