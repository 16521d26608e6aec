"""The whole site file, and the checks that span its sections."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from agent.site.channels import Channel, Load, displacement_dof
from agent.site.estimator import EstimatorSettings
from agent.site.events import EventSettings
from agent.site.fitting import check_channel, check_fibre, check_loads, check_parameters
from agent.site.hotspots import Hotspot
from agent.site.matrices import main_direction
from agent.site.publish import Page, PageSetting, Publish
from agent.site.sensors import Sensor
from agent.site.settings.loader import load_settings
from agent.site.settings.section import (
    Key,
    Name,
    NonNegative,
    Positive,
    RelativePath,
    Section,
    SettingError,
    one_of,
)
from agent.site.structure import Structure
from agent.site.units import UNITS, si_factor

MAX_CHANNELS = 64


class Site(Section):
    """A validated site file. Degrees of freedom count from 1."""

    site: Name
    sample_rate: Annotated[Positive, Field(le=100_000)]  # Hz
    state_dir: Annotated[RelativePath, Field(validate_default=True)] = Path("state")
    structure: Structure
    loads: list[Load] = []
    sensors: list[Sensor] = []
    channels: Annotated[list[Channel], Field(min_length=1, max_length=MAX_CHANNELS)]
    estimator: EstimatorSettings = EstimatorSettings()
    hotspots: list[Hotspot] = []
    events: EventSettings = EventSettings()
    raw_megabytes: NonNegative | None = None  # of the ring of raw samples; 0 for none
    publish: Publish | None = None
    page: PageSetting = Page()

    @property
    def is_vertical(self) -> bool:
        """Whether the structure moves up and down alone, as a deck does."""
        return main_direction(self.structure.directions) == "z"

    def quantity_of(self, channel: Channel) -> str:
        """Return what `channel` measures: its `quantity`, or `force` for a force's channel."""
        is_force = any(load.name == channel.load and not load.ground for load in self.loads)
        return "force" if is_force else channel.quantity

    def to_si(self, channel: Channel) -> float:
        """Return the factor from a reading of `channel` to SI units: its `unit` and `scale`."""
        factor = si_factor(channel.unit, self.quantity_of(channel)) if channel.unit else None
        return channel.scale * (factor or 1.0)

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        for section in ("loads", "sensors", "channels", "hotspots"):
            _check_unique(section, [entry.name for entry in getattr(self, section)])
        for index, load in enumerate(self.loads):
            self._check_dof(("loads", index, "dof"), load.dof)
            if self.is_vertical and load.ground and "direction" not in load.model_fields_set:
                self.loads[index] = load.model_copy(update={"direction": "z"})
        check_loads(self.structure, self.loads)
        check_parameters(self.structure, self.estimator.tracked, self.loads)
        loads = [load.name for load in self.loads]
        for name in self.estimator.covariances.loads:
            if name not in loads:
                key = ("estimator", "covariances", "loads", name)
                raise SettingError(key, "an unknown load", one_of(name, loads))
        for index, channel in enumerate(self.channels):
            self._check_channel(("channels", index), channel)
        if self.events.threshold and not any(
            self.quantity_of(channel).endswith("acceleration") for channel in self.channels
        ):
            raise SettingError(
                ("events", "threshold"), "no accelerometer", "one to compare with it"
            )
        names = [channel.name for channel in self.channels]
        for index, hotspot in enumerate(self.hotspots):
            self._check_terms(("hotspots", index, "stress"), hotspot.stress, names)
            check_fibre(("hotspots", index), self.structure, hotspot.place)
        return self

    def _check_dof(self, key: Key, dof: int | None) -> None:
        if dof is not None and not 1 <= dof <= self.structure.dofs:
            raise SettingError(
                key, str(dof), f"a degree of freedom from 1 to {self.structure.dofs}"
            )

    def _check_terms(self, key: Key, terms: Iterable[str], channels: Sequence[str]) -> None:
        for term in terms:
            dof = displacement_dof(term)
            self._check_dof((*key, term), dof)
            if dof is None and term not in channels:
                choices = [f"u1 to u{self.structure.dofs}", *channels]
                raise SettingError((*key, term), "an unknown term", one_of(term, choices))

    def _check_channel(self, key: Key, channel: Channel) -> None:
        self._check_dof((*key, "dof"), channel.dof)
        self._check_terms((*key, "gauge"), channel.gauge or (), ())
        self._check_terms(
            (*key, "tilt"), channel.tilt if isinstance(channel.tilt, dict) else (), ()
        )
        check_channel(key, self.structure, channel)
        for field, name, known in (
            ("load", channel.load, [load.name for load in self.loads]),
            ("sensor", channel.sensor, [sensor.name for sensor in self.sensors]),
        ):
            # Replay needs no `sensors` section, so a channel may name one that is left out.
            if name is not None and name not in known and (known or field == "load"):
                raise SettingError((*key, field), repr(name), one_of(name, known))
        quantity = self.quantity_of(channel)
        if channel.unit is not None and si_factor(channel.unit, quantity) is None:
            expected = f"a unit of {quantity}, {one_of(channel.unit, UNITS[quantity])}"
            raise SettingError((*key, "unit"), repr(channel.unit), expected)


def _check_unique(section: str, names: list[str]) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise SettingError((section, index, "name"), f"'{name}' again", "a name of its own")


def load_site(path: Path | str) -> Site:
    """Read and validate a site file. Raises InputError."""
    return load_settings(Path(path), Site)
