"""Logs a lasting fault without flooding the log."""

import logging
import math
import time
from collections.abc import Callable

_REMIND_SECONDS = 3600.0
_QUIET_SECONDS = 10.0

log = logging.getLogger(__name__)


class Trouble:
    """One kind of fault: logged when it starts or changes, now and then, and when it ends."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.message = ""  # of the fault that is there now
        self._clock = clock
        self._logged = ""
        self._logged_at = -math.inf

    def report(self, message: str) -> None:
        """Note that the fault is there."""
        self.message = message
        pause = _REMIND_SECONDS if message == self._logged else _QUIET_SECONDS
        if self._clock() - self._logged_at >= pause:
            log.warning("%s", message, stacklevel=2)
            self._logged, self._logged_at = message, self._clock()

    def clear(self, message: str) -> None:
        """Note that the fault is not there; `message` is logged if the fault was."""
        if self._logged:
            log.info("%s", message, stacklevel=2)
        self.message = self._logged = ""
