"""What every kind of structure is turned into."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from agent.pipeline.modelling.places import FramePlaces, LinePlaces
from estimators.models.condensation import Assembly
from estimators.models.hysteresis import BoucWen
from estimators.models.parameters import Tracked
from estimators.numerics.arrays import Floats


@dataclass(frozen=True)
class Model:
    """A structure in the coordinates that the estimators use: the site's dofs, or modes.

    The dofs of one that is given by its geometry are those of its finite elements.
    """

    mass: Floats  # (coordinates, coordinates), as are the next two
    stiffness: Floats
    damping: Floats
    influences: dict[str, Floats]  # by direction, (coordinates,): motion when the base moves by one
    parameters: tuple[Tracked, ...]  # all that could be tracked
    basis: Floats | None = None  # (dofs, coordinates), where those are not the dofs
    # By direction, (dofs,): the share of the base's motion that the modes leave out.
    left_out: dict[str, Floats] = field(default_factory=dict)
    hysteresis: BoucWen | None = None
    notes: tuple[str, ...] = ()
    # Displacements (dofs, cases) under constant forces, where the coordinates give only a part.
    deflect: Callable[[Floats], Floats] | None = None
    weight: Floats | None = None  # (dofs,): one newton in all, spread as the mass is
    places: LinePlaces | FramePlaces | None = None  # of a structure given by its geometry
    condensed: tuple[Assembly, Floats] | None = None  # its elements, and the coordinates on them

    def on_dofs(self, weights: Floats) -> Floats:
        """Return weights or forces on the site's `u1…` as (dofs,)."""
        return weights if self.places is None else weights @ self.places.points

    def project(self, weights: Floats) -> Floats:
        """Return weights or forces (dofs,) as those on the coordinates."""
        return weights if self.basis is None else weights @ self.basis

    def direct(self, weights: Floats, direction: str) -> float:
        """Return what a sum of accelerations feels of the base's through the modes left out."""
        return float(weights @ self.left_out.get(direction, np.zeros_like(weights)))
