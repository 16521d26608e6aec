"""The sections of a scenario file that make the true structure depart from the site file."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from agent.site.damping import Damping
from agent.site.geometry import Footing, Support
from agent.site.settings.section import NonNegative, Number, Positive, Section, SettingError

_AS_LIST = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


def _within(least: float, most: float) -> Any:
    return Field(ge=least, le=most)


class FrameSettings(Section):
    """The proportions of a plane moment frame. Its columns are sized to the site's storeys."""

    heights: Annotated[list[Annotated[Number, _within(0.01, 100)]], _AS_LIST] = [3.5]  # m
    bays: Annotated[int, _within(1, 10)] = 3
    span: Annotated[Number, _within(0.01, 100)] = 6.0  # m
    beams: Annotated[Number, _within(0.05, 1e6)] = 0.7  # EI / span over a column's EI / height
    footings: Annotated[Number, _within(0.1, 1e6)] = 15.0  # N m/rad over a column's EI / height
    gyration: Annotated[Number, _within(1e-4, 10)] = 0.18  # m, of a column's section


class TorsionSettings(Section):
    """A floor plan. Positions are seen from the centre of mass."""

    radius: Positive = 8.0  # m, of gyration
    eccentricity: tuple[Number, Number] = (0.4, 0.4)  # m, x and y of the centre of stiffness
    cross: Annotated[Number, _within(0.1, 10)] = 1.08  # frequency along y over that along x
    twist: Annotated[Number, _within(0.1, 10)] = 1.25  # frequency of rotation over that along x
    offsets: Annotated[list[Number], _AS_LIST] = [5.0]  # m, y of each floor's sensor
    skews: Annotated[list[Annotated[Number, _within(-45, 45)]], _AS_LIST] = [2.0]  # degrees

    @model_validator(mode="after")
    def _check_centre(self) -> Self:
        if max(map(abs, self.eccentricity)) > 2 * self.radius:
            expected = f"a centre of stiffness within twice the radius, {2 * self.radius:g} m"
            raise SettingError(("eccentricity",), str(list(self.eccentricity)), expected)
        return self


class StructureSettings(Section):
    """What the structure really is."""

    masses: Annotated[list[Positive], _AS_LIST] | None = None  # kg, or of a beam kg/m
    damping: Damping | None = None
    frame: FrameSettings | None = None
    torsion: TorsionSettings | None = None
    supports: Annotated[list[Support], _AS_LIST] | None = None  # of a beam, as in the site file
    bearings: Annotated[list[Positive], _AS_LIST] | None = None  # N/m, under its supports
    haunch: Annotated[Number, _within(0.1, 10)] | None = None  # on its EI near the inner ones
    footing: Footing | None = None  # of a tower or a frame, as in the site file
    top_mass: NonNegative | None = None  # kg


class SofteningSettings(Section):
    """Each storey softens with its own drift, and recovers."""

    loss: Annotated[Positive, Field(lt=1)]  # the fraction that a very large drift takes
    drift: Positive  # m beyond `onset` that takes half as much
    onset: NonNegative = 0.0  # m
    # s: a time constant, or the shortest and longest of a recovery in log time
    recovery: Annotated[list[Positive], _AS_LIST, Field(min_length=1, max_length=2)] = [60.0]


class FrostSettings(Section):
    """Stiffness that is gained in the cold."""

    gain: Positive  # fraction, once frozen through
    below: Number = 0.0  # °C at which it begins
    width: Positive = 5.0  # K from there to frozen through
    members: Annotated[list[str], Field(min_length=1)] | None = None  # by default all
