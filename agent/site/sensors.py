"""The `sensors` section."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    model_validator,
)

from agent.site.settings.section import (
    Count,
    Name,
    NonNegative,
    Positive,
    Section,
    SettingError,
    one_of,
    resolve_path,
)
from drivers.base import Driver
from drivers.errors import UnsupportedError
from drivers.registry import create_driver, driver_names


def _absolute(path: str, info: ValidationInfo) -> str:
    return str(resolve_path(Path(path), info).absolute())


_Path = Annotated[str, Field(min_length=1), AfterValidator(_absolute)]


class _Sensor(Section):
    """A sensor. Its other keys are its driver's settings, and the driver judges them."""

    name: Name
    driver: str
    delay: Annotated[NonNegative, Field(le=1)] | None = None  # s, of its filter

    @property
    def path(self) -> str:
        """Its bus, port or device."""
        return next(
            (str(vars(self)[key]) for key in ("bus", "port", "device") if key in vars(self)), ""
        )

    def build(self) -> Driver:
        """Return the sensor's driver, not yet opened."""
        return create_driver(self.driver, self.model_dump(exclude={"name", "driver", "delay"}))

    @model_validator(mode="after")
    def _check_settings(self) -> Self:
        try:
            self.build()
        except UnsupportedError as error:
            raise SettingError((error.key,), error.found, error.expected) from error
        return self


class ChipSensor(_Sensor):
    """A chip on I2C, or on SPI if the name of `bus` starts with `spi`."""

    driver: Literal[
        "adxl355", "adxl357", "adxl345", "ism330dhcx", "lsm6dso", "mpu6050", "mpu6500", "mpu9250"
    ]
    bus: _Path = "/dev/i2c-1"
    address: int | None = None
    speed: Positive | None = None  # Hz, of the SPI clock
    range: Positive | None = None  # g
    rate: Positive | None = None  # Hz


class WitMotionSensor(_Sensor):
    """A WitMotion module on a serial port."""

    driver: Literal["witmotion"]
    port: _Path
    baud: Count = 115200
    rate: Positive = 100.0  # Hz
    configure: bool = True
    bandwidth: Positive | None = None  # Hz
    thermometer: Literal["wt901", "wt61"] | None = None  # whose formula gives its temperature


class EpsonSensor(_Sensor):
    """An Epson M-A352 on a serial port."""

    driver: Literal["ma352"]
    port: _Path
    baud: Count = 460800
    rate: Positive = 200.0  # Hz


class TextSensor(_Sensor):
    """Lines of numbers on a serial port."""

    driver: Literal["text"]
    port: _Path
    baud: Annotated[Count, Field(le=12_000_000)] = 115200
    rate: Positive  # Hz
    columns: Annotated[list[Name], Field(max_length=65)]
    checksum: bool = False


class IioSensor(_Sensor):
    """An accelerometer behind a Linux kernel driver."""

    driver: Literal["iio"]
    device: Annotated[str, Field(min_length=1)]
    rate: Positive  # Hz
    trigger: str | None = None


class AddedSensor(_Sensor):
    """A sensor whose driver comes from another package."""

    model_config = ConfigDict(extra="allow")

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and (name := data.get("driver")) not in driver_names():
            found = "nothing" if name is None else repr(name)
            raise SettingError(("driver",), found, one_of(name, driver_names()))
        return data


def _section_of(sensor: Any) -> str:
    driver = sensor.get("driver") if isinstance(sensor, dict) else getattr(sensor, "driver", None)
    for section in (ChipSensor, WitMotionSensor, EpsonSensor, TextSensor, IioSensor):
        if driver in get_args(section.model_fields["driver"].annotation):
            return section.__name__
    return AddedSensor.__name__


Sensor = Annotated[
    Annotated[ChipSensor, Tag("ChipSensor")]
    | Annotated[WitMotionSensor, Tag("WitMotionSensor")]
    | Annotated[EpsonSensor, Tag("EpsonSensor")]
    | Annotated[TextSensor, Tag("TextSensor")]
    | Annotated[IioSensor, Tag("IioSensor")]
    | Annotated[AddedSensor, Tag("AddedSensor")],
    Discriminator(_section_of),
]
