"""What a segment of samples says about the unknowns u: Gauss and Newton's model of its likelihood.

With whitened innovations e and their Jacobian G at the linearisation point u₀,

    information = Gᵀ G,    information vector = information u₀ - Gᵀ e.

The levels and colours of the loads are nuisance parameters, taken out by a Schur complement.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from estimators.numerics.arrays import Floats

_LEVEL_SPREAD = 5.0  # of a level's logarithm: as good as unknown


@dataclass(frozen=True)
class SegmentEvidence:
    """The log-likelihood `information_vector` · u - u · `information` · u / 2, near `point`."""

    start: int  # samples
    stop: int
    point: Floats  # (unknowns,)
    information: Floats  # (unknowns, unknowns)
    information_vector: Floats  # (unknowns,)

    def joined(self, later: Self) -> Self:
        share = (later.stop - later.start) / (later.stop - self.start)
        return type(self)(
            self.start,
            later.stop,
            self.point + share * (later.point - self.point),
            self.information + later.information,
            self.information_vector + later.information_vector,
        )

    def voided(self) -> Self:
        """Return evidence for the same segment that says nothing."""
        blank = np.zeros_like(self.information), np.zeros_like(self.information_vector)
        return type(self)(self.start, self.stop, self.point, *blank)


def weigh(innovations: Floats, jacobian: Floats, point: Floats) -> tuple[Floats, Floats]:
    """Return the information and its vector from what `SensitivityFilter.run` gave at `point`."""
    # Innovations larger than expected mean that something else is going on: they count for less.
    variance = max(float((innovations**2).mean()), 1.0)
    rows = np.vstack([-innovations.ravel(), jacobian.swapaxes(0, 1).reshape(jacobian.shape[1], -1)])
    products = rows @ rows.T / variance
    # Levels and colours are never quite right. Whatever others would explain is no evidence.
    kept = 1 + len(point)
    levels = products[kept:, kept:] + _LEVEL_SPREAD**-2 * np.eye(len(products) - kept)
    shared = products[kept:, :kept]
    products = products[:kept, :kept] - shared.T @ np.linalg.solve(levels, shared)
    information = products[1:, 1:]
    return information, information @ point + products[0, 1:]
