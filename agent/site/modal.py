"""The structure of `kind: modal`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from agent.site.damping import Damping
from agent.site.matrices import MAX_DOFS, ByDirection, Table, check_length, main_direction
from agent.site.settings.section import Positive, Section, SettingError


class ModalStructure(Section):
    """A structure by some of its modes, measured or computed. Shapes may have any scale."""

    kind: Literal["modal"]
    frequencies: Annotated[list[Positive], Field(min_length=1, max_length=MAX_DOFS)]  # Hz
    damping: Damping
    shapes: Table  # a row a mode, with a value for each dof
    modal_masses: list[Positive] | None = None  # kg, for the shapes as given
    participation: ByDirection | None = None  # of each mode, for the shapes as given
    influence: ByDirection | None = None  # motion of each dof when the base moves by one

    @property
    def dofs(self) -> int:
        return len(self.shapes[0])

    @property
    def directions(self) -> tuple[str, ...]:
        return tuple(self.participation or ())

    @field_validator("damping", mode="before")
    @classmethod
    def _allow_bare_ratios(cls, damping: Any) -> Any:
        if isinstance(damping, list):
            return {"ratios": damping}
        return {"ratio": damping} if isinstance(damping, int | float) else damping

    @model_validator(mode="after")
    def _check_modes(self) -> Self:
        modes = len(self.frequencies)
        check_length(("shapes",), len(self.shapes), modes, "frequency")
        if self.dofs > MAX_DOFS:
            raise SettingError(("shapes",), f"{self.dofs} values a mode", f"at most {MAX_DOFS}")
        for index, shape in enumerate(self.shapes):
            if not any(shape):
                raise SettingError(("shapes", index), "only zeros", "a mode that moves some dof")
        if self.modal_masses is not None:
            check_length(("modal_masses",), len(self.modal_masses), modes, "frequency")
        if self.damping.dashpots is not None or self.damping.matrix is not None:
            raise SettingError(("damping",), "damping by dofs", "ratio, ratios or rayleigh")
        self.damping.check_size(modes)
        return self

    @model_validator(mode="after")
    def _check_base(self) -> Self:
        for factors in (self.participation or {}).values():
            check_length(("participation",), len(factors), len(self.frequencies), "frequency")
        for motion in (self.influence or {}).values():
            check_length(("influence",), len(motion), self.dofs, "value of a shape")
        if self.influence and not self.participation:
            raise SettingError(("participation",), "nothing", "it beside 'influence'")
        rigid = self.influence or main_direction(self.directions)
        if self.participation and set(rigid) != set(self.participation):
            found = ", ".join(self.influence or ["nothing"])
            expected = f"the directions of 'participation': {', '.join(self.participation)}"
            raise SettingError(("influence",), found, expected)
        return self
