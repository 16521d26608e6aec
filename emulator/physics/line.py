"""A deck or a tower: a line of Euler-Bernoulli elements, moved by its lowest modes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from emulator.arrays import Floats
from emulator.physics.structure import LinearStructure, Member, Points

# The cubics of an element of unit length, constant term first: for the deflection and the slope at
# its start, then at its end.
_CUBICS = np.array([[1.0, 0, -3, 2], [0, 1, -2, 1], [0, 0, 3, -2], [0, 0, -1, 1]])
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True)
class Mesh:
    """Its dofs are the deflection and the slope at each node in turn."""

    nodes: Floats  # m, ascending

    @property
    def dofs(self) -> int:
        return 2 * len(self.nodes)

    @cached_property
    def stations(self) -> Floats:
        """The places in m at which properties along the line are wanted."""
        within = np.outer(np.diff(self.nodes), (1 + _GAUSS_POINTS) / 2)
        return np.ravel(self.nodes[:-1, None] + within)

    @cached_property
    def lengths(self) -> Floats:
        """The length in m that each station stands for."""
        return np.outer(np.diff(self.nodes), _GAUSS_WEIGHTS / 2).ravel()

    def rows(self, places: Floats, order: int = 0) -> Floats:
        """Return (places, dofs): the deflection, or its derivative of that `order`.

        A place on a node is taken to be just beyond it.
        """
        elements = self.nodes[1:-1].searchsorted(places + 1e-9 * self.nodes[-1])
        lengths = np.diff(self.nodes)[elements]
        fractions = (places - self.nodes[elements]) / lengths
        values = polynomial.polyval(fractions, polynomial.polyder(_CUBICS.T, order))
        values = values * lengths ** (np.array([[0], [1], [0], [1]]) - order)
        rows = np.zeros((len(places), self.dofs))
        np.put_along_axis(rows, 2 * elements[:, None] + np.arange(4), values.T, axis=1)
        return rows

    def integral(self, values: Floats, order: int) -> Floats:
        """Return the matrix of an energy that is `values` at the stations times a derivative².

        That is mass for kg/m and order 0, and stiffness for tension and 1, or for EI and 2.
        """
        rows = self.rows(self.stations[values != 0], order)
        matrix: Floats = rows.T * (values * self.lengths)[values != 0] @ rows
        return matrix

    def unit(self, place: float, order: int) -> Floats:
        """Return the matrix of a unit mass or spring at `place`: on deflection (0) or slope (1)."""
        row = self.rows(np.array([place]), order)
        return np.outer(row, row)


@dataclass(frozen=True)
class Elements:
    """All of a line, as matrices (dofs, dofs) on its mesh, in SI units."""

    mesh: Mesh
    mass: Floats
    members: Mapping[str, Member]
    fixed: list[int]  # dofs
    prestress: Floats | float = 0.0  # the stiffness that axial force adds

    def scaled(self, factors: Mapping[str, float]) -> Self:
        members = {
            name: replace(member, value=member.value * factors.get(name, 1.0))
            for name, member in self.members.items()
        }
        return replace(self, members=members)

    def stiffness(self, values: Mapping[str, float]) -> Floats:
        """Return it with other `values` of some members."""
        parts = (values.get(name, m.value) * m.matrix for name, m in self.members.items())
        return sum(parts, np.zeros_like(self.mass)) + self.prestress

    def deflected(self, forces: Floats, stiffness: Floats) -> Floats:
        """Return the static displacements under `forces` (dofs, cases)."""
        free, displacements = self._free, np.zeros_like(forces)
        displacements[free] = np.linalg.solve(stiffness[np.ix_(free, free)], forces[free])
        return displacements

    def lowest_shapes(self, count: int) -> Floats:
        """Return (dofs, count), of unit modal mass. Raises LinAlgError if the line buckles."""
        free = np.ix_(self._free, self._free)
        # By flexibility, so that the lowest modes are the most exact.
        whiten = np.linalg.inv(np.linalg.cholesky(self.stiffness({})[free]))
        flexibilities, mix = np.linalg.eigh(whiten @ self.mass[free] @ whiten.T)
        shapes = np.zeros((self.mesh.dofs, count))
        shapes[self._free] = whiten.T @ (mix[:, -count:] / np.sqrt(flexibilities[-count:]))[:, ::-1]
        return shapes

    @property
    def _free(self) -> list[int]:
        return sorted({*range(self.mesh.dofs)} - {*self.fixed})


@dataclass(frozen=True, kw_only=True)
class Line(LinearStructure):
    """Its dofs are modes of the intact line, and its `straining` is the strain at some fibres."""

    elements: Elements
    shapes: Floats  # (the mesh's dofs, dofs)
    strains: Floats  # (fibres, the mesh's dofs)

    @property
    def length(self) -> float:
        return float(self.elements.mesh.nodes[-1])

    def deflections(self, places: Floats) -> Floats:
        """Return (places, dofs): also what a unit force at each place in m puts on the dofs."""
        return self.elements.mesh.rows(places) @ self.shapes

    def straining(self) -> Floats:
        # Curvature leaps at the end of a weakened member, which no sum of smooth modes does. So the
        # modes give only the forces, and the whole mesh gives the bending under them.
        stiffness = self.elements.stiffness(self.parameters())
        forces = self.elements.mass @ self.shapes @ (self.shapes.T @ stiffness @ self.shapes)
        return self.strains @ self.elements.deflected(forces, stiffness)


def modal_line(
    elements: Elements,
    modes: int,
    direction: str,
    places: Floats,
    fibres: Floats,
    tilted: Mapping[str, float],
) -> Line:
    """Return the undamped line, on a base that moves along `direction`. All places are in m.

    Its points are at `places`, and its `tilts` at those of `tilted`. `fibres` is (2, fibres): their
    places, and how far each is from the neutral axis, against the deflection.
    """
    shapes, mesh = elements.lowest_shapes(modes), elements.mesh
    carried = shapes.T @ elements.mass @ np.resize([1.0, 0.0], mesh.dofs)
    influences = {"x": np.zeros(modes), direction: carried}
    slopes = mesh.rows(np.array([*tilted.values()]), 1) @ shapes
    return Line(
        np.eye(modes),
        shapes.T @ elements.stiffness({}) @ shapes,
        np.zeros((modes, modes)),
        influences.pop("x"),
        {n: replace(m, matrix=shapes.T @ m.matrix @ shapes) for n, m in elements.members.items()},
        cross_influences=influences,
        points=Points(mesh.rows(places) @ shapes, {direction: np.ones(len(places))}),
        tilts=dict(zip(tilted, slopes, strict=True)),
        elements=elements,
        shapes=shapes,
        strains=fibres[1, :, None] * mesh.rows(fibres[0], 2),
    )
