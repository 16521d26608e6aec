"""The scenario file."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agent.emulation.departures import FrostSettings, SofteningSettings, StructureSettings
from agent.emulation.faults import FaultSettings
from agent.site.channels import Direction
from agent.site.settings.section import (
    Count,
    NonNegative,
    Number,
    Positive,
    RelativePath,
    Section,
    SettingError,
)
from emulator.physics.changes import REFERENCE_TEMPERATURE

MAX_LOADS = 256
_MOST_TRAVELLERS = 500  # on a path at once, on average


class _Curve(Section):
    """Straight lines through the given points."""

    times: Annotated[list[NonNegative], Field(min_length=2)]  # s
    repeat: bool = False

    def _check_points(self, key: str, values: list[float]) -> None:
        if len(values) != len(self.times):
            expected = f"{len(self.times)}, one for each time"
            raise SettingError((key,), f"{len(values)} of them", expected)
        for earlier, later in pairwise(self.times):
            if later <= earlier:
                raise SettingError(("times",), f"{later:g} after {earlier:g}", "ascending times")


class LevelSettings(_Curve):
    """A factor on a load."""

    factors: list[NonNegative]

    @model_validator(mode="after")
    def _check_factors(self) -> Self:
        self._check_points("factors", self.factors)
        return self


class TemperatureSettings(_Curve):
    """The structure's temperature, and what it does to all stiffnesses."""

    values: list[Annotated[Number, Field(ge=-100, le=200)]]  # °C
    coefficient: Number = -0.003  # fraction of stiffness gained for each K above 20 °C
    frost: FrostSettings | None = None

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        self._check_points("values", self.values)
        if any(self.coefficient * (value - REFERENCE_TEMPERATURE) < -0.99 for value in self.values):
            expected = "a fraction for each K that leaves some stiffness, such as -0.003"
            raise SettingError(("coefficient",), f"{self.coefficient:g}", expected)
        return self


class DamageSettings(Section):
    """A stiffness loses a fraction of what it still has."""

    parameter: str
    loss: Positive
    start: NonNegative  # s
    duration: NonNegative = 0.0  # s

    @model_validator(mode="after")
    def _check_fraction(self) -> Self:
        if self.loss >= 1:
            raise SettingError(("loss",), f"{self.loss:g}", "a fraction below 1: 0.1 for 10 %")
        return self


class OccupancySettings(Section):
    """Mass at a dof that comes and goes."""

    dof: Count
    mass: Positive  # kg
    level: LevelSettings


class _Load(Section):
    level: LevelSettings | None = None


class Placed(_Load):
    """A load that acts where a load of the site does, or at a dof or place, or else at the base."""

    load: str | None = None
    dof: Count | None = None
    at: NonNegative | None = None  # m along a beam, or up a tower
    direction: Direction = "x"  # at the base

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        given = [repr(key) for key in ("load", "dof", "at") if getattr(self, key) is not None]
        if len(given) > 1:
            raise SettingError((), "both", f"either {given[0]} or {given[1]}")
        if self.direction != "x" and given:
            raise SettingError(("direction",), self.direction, f"none beside {given[0]}")
        return self


class Coloured(_Load):
    """Random forces, whose size is given, or else chosen for the response that they cause."""

    rms: Positive | None = None  # N
    response: Positive | None = None  # m/s², RMS at the dof that moves most

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (self.rms is None) == (self.response is None):
            found = "neither" if self.rms is None else "both"
            raise SettingError((), found, "either 'rms' in N or 'response' in m/s²")
        return self


class AmbientSettings(Coloured):
    """Independent coloured forces on every mass."""

    kind: Literal["ambient"]
    corner: Annotated[Positive, Field(ge=1e-3)] | None = None  # Hz; default: twice the first mode
    direction: Direction | None = None  # only on the dofs that move along it


class WindSettings(Placed, Coloured):
    """Drag in turbulent wind."""

    kind: Literal["wind"]
    time_scale: Annotated[Positive, Field(le=1000)] = 5.0  # s
    mean: Number = 0.0  # N


class WhiteSettings(Placed):
    """White noise, held between samples."""

    kind: Literal["white"]
    rms: Positive  # N, or m/s² at the base


