"""The structure of `kind: matrices`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, ValidationInfo, model_validator
from scipy.sparse import csr_array, diags_array

from agent.site.damping import Damping
from agent.site.matrices import MAX_DOFS, ByDirection, Matrix, as_array, check_length, rows_of
from agent.site.matrix_exports import Entries
from agent.site.matrix_files import MatrixFile, read_array
from agent.site.settings.section import Count, Name, Positive, Section, SettingError, resolve_path
from estimators.models.reduction import is_definite, is_semidefinite

_ROW = "row of 'mass'"
_RIGID = 1e20  # 1/s², stiffness over mass: a mode that fast drowns the others in rounding
_PENALTY = 1e8  # times the springs that are tied to the same dof


class MatrixStructure(Section):
    """Any linear structure, by its matrices."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    kind: Literal["matrices"]
    mass: Matrix  # kg
    stiffness: Matrix  # N/m
    damping: Damping
    influence: ByDirection | None = None  # motion of each dof when the base moves by one
    # Each one's share of `stiffness`, on which a factor can be tracked.
    substructures: Annotated[dict[Name, Matrix], Field(max_length=MAX_DOFS)] = {}
    factors: dict[str, Positive] = {}  # on the stiffnesses that could be tracked, by name
    modes: Annotated[Count, Field(le=MAX_DOFS)] | None = None  # how many to reduce the model to
    report: Annotated[list[Count], Field(min_length=1, max_length=MAX_DOFS)] | None = None

    @property
    def dofs(self) -> int:
        return rows_of(self.mass)

    @property
    def directions(self) -> tuple[str, ...]:
        return tuple(self.influence or "x")

    @model_validator(mode="before")
    @classmethod
    def _open_files(cls, keys: Any, info: ValidationInfo) -> Any:
        """Only the stiffness has an entry in every row, so it lays out the other exports."""
        if not isinstance(keys, dict):
            return keys

        def opened(value: Any, stiffness: MatrixFile | None) -> Any:
            if isinstance(value, str):
                with suppress(SettingError):  # which its own key reports
                    path = resolve_path(Path(value), info)
                    return MatrixFile(path, read_array(path, square=True), stiffness)
            return value

        keys, model = dict(keys), None
        if isinstance(stiffness := opened(keys.get("stiffness"), None), MatrixFile):
            keys["stiffness"] = model = stiffness
            if isinstance(model.content, Entries) and keys.get("influence") is None:
                keys["influence"] = model.content.influences() or None
        if "mass" in keys:
            keys["mass"] = opened(keys["mass"], model)
        if isinstance(parts := keys.get("substructures"), dict):
            keys["substructures"] = {name: opened(part, model) for name, part in parts.items()}
        if isinstance(damping := keys.get("damping"), dict) and "matrix" in damping:
            keys["damping"] = damping | {"matrix": opened(damping["matrix"], model)}
        return keys

    @model_validator(mode="after")
    def _hold_supports(self) -> Self:
        """Take the mass off each dof that a penalty spring holds, and so its mode out."""
        check_length(("stiffness",), rows_of(self.stiffness), self.dofs, _ROW)
        mass, stiffness = csr_array(as_array(self.mass)), csr_array(as_array(self.stiffness))
        diagonal = stiffness.diagonal()
        ties = abs(stiffness - diags_array(diagonal)).sum(axis=1)
        rigid = (diagonal > _RIGID * mass.diagonal()) & (mass.diagonal() > 0)
        held = rigid & (diagonal > _PENALTY * ties)
        if len(
            linked := np.flatnonzero(
                rigid
                & ~held
                & (diagonal > _PENALTY * diagonal.min())
                & (diagonal > _RIGID * mass.diagonal().max())
            )
        ):
            raise SettingError(
                ("stiffness",),
                f"{diagonal[linked[0]]:g} in row {linked[0] + 1}, a penalty that ties two dofs",
                "penalties on supports only; export the model with its constraints eliminated",
            )
        if held.any():
            keep = diags_array((~held).astype(float))
            mass = csr_array(keep @ mass @ keep)
            free = mass.toarray().tolist() if isinstance(self.mass, list) else mass
            object.__setattr__(self, "mass", free)
        return self

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        for motion in (self.influence or {}).values():
            check_length(("influence",), len(motion), self.dofs, _ROW)
        for name, matrix in self.substructures.items():
            check_length(("substructures", name), rows_of(matrix), self.dofs, _ROW)
        for index, dof in enumerate(self.report or ()):
            if dof > self.dofs:
                expected = f"a degree of freedom from 1 to {self.dofs}"
                raise SettingError(("report", index), str(dof), expected)
        with_mass = min(int((as_array(self.mass).diagonal() != 0).sum()), MAX_DOFS)
        if self.modes and self.modes > with_mass:
            raise SettingError(("modes",), str(self.modes), f"at most {with_mass}")
        # A list of ratios that is too short would otherwise cut the model short unnoticed.
        self.damping.check_size(self.dofs, self.modes or with_mass)
        return self

    @model_validator(mode="after")
    def _check_signs(self) -> Self:
        mass, stiffness = as_array(self.mass), as_array(self.stiffness)
        if not (mass.diagonal().any() and is_semidefinite(mass)):
            raise SettingError(("mass",), "no mass, or a negative one", "positive masses")
        if not is_definite(stiffness):
            expected = (
                "a positive definite matrix: check the signs, and that it is held to its base"
            )
            raise SettingError(("stiffness",), "a motion that nothing resists", expected)
        rest = csr_array(stiffness)
        for name, matrix in self.substructures.items():
            part = as_array(matrix)
            if not (part.diagonal().any() and is_semidefinite(part)):
                found = "no stiffness, or a negative one"
                raise SettingError(("substructures", name), found, "a share of 'stiffness'")
            rest = rest - csr_array(part)
        if self.substructures and not is_semidefinite(rest, stiffness.diagonal()):
            expected = "shares of 'stiffness' that do not overlap, in the same unit"
            raise SettingError(("substructures",), "more in all than 'stiffness' has", expected)
        return self
