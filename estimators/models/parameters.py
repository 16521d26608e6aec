"""The properties of a structure that an estimator may track."""

from dataclasses import dataclass
from enum import Enum

from estimators.numerics.arrays import Floats


class Role(Enum):
    """What a parameter is a property of; the values are those of `track` in the site file."""

    STIFFNESS = "stiffness"
    DAMPING = "damping"
    HYSTERESIS = "hysteresis"


@dataclass(frozen=True)
class Tracked:
    """A positive number on which the structure's stiffness or damping matrix depends.

    It does so linearly, unless the plant has a `full` model: `matrix` is then the derivative.
    """

    name: str  # its column in the results, such as `k1`
    role: Role
    value: float  # as the structure now has it, in SI units
    matrix: Floats  # (dofs, dofs): what one unit of it adds to the matrix of its role
    # Only a support has these. Before any measurement, its logarithm is taken to have this standard
    # deviation about that of `median`, which for an ideal support is far from where it starts.
    spread: float | None = None
    median: float | None = None

    @property
    def is_support(self) -> bool:
        return self.spread is not None

    @property
    def is_member(self) -> bool:
        """Whether a loss may be put down to it. A support is only fitted."""
        return self.role is Role.STIFFNESS and not self.is_support
