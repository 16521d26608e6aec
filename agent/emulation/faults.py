"""The `faults` of a scenario file."""

from typing import Literal, Self

from pydantic import model_validator

from agent.site.schema import Site
from agent.site.sensors import ChipSensor, IioSensor
from agent.site.settings.section import NonNegative, Number, Positive, Section, SettingError, one_of
from emulator.faults import Kind

# The rest can befall any sensor.
_ONLY_ON = {
    "bus_error": ("I2C", "SPI", "IIO"),
    "torn_read": ("I2C", "SPI"),
    "noise": ("serial",),
    "wrong_baud": ("serial",),
}


class FaultSettings(Section):
    """Something that befalls one sensor, or a step of the gateway's wall clock."""

    kind: Literal[Kind, "clock_step"]
    start: NonNegative  # s
    sensor: str | None = None
    duration: Positive = 1.0  # s
    step: Number | None = None  # s

    @model_validator(mode="after")
    def _check_subject(self) -> Self:
        needed, other = ("step", "sensor") if self.kind == "clock_step" else ("sensor", "step")
        if getattr(self, needed) is None:
            raise SettingError((needed,), "nothing", f"this key, which {self.kind} needs")
        if getattr(self, other) is not None:
            raise SettingError((other,), f"it with {self.kind}", f"only '{needed}'")
        return self

    def check_fit(self, site: Site) -> None:
        """Raises SettingError if no sensor of `site` can have this fault."""
        if self.sensor is None:
            return
        read = {channel.sensor for channel in site.channels}
        sensors = {sensor.name: sensor for sensor in site.sensors if sensor.name in read}
        if (sensor := sensors.get(self.sensor)) is None:
            expected = f"a sensor that a channel of the site reads, {one_of(self.sensor, sensors)}"
            raise SettingError(("sensor",), repr(self.sensor), expected)
        bus = {ChipSensor: "I2C", IioSensor: "IIO"}.get(type(sensor), "serial")
        if bus not in (buses := _ONLY_ON.get(self.kind, (bus,))):
            expected = f"this fault only for a sensor on {' or '.join(buses)}"
            raise SettingError(("kind",), f"{self.kind} for '{self.sensor}'", expected)
