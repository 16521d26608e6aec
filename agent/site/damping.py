"""A structure's `damping`."""

from typing import Annotated, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from agent.site.matrices import MAX_DOFS, Matrix, as_array, check_length, rows_of
from agent.site.settings.section import Count, NonNegative, Section, SettingError
from estimators.models.reduction import is_semidefinite


def _check_ratio(ratio: float) -> float:
    if ratio >= 1:
        raise SettingError((), f"{ratio:g}", "a fraction of critical damping: 0.02 for 2 %")
    return ratio


Ratio = Annotated[NonNegative, AfterValidator(_check_ratio)]


class Damping(Section):
    """Exactly one of the five forms."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    ratio: Ratio | None = None
    ratios: list[Ratio] | None = None
    dashpots: list[NonNegative] | None = None  # N s/m, from each mass to the one below
    matrix: Matrix | None = None  # N s/m
    rayleigh: Ratio | None = None
    modes: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        forms = ("ratio", "ratios", "dashpots", "matrix", "rayleigh")
        given = [form for form in forms if getattr(self, form) is not None]
        if len(given) != 1:
            raise SettingError((), " and ".join(given) or "nothing", f"one of {', '.join(forms)}")
        if self.rayleigh is None and self.modes is not None:
            raise SettingError(("modes",), f"it beside '{given[0]}'", "it only with 'rayleigh'")
        if self.rayleigh is not None and self.modes is None:
            raise SettingError(("modes",), "nothing", "the two modes with that ratio, as in [1, 3]")
        return self

    @property
    def is_zero(self) -> bool:
        if self.matrix is not None:
            return not as_array(self.matrix).diagonal().any()
        return not any(self.dashpots or self.ratios or [self.ratio or self.rayleigh])

    def check_size(self, dofs: int, modes: int | None = None) -> None:
        """Raise SettingError unless this fits a structure of `dofs`, of which `modes` are kept."""
        modes = modes or dofs
        if self.ratios is not None:
            check_length(("damping", "ratios"), len(self.ratios), modes, "mode")
        if self.modes and max(self.modes) > dofs:
            raise SettingError(("damping", "modes"), str(self.modes), f"modes from 1 to {dofs}")
        if self.dashpots is not None:
            if dofs > MAX_DOFS:
                raise SettingError(("damping", "dashpots"), f"them on {dofs} dofs", "a 'matrix'")
            check_length(("damping", "dashpots"), len(self.dashpots), dofs, "mass")
        if self.matrix is not None:
            check_length(("damping", "matrix"), rows_of(self.matrix), dofs, "degree of freedom")
            if not is_semidefinite(as_array(self.matrix)):
                raise SettingError(
                    ("damping", "matrix"), "a negative eigenvalue", "damping that takes energy out"
                )
