"""Logs a lasting fault without flooding the log."""

import logging
import math
import time
from collections.abc import Callable

log = logging.getLogger(__name__)


class Throttle:
    """Lets a new message through after `quiet` seconds, and the same one after `remind`."""

    def __init__(self, quiet: float, remind: float) -> None:
        self._quiet, self._remind = quiet, remind
        self.last = ""  # the message
        self._last_at = -math.inf

    def allows(self, message: str, now: float) -> bool:
        if now - self._last_at < (self._remind if message == self.last else self._quiet):
            return False
        self.last, self._last_at = message, now
        return True


class FaultLog:
    """One kind of fault: logged when it starts or changes, now and then, and when it ends."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.message = ""  # of the fault that is there now
        self._clock = clock
        self._throttle = Throttle(quiet=10.0, remind=3600.0)

    def report(self, message: str) -> None:
        """Note that the fault is there."""
        self.message = message
        if self._throttle.allows(message, self._clock()):
            log.warning("%s", message, stacklevel=2)

    def clear(self, message: str) -> None:
        """Note that the fault is not there; `message` is logged if the fault was."""
        if self._throttle.last:
            log.info("%s", message, stacklevel=2)
        self.message = self._throttle.last = ""
