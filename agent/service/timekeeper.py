"""Keeps the points' time near the system clock, in order, whatever that clock does."""

import ctypes
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agent.pipeline.results import Alarm
from agent.service.timeline import Timeline
from estimators.numerics.state import State

TOLERANCE_SECONDS = 0.2
SLOW_PACE = 0.95
_NOTABLE_SECONDS = 2.0
_DOUBTED_SECONDS = 60.0  # further behind than this, an unsynchronised clock is the one that errs
_HOPELESS_SECONDS = 86_400.0  # further behind than this, a synchronised one is not waited for
_CLOCK_ERROR = 5  # TIME_ERROR of adjtimex(2)


def kernel_synchronised() -> bool:
    """Whether NTP or the like has lately told the kernel that its clock is right."""
    query = getattr(_LIBC, "adjtimex", None)
    # With no mode set in its buffer, the call only reads.
    return query is not None and 0 <= query(ctypes.create_string_buffer(512)) < _CLOCK_ERROR


_LIBC = ctypes.CDLL(None)


@dataclass(frozen=True)
class Clocks:
    """The machine's clocks, in s."""

    monotonic: Callable[[], float] = time.monotonic
    utc: Callable[[], float] = time.time
    synchronised: Callable[[], bool] = kernel_synchronised

    def offset(self) -> float:
        """Return UTC less the monotonic time."""
        # A thread can be paused between two readings, but hardly in each of three tries.
        tries = [(self.monotonic(), self.utc(), self.monotonic()) for _ in range(3)]
        before, utc, _ = min(tries, key=lambda readings: readings[2] - readings[0])
        return utc - before


class Timekeeper:
    """Makes and steers a run's timeline. The rules are in docs/gateway.md."""

    def __init__(
        self, clocks: Clocks, start: float, rate: float, saved: State, stale: bool
    ) -> None:
        """`start` is the monotonic time of the first sample; `skip` of them come before row 0.

        `stale` says that points may have been made after `saved`, as when it is a second copy.
        """
        utc, earliest = clocks.offset() + start, int(saved.get("last_second", 0)) + 1
        self.timeline, self.skip = Timeline.from_next_second(utc, rate, earliest)
        self.timeline.era = (int(saved.get("era", 0)) + (stale and utc < earliest - 1)) % 1000
        self.origin = start + self.skip / rate  # monotonic, of row 0
        self.ahead = 0.0  # s by which the points' time leads the system clock
        self.synchronised = False
        self._clocks = clocks
        self._stepped_at = 0.0  # s from row 0, of the last step
        self._last_leap = 0.0  # s, the size of the last step of over a day

    def save(self) -> State:
        timeline = self.timeline
        return {"last_second": np.array(timeline.last_second), "era": np.array(timeline.era)}

    def steer(self, close_second: Callable[[], None]) -> list[Alarm]:
        """Compare the clocks and redirect the timeline. Returns an alarm for a notable step.

        Before time goes back, `close_second` must publish the open second as it stands.
        """
        timeline, before = self.timeline, self.ahead
        now = timeline.next_row / timeline.rate
        utc = self._clocks.offset() + self.origin + now
        ahead = self.ahead = timeline.nanoseconds(now) / 1e9 - utc
        self.synchronised = self._clocks.synchronised()
        message = ""
        # A clock that takes back its own step is believed, whatever the kernel says of it.
        believed = self.synchronised or abs(ahead - self._last_leap) < _DOUBTED_SECONDS
        if ahead < -TOLERANCE_SECONDS or (ahead > _HOPELESS_SECONDS and believed):
            if abs(ahead) > _HOPELESS_SECONDS:
                self._last_leap = -ahead
            if ahead > 0:
                close_second()
                timeline.era = (timeline.era + 1) % 1000
            timeline.redirect(-ahead, 1.0)
            self.ahead, span = 0.0, now - self._stepped_at
            message = (
                f"The time of the points steps by {-ahead:+.1f} s to follow the system clock. "
                f"If that is right now, the points of the {span:.0f} s before are off by as much."
            )
            details = {"step": -ahead, "span": span}
            self._stepped_at = now
        else:
            self._set_pace()
            if ahead > max(before, 0) + _NOTABLE_SECONDS:
                message = (
                    f"The system clock is {ahead:.1f} s behind the last points. New points follow "
                    "on from those, and are flagged until the two agree."
                )
            details = {"ahead": ahead}
        timeline.trusted = self.synchronised and self.ahead <= TOLERANCE_SECONDS
        notable = message and abs(ahead) > _NOTABLE_SECONDS
        time = timeline.next_row / timeline.rate
        return [Alarm(time, "clock", message, dict(details))] if notable else []

    def _set_pace(self) -> None:
        believed = self.synchronised or self.ahead <= _DOUBTED_SECONDS
        slow = believed and self.ahead > (0 if self.timeline.pace < 1 else TOLERANCE_SECONDS)
        if slow != (self.timeline.pace < 1):
            self.timeline.redirect(0.0, SLOW_PACE if slow else 1.0)
