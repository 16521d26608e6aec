"""Alarms for sensors that reach the end of their range.

A driver masks such samples, so the pipeline only sees them missing. Yet they are the peaks, which
matter most to fatigue.
"""

from collections.abc import Iterable

from agent.acquisition.health import SensorHealth
from agent.pipeline.results import Alarm

_REARM_SECONDS = 60.0


class ClippingAlarms:
    """Raises one alarm for each spell of clipping."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[int, float]] = {}  # by sensor: its count, and when it rose

    def check(self, sensors: Iterable[SensorHealth], time: float) -> list[Alarm]:
        """`time` is in s from the first sample."""
        alarms = []
        for sensor in sensors:
            count, rose = self._last.get(sensor.name, (0, -_REARM_SECONDS))
            if sensor.clipped == count:
                continue
            self._last[sensor.name] = sensor.clipped, time
            if time - rose >= _REARM_SECONDS:
                message = (
                    f"Sensor '{sensor.name}' reached the end of its range, and those samples are "
                    "left out: peaks and fatigue may be too low. Unless it was knocked, choose a "
                    "wider `range`."
                )
                details: dict[str, str | float] = {"sensor": sensor.name, "fault": "clipped"}
                alarms.append(Alarm(time, "sensor", message, details))
        return alarms
