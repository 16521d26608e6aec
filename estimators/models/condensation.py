"""A model of many dofs behind a plant of few coordinates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse

from estimators.models.reduction import lowest_modes, static_response
from estimators.numerics.arrays import Floats, Integers


@dataclass(frozen=True)
class Assembly:
    """Finite elements, whose stiffness is `constant` plus each of `parts` times its value."""

    mass: scipy.sparse.csr_array  # (dofs, dofs), as are the stiffnesses
    constant: scipy.sparse.csr_array
    parts: dict[str, scipy.sparse.csr_array]  # members and supports, by name
    values: dict[str, float]
    free: Integers  # the dofs that no support holds
    rigid: Floats  # (dofs,): their motion when the base moves by one

    @cached_property
    def stiffness(self) -> scipy.sparse.csr_array:
        """Of the free dofs. One sum of all entries is much quicker than a sum of matrices."""
        terms = [(1.0, self.constant), *((self.values[n], part) for n, part in self.parts.items())]
        dofs = np.arange(len(self.rigid))
        values = np.concatenate([value * part.data for value, part in terms])
        rows = np.concatenate([dofs.repeat(np.diff(part.indptr)) for _, part in terms])
        columns = np.concatenate([part.indices for _, part in terms])
        whole = scipy.sparse.csr_array((values, (rows, columns)), shape=self.mass.shape)
        return whole[self.free][:, self.free]

    def with_values(self, values: Mapping[str, float]) -> Self:
        """Return this with other values of some parts. Names that it lacks are passed over."""
        return replace(self, values={name: values.get(name, v) for name, v in self.values.items()})

    def deflect(self, forces: Floats) -> Floats:
        """Return the displacements (dofs, cases) under constant `forces` of that shape."""
        displacements = np.zeros(forces.shape)
        displacements[self.free] = static_response(self.stiffness, forces[self.free])
        return displacements

    def modes(self, count: int) -> tuple[Floats, Floats]:
        """Return angular frequencies in rad/s, and mass-normalised shapes (dofs, modes)."""
        mass = self.mass[self.free][:, self.free]
        omega, moving = lowest_modes(mass, self.stiffness, count)
        shapes = np.zeros((len(self.rigid), len(omega)))
        shapes[self.free] = moving
        return omega, shapes

    def condense(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the basis T (dofs, coordinates) and the stiffness TᵀKT of z = `coordinates`ᵀ u.

        Each column of T is the shape of least strain energy that has a one in its coordinate and
        zero in the others: T = K⁻¹L (LᵀK⁻¹L)⁻¹. So TᵀKᵢT is the derivative by part i's value.
        """
        deflections = self.deflect(coordinates)
        stiffness = np.linalg.inv(coordinates.T @ deflections)
        return deflections @ stiffness, (stiffness + stiffness.T) / 2


class Residual(NamedTuple):
    """What one newton of a force adds at once, through the modes that a plant leaves out."""

    channels: dict[str, float]  # by name: m, or strain, at each channel's place
    tilts: dict[str, float]  # rad, by the name of each channel that has a tilt
    points: Floats  # (points,), m
    combinations: dict[str, float]


@dataclass(frozen=True)
class Rows:
    """A plant's channels, forces and outputs by name, each as (dofs,) of the full model."""

    channels: dict[str, Floats]
    tilts: dict[str, Floats]
    forces: dict[str, Floats]
    points: Floats  # (points, dofs)
    combinations: dict[str, Floats]

    def residuals(
        self, deflect: Callable[[Floats], Floats], basis: Floats, stiffness: Floats
    ) -> dict[str, Residual]:
        """Return each force's, given the full model's statics and the `stiffness` of `basis`."""
        if not self.forces:
            return {}
        forces = np.column_stack(list(self.forces.values()))
        left = deflect(forces) - basis @ np.linalg.solve(stiffness, basis.T @ forces)

        def read(rows: dict[str, Floats], shape: Floats) -> dict[str, float]:
            return {name: float(row @ shape) for name, row in rows.items()}

        return {
            name: Residual(
                read(self.channels, shape),
                read(self.tilts, shape),
                self.points @ shape,
                read(self.combinations, shape),
            )
            for name, shape in zip(self.forces, left.T, strict=True)
        }


class FullModel(NamedTuple):
    """All that is needed to condense a plant anew, at other values of its stiffnesses."""

    assembly: Assembly
    coordinates: Floats  # (dofs, coordinates): each of the plant's as a sum of displacements
    rows: Rows


class Stroke(NamedTuple):
    """A member's axis, for drawing. x runs to the right and z up."""

    member: str
    places: Floats  # (points, 2): x and z at rest, in m
    motion: Floats  # (points, 2, dofs): how far each moves along x and z, for one of each dof
