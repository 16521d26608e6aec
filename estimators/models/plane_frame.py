"""A plane moment frame: an element for each column and beam, and floors that do not stretch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from estimators.models.condensation import Assembly, Stroke
from estimators.models.elements import (
    CURVATURE,
    DEFLECTION,
    element_matrices,
    lumped,
    scatter,
    shape_functions,
)
from estimators.numerics.arrays import Floats, Integers

_DRAWN = np.linspace(0, 1, 7)  # fractions of an element


@dataclass(frozen=True)
class PlaneFrame:
    """The dofs are each level's sway, the ground's first, then each joint's drop and rotation.

    A clockwise rotation is then the slope of both a column's sway and a beam's drop.
    """

    heights: Floats  # (storeys,), m
    bays: Floats  # (bays,), m

    @property
    def dofs(self) -> int:
        return int(self._joints.max()) + 1

    @property
    def floors(self) -> Floats:
        """(floors, dofs): each one's sway."""
        return np.eye(len(self.heights), self.dofs, k=1)

    def curvature(self, storey: int, column: int) -> Floats:
        """Return (dofs,): that at the foot of a column. Both count from 0."""
        row = np.zeros(self.dofs)
        row[self._column_dofs(storey)[column]] = shape_functions(0, self.heights[storey], CURVATURE)
        return row

    def assemble(
        self, masses: Floats, columns: Floats, axial: Floats | None, beams: Floats, footing: float
    ) -> Assembly:
        """Return the parts `k1…`, `b1…` and `footing`, the spring in N m/rad under each column.

        `columns` (storeys, columns) and `beams` (floors, bays) are EI. `axial` is the columns' EA,
        or None where they do not stretch.
        """
        drops, rotations = self._joints
        storeys, floors = {}, {}
        for storey, height in enumerate(self.heights):
            lengths = np.full(len(self.bays) + 1, height)
            bending = element_matrices(lengths, columns[storey, :, None], CURVATURE)
            part = scatter(bending, self._column_dofs(storey), self.dofs)
            if axial is not None:
                bars = axial[storey, :, None, None] / height * np.array([[1, -1], [-1, 1]])
                part = part + scatter(bars, drops[storey : storey + 2].T, self.dofs)
            storeys[f"k{storey + 1}"] = part
            bending = element_matrices(self.bays, beams[storey, :, None], CURVATURE)
            floors[f"b{storey + 1}"] = scatter(bending, self._beam_dofs(storey + 1), self.dofs)
        held = [0, *(drops.ravel() if axial is None else drops[0])]
        return Assembly(
            lumped(masses, 1 + np.arange(len(masses)), self.dofs),
            scipy.sparse.csr_array((self.dofs, self.dofs)),
            storeys | floors | {"footing": lumped(1.0, rotations[0], self.dofs)},
            dict.fromkeys(storeys | floors, 1.0) | {"footing": footing},
            free=np.delete(np.arange(self.dofs), held),
            rigid=(np.arange(self.dofs) <= len(masses)).astype(np.float64),
        )

    def strokes(self) -> list[Stroke]:
        """Return one for each column and each beam."""
        levels, lines = (np.cumsum([0, *sizes]) for sizes in (self.heights, self.bays))
        drops, strokes = self._joints[0], []
        for storey, height in enumerate(self.heights):
            for column, dofs in enumerate(self._column_dofs(storey)):
                motion = np.zeros((len(_DRAWN), 2, self.dofs))
                motion[:, 0, dofs] = shape_functions(_DRAWN, height, DEFLECTION)
                motion[:, 1, drops[storey : storey + 2, column]] = np.c_[_DRAWN - 1, -_DRAWN]
                places = np.array([lines[column], levels[storey]]) + np.outer(_DRAWN, [0, height])
                strokes.append(Stroke(f"k{storey + 1}", places, motion))
            for bay, dofs in enumerate(self._beam_dofs(storey + 1)):
                motion = np.zeros((len(_DRAWN), 2, self.dofs))
                motion[:, 0, storey + 1] = 1
                motion[:, 1, dofs] = -shape_functions(_DRAWN, self.bays[bay], DEFLECTION)
                start = np.array([lines[bay], levels[storey + 1]])
                places = start + np.outer(_DRAWN, [self.bays[bay], 0])
                strokes.append(Stroke(f"b{storey + 1}", places, motion))
        return strokes

    @cached_property
    def _joints(self) -> Integers:
        """(2, levels, columns): the dofs of the drops, and of the rotations."""
        levels, columns = len(self.heights) + 1, len(self.bays) + 1
        return levels + np.arange(2 * levels * columns).reshape(2, levels, columns)

    def _column_dofs(self, storey: int) -> Integers:
        foot, head = self._joints[1, storey : storey + 2]
        return np.column_stack([0 * foot + storey, foot, 0 * head + storey + 1, head])

    def _beam_dofs(self, level: int) -> Integers:
        joints = self._joints[:, level].T
        return np.hstack([joints[:-1], joints[1:]])
