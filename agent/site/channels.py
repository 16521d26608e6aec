"""The `loads` and `channels` sections."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    StrictBool,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from agent.site.geometry import Place
from agent.site.matrices import Vector
from agent.site.settings.section import (
    Count,
    Name,
    NonNegative,
    Number,
    Positive,
    Section,
    SettingError,
)

Direction = Literal["x", "y", "z"]
Quantity = Literal[
    "acceleration", "relative_acceleration", "velocity", "displacement", "strain", "temperature"
]


def displacement_dof(term: str) -> int | None:
    """Return 3 for `u3`, and None for a term that names no displacement."""
    match = re.fullmatch(r"u([0-9]{1,9})", term)
    return int(match[1]) if match else None


def is_column(name: str) -> bool:
    """Whether the results have, or may come to have, a column of this name of their own."""
    parameters = r"(k[xyt]?|k_mode|c|zeta|beta|gamma|alpha)\d+|[kc]_all"
    return bool(re.fullmatch(rf"time|[uv]\d+|{parameters}|stress_.*|.*_std", name))


def _check_tilt(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(value)
    except ValidationError as error:
        expected = "false, terms such as {u2: 0.05}, or a list with a rotation for each mode"
        raise SettingError((), repr(value), expected) from error


Tilt = Annotated[StrictBool | dict[str, Number] | list[Number], WrapValidator(_check_tilt)]


class Load(Section):
    """A force, or the acceleration of the base."""

    name: Name
    dof: Count | None = None
    pattern: Vector | None = None  # force on each dof for one unit of the load
    mode: Count | None = None  # the generalised force on a mode
    at: NonNegative | None = None  # m along a beam, or up a tower
    moving: bool = False  # traffic, or people, anywhere on a deck
    ground: bool = False
    direction: Direction = "x"  # of the base's motion

    @property
    def place(self) -> tuple[object, ...]:
        """Equal for loads that act alike."""
        return (self.dof, self.pattern, self.mode, self.at, self.moving, self.direction)

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        keys = ("dof", "pattern", "mode", "moving", "ground")
        given = ["at"] * (self.at is not None) + [key for key in keys if getattr(self, key)]
        if len(given) != 1:
            expected = "one of 'dof', 'pattern', 'mode', 'at', 'moving: true' and 'ground: true'"
            raise SettingError((), " and ".join(given) or "none of them", expected)
        if self.direction != "x" and not self.ground:
            raise SettingError(("direction",), f"it with '{given[0]}'", "it only with 'ground'")
        if self.pattern is not None and not any(self.pattern):
            raise SettingError(("pattern",), "only zeros", "a force on some dof")
        if is_column(self.name):
            raise SettingError(
                ("name",), repr(self.name), "a name that is not another column of the results"
            )
        return self


class Channel(Section):
    """One measured signal."""

    name: Annotated[str, Field(min_length=1, max_length=200)]
    dof: Count | None = None
    at: NonNegative | None = None  # m along a beam, or up a tower
    storey: Count | None = None  # of a frame, for a strain at the foot of a column
    frame_column: Count | None = None  # that column, where `column` is needed for the recording
    fibre: Number | None = None  # m from the neutral axis, for a strain
    load: str | None = None
    quantity: Quantity = "acceleration"
    gauge: dict[str, Number] | None = None  # strain for each metre of a displacement (`u1`)
    tilt: Tilt | None = None  # rad for each metre of a displacement (`u1`), or in each mode
    noise: Positive | None = None  # RMS in SI units
    unit: str | None = None
    scale: Number = 1.0
    sensor: str | None = None
    axis: Literal["x", "y", "z"] | None = None
    column: int | str | None = None
    file: str | None = None  # a name or pattern among the files given, else a path
    time_column: int | str | None = None
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "day"] | None = None
    file_rate: Positive | None = None  # Hz; overrules the file's header and times
    lag: Number | None = None  # s that the signal is late

    @property
    def place(self) -> Place:
        return Place(self.at, self.storey, self.frame_column, self.fibre)

    @model_validator(mode="before")
    @classmethod
    def _take_frame_column(cls, keys: Any) -> Any:
        """Beside `storey` alone, `column` is the frame's, as it is for a hot spot."""
        if isinstance(keys, dict) and keys.get("storey") and not keys.get("frame_column"):
            keys = dict(keys)
            if isinstance(keys.get("column"), int):
                keys["frame_column"] = keys.pop("column")
        return keys

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        # It heads a column of CSV. A plain sign, as in -Z, is harmless.
        if re.match(r"\s*([=@]|[-+].*[(|!])", name, re.DOTALL):
            raise SettingError(
                (), repr(name), "a name that a spreadsheet will not run as a formula"
            )
        return name

    @field_validator("column", "time_column", mode="before")
    @classmethod
    def _check_column(cls, column: Any) -> Any:
        if not (isinstance(column, str) or (type(column) is int and column >= 1)):
            raise SettingError((), repr(column), "a column's name, or its number counting from 1")
        return column

    @model_validator(mode="after")
    def _check_meaning(self) -> Self:
        placed = self.quantity not in ("strain", "temperature")
        if self.dof is not None and self.load is not None:
            raise SettingError((), "both", "either 'dof' or 'load'")
        if placed and self.dof is None and self.load is None and not self.place.given:
            raise SettingError((), "neither", "either 'dof' or 'load', or 'at' on a beam or tower")
        for key in self.place.given:
            if key != "at" and self.quantity != "strain":
                raise SettingError((key,), f"it with {self.quantity}", "it with a strain")
            for other in ("dof", "load", "gauge"):
                if getattr(self, other) is not None:
                    raise SettingError((), "both", f"either '{key}' or '{other}'")
        if self.tilt and (self.quantity != "acceleration" or self.load is not None):
            raise SettingError(("tilt",), "it here", "it only on an accelerometer on the structure")
        if self.load is not None and self.quantity != "acceleration":
            raise SettingError(("quantity",), self.quantity, "none, as the load settles it")
        if self.gauge is not None and self.quantity != "strain":
            raise SettingError(("gauge",), f"it with {self.quantity}", "it only with strain")
        if self.scale == 0:
            raise SettingError(("scale",), "0", "a factor other than 0")
        if self.axis is not None and self.sensor is None:
            raise SettingError(("sensor",), "nothing", "the sensor that has this axis")
        return self
