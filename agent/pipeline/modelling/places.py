"""Places on a beam, a tower or a frame, as rows (dofs,) on its finite elements."""

from dataclasses import dataclass

import numpy as np

from agent.site.geometry import Place
from estimators.models.condensation import Stroke
from estimators.models.elements import CURVATURE
from estimators.models.lines import Line, Profile
from estimators.models.plane_frame import PlaneFrame
from estimators.numerics.arrays import Floats


@dataclass(frozen=True)
class LinePlaces:
    """Of a beam, or of a tower, which has a `diameter`."""

    line: Line
    reported: list[float]  # m
    diameter: Profile | None = None

    @property
    def points(self) -> Floats:
        """(points, dofs): the displacements `u1…`."""
        return np.array([self.line.row(at) for at in self.reported])

    def strain(self, place: Place) -> Floats:
        assert place.at is not None
        fibre = place.fibre
        if fibre is None:
            assert self.diameter is not None
            fibre = self.diameter(np.array([place.at]))[0] / 2
        return fibre * self.line.row(place.at, CURVATURE)

    def strokes(self) -> list[Stroke]:
        return self.line.strokes(upright=self.diameter is not None)


@dataclass(frozen=True)
class FramePlaces:
    """Of a frame."""

    frame: PlaneFrame

    @property
    def points(self) -> Floats:
        """(floors, dofs): the displacements `u1…`."""
        return self.frame.floors

    def strain(self, place: Place) -> Floats:
        _, storey, column, fibre = place
        assert storey is not None
        assert column is not None
        assert fibre is not None
        return fibre * self.frame.curvature(storey - 1, column - 1)

    def strokes(self) -> list[Stroke]:
        return self.frame.strokes()
