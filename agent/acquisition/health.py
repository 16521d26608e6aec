"""How a sensor is doing."""

import logging
import math
from dataclasses import dataclass, replace

from agent.faultlog import Throttle

logger = logging.getLogger(__name__)

_MESSAGE_TIME = 60.0  # s that a past fault stays in the health message


@dataclass
class SensorHealth:
    """Counts run from the start of acquisition, in the sensor's own samples."""

    name: str
    connected: bool = False  # delivering samples
    rate: float = 0.0  # Hz, fitted; 0 until the sensor has delivered
    samples: int = 0
    lost_samples: int = 0
    gaps: int = 0
    errors: int = 0  # failed attempts to connect, and failed or damaged transfers
    clipped: int = 0
    temperature: float | None = None  # °C
    message: str = ""  # the likely cause of a fault that lasts or is recent, and any warning


class Ledger:
    """Keeps one sensor's health, and logs its faults without flooding."""

    def __init__(self, name: str, place: str) -> None:
        self.health, self._place = SensorHealth(name), place
        self.last_time: float | None = None  # s, of the last sample that is accounted for
        self.fault_time = -math.inf
        self._throttle = Throttle(quiet=5.0, remind=600.0)
        self._warning = ""

    def snapshot(self, now: float) -> SensorHealth:
        past = now > self.fault_time + _MESSAGE_TIME
        message = "" if past else self.health.message
        if self._warning:
            message = f"{message}. Also, " if message else f"{self._place}: "
        return replace(self.health, message=message + self._warning)

    def warn(self, text: str, now: float) -> None:
        """Say what is amiss though no sample is lost, until the next call. It may be nothing."""
        if text and text != self._warning:
            self._log(f"{self._place}: {text}", now)
        self._warning = text

    def count_missed(self, until: float) -> None:
        """Count the samples that were due after the last one accounted for and before `until`."""
        if self.last_time is not None:
            missed = max(0, round((until - self.last_time) * self.health.rate) - 1)
            self.last_time += missed / self.health.rate
            self.health.lost_samples += missed

    def report(self, cause: str, now: float, new_gap: bool) -> None:
        message = f"{self._place}: {cause}"
        self._log(message, now)
        self.health.message, self.fault_time = message, now
        self.health.gaps += new_gap

    def _log(self, message: str, now: float) -> None:
        if self._throttle.allows(message, now):
            logger.warning("sensor %s: %s", self.health.name, message)