class EarthquakeSettings(_Load):
    """A synthetic earthquake."""

    kind: Literal["earthquake"]
    direction: Direction = "x"
    peak: Positive  # m/s²
    start: NonNegative = 0.0  # s
    duration: Annotated[Positive, Field(le=600)] = 20.0  # s
    frequency: Annotated[Positive, Field(ge=0.01, le=1000)] = 2.5  # Hz, of the soil
    every: Positive | None = None  # s

    @model_validator(mode="after")
    def _check_spacing(self) -> Self:
        if self.every is not None and self.every < self.duration:
            expected = f"at least the duration, {self.duration:g} s"
            raise SettingError(("every",), f"{self.every:g}", expected)
        return self


class RecordSettings(Placed):
    """A history from a file."""

    kind: Literal["record"]
    file: RelativePath
    column: Count | str | None = None  # where the file has several signals
    rate: Positive | None = None  # Hz, for a file with no time column
    unit: str | None = None
    scale: Number = 1.0
    start: NonNegative = 0.0  # s


class HarmonicSettings(Placed, Coloured):
    """A force in narrow bands: a rotor, or people who keep a pace."""

    kind: Literal["harmonic"]
    frequency: Positive  # Hz
    harmonics: Annotated[list[NonNegative], Field(max_length=50)] = [1.0]  # relative amplitudes
    wander: Annotated[NonNegative, Field(le=0.25)] = 0.02  # of the frequency, as a fraction
    time_scale: Annotated[Number, Field(ge=1)] = 60.0  # s, of the wander

    @model_validator(mode="after")
    def _check_harmonics(self) -> Self:
        if not any(self.harmonics):
            raise SettingError(("harmonics",), str(self.harmonics), "some amplitude above 0")
        return self


class CrossingSettings(_Load):
    """Vehicles, or walkers if they have a `pace`, that cross a beam or some dofs both ways."""

    kind: Literal["crossing"]
    dofs: Annotated[list[Count], Field(min_length=1, max_length=MAX_LOADS)] | None = None
    length: Positive | None = None  # m
    positions: list[Positive] | None = None  # m, of the dofs; by default evenly between the ends
    force: Number  # N
    speed: Positive  # m/s
    every: Annotated[Number, Field(ge=0.01)]  # s
    spread: Annotated[NonNegative, Field(le=1)] = 0.1
    pace: Positive | None = None  # Hz
    # Of each axle: m behind the first, and its part of the force in any unit.
    axles: Annotated[list[tuple[NonNegative, Positive]], Field(min_length=1, max_length=200)] = [
        (0.0, 1.0)
    ]
    bounce: Annotated[NonNegative, Field(le=0.5)] = 0.0  # of a vehicle, as a fraction of its force

    @model_validator(mode="after")
    def _check_path(self) -> Self:
        if self.pace and self.bounce:
            raise SettingError((), "both", "either a walker's 'pace' or a vehicle's 'bounce'")
        if self.dofs is None and (self.length or self.positions):
            raise SettingError(("dofs",), "nothing", "the dofs along the path")
        if self.dofs is not None and self.length is None:
            raise SettingError(("length",), "nothing", "that of the path along the dofs, in m")
        if self.dofs and self.length and self.positions is not None:
            ascending = all(a < b for a, b in pairwise([*self.positions, self.length]))
            if len(self.positions) != len(self.dofs) or not ascending:
                expected = f"one for each dof, ascending and below the length, {self.length:g} m"
                raise SettingError(("positions",), str(self.positions), expected)
        return self

    def check_crowd(self, length: float) -> None:
        """Raises SettingError if too many are on a path of `length` in m."""
        way = length + max(self.axles)[0]
        if self.every < (least := way / self.speed / _MOST_TRAVELLERS):
            expected = f"at least {least:g} s, which puts {_MOST_TRAVELLERS} on the path at once"
            raise SettingError(("every",), f"{self.every:g}", expected)


LoadSettings = (
    AmbientSettings
    | WindSettings
    | WhiteSettings
    | EarthquakeSettings
    | RecordSettings
    | HarmonicSettings
    | CrossingSettings
)


class ScenarioSettings(Section):
    """A validated scenario file."""

    loads: Annotated[
        list[Annotated[LoadSettings, Field(discriminator="kind")]], Field(max_length=MAX_LOADS)
    ]
    actual: dict[
        str, Positive
    ] = {}  # factors on the site's values: by name, or `stiffness` for all
    structure: StructureSettings = StructureSettings()
    damage: list[DamageSettings] = []
    temperature: TemperatureSettings | None = None
    softening: SofteningSettings | None = None
    occupancy: list[OccupancySettings] = []
    faults: list[FaultSettings] = []
