"""The `structure` section: its kinds, and those of them that are made of storeys."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from agent.site.damping import Damping
from agent.site.finite_elements import MatrixStructure
from agent.site.geometry import BeamStructure, FrameStructure, TowerStructure
from agent.site.matrices import MAX_DOFS, OneOrEach, check_length, check_one_or_each
from agent.site.modal import ModalStructure
from agent.site.settings.section import NonNegative, Number, Positive, Section, SettingError


class _Chain(Section):
    masses: Annotated[list[Positive], Field(min_length=1, max_length=MAX_DOFS)]  # kg
    stiffnesses: list[Positive]  # N/m
    damping: Damping

    @property
    def dofs(self) -> int:
        return len(self.masses)

    @property
    def directions(self) -> tuple[str, ...]:
        return ("x",)

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        check_length(("stiffnesses",), len(self.stiffnesses), self.dofs, "mass")
        self.damping.check_size(self.dofs)
        return self


class ShearStructure(_Chain):
    """A chain of masses and springs, bottom first."""

    kind: Literal["shear"]


class BoucWenStructure(_Chain):
    """A chain whose springs yield: force k r, with r as in the Bouc-Wen model."""

    kind: Literal["bouc-wen"]
    beta: Annotated[list[NonNegative], OneOrEach]  # m^-alpha
    gamma: Annotated[list[NonNegative], OneOrEach]  # m^-alpha
    alpha: Annotated[list[Annotated[Number, Field(ge=1, le=20)]], OneOrEach]

    @model_validator(mode="after")
    def _check_shapes(self) -> Self:
        for name in ("beta", "gamma", "alpha"):
            check_one_or_each((name,), getattr(self, name), self.dofs, "storey")
        return self


class StoreyStiffnesses(Section):
    """Of each storey, bottom first."""

    x: list[Positive]  # N/m
    y: list[Positive]  # N/m
    torsion: list[Positive]  # N m/rad, about the centre of stiffness


class Eccentricities(Section):
    """Where each storey's centre of stiffness lies, seen from the centres of mass."""

    x: Annotated[list[Number], OneOrEach] = [0.0]  # m
    y: Annotated[list[Number], OneOrEach] = [0.0]  # m


class TorsionalStructure(Section):
    """Rigid floors, bottom first, each with three dofs: x, y, and rotation from x towards y."""

    kind: Literal["torsional"]
    masses: Annotated[list[Positive], Field(min_length=1, max_length=MAX_DOFS // 3)]  # kg
    inertias: list[Positive]  # kg m², about the centre of mass
    stiffnesses: StoreyStiffnesses
    eccentricities: Eccentricities = Eccentricities()
    damping: Damping

    @property
    def dofs(self) -> int:
        return 3 * len(self.masses)

    @property
    def directions(self) -> tuple[str, ...]:
        return ("x", "y")

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        storeys = len(self.masses)
        check_length(("inertias",), len(self.inertias), storeys, "mass")
        for name, values in self.stiffnesses:
            check_length(("stiffnesses", name), len(values), storeys, "mass")
        for name, values in self.eccentricities:
            check_one_or_each(("eccentricities", name), values, storeys, "storey")
        if self.damping.dashpots is not None:
            expected = "ratios or a matrix, as these dofs are not a chain"
            raise SettingError(("damping", "dashpots"), "dashpots", expected)
        self.damping.check_size(self.dofs)
        return self


Structure = Annotated[
    ShearStructure
    | MatrixStructure
    | TorsionalStructure
    | ModalStructure
    | BoucWenStructure
    | BeamStructure
    | TowerStructure
    | FrameStructure,
    Field(discriminator="kind"),
]
