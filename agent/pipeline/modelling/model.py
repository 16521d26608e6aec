"""What every kind of structure is turned into."""

from dataclasses import dataclass, field

import numpy as np

from estimators.models.hysteresis import BoucWen
from estimators.models.parameters import Tracked
from estimators.numerics.arrays import Floats


@dataclass(frozen=True)
class Model:
    """A structure in the coordinates that the estimators use: the site's dofs, or modes."""

    mass: Floats  # (coordinates, coordinates), as are the next two
    stiffness: Floats
    damping: Floats
    influences: dict[str, Floats]  # by direction, (coordinates,): motion when the base moves by one
    parameters: tuple[Tracked, ...]  # all that could be tracked
    basis: Floats | None = None  # (dofs, coordinates), where those are modes
    # By direction, (dofs,): the share of the base's motion that the modes leave out.
    left_out: dict[str, Floats] = field(default_factory=dict)
    hysteresis: BoucWen | None = None
    notes: tuple[str, ...] = ()

    @property
    def dofs(self) -> int:
        """As the site file counts them."""
        return len(self.mass if self.basis is None else self.basis)

    def project(self, weights: Floats) -> Floats:
        """Return weights or forces (dofs,) as those on the coordinates."""
        return weights if self.basis is None else weights @ self.basis

    def direct(self, weights: Floats, direction: str) -> float:
        """Return what a sum of accelerations feels of the base's through the modes left out."""
        return float(weights @ self.left_out.get(direction, np.zeros_like(weights)))
