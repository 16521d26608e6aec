"""What the simulation needs of a structure.

How the motion is found is the structure's own affair, so it need be neither linear nor constant.
"""

from dataclasses import dataclass
from typing import Protocol

from emulator.arrays import Floats


@dataclass(frozen=True)
class Placement:
    """Where each column of the inputs acts."""

    forces: Floats  # (dofs, columns), the force on each dof for one unit of the column
    carried: Floats  # (dofs, columns), how each dof moves with a column that is the base's motion


class Motion(Protocol):
    """The response over a run of steps."""

    def at(self, positions: Floats) -> Floats:
        """Return displacement, velocity and absolute acceleration as (3, positions, dofs).

        `positions` are in steps since the run began, and stop short of its end.
        """

    def displacements(self) -> Floats:
        """Return the displacement at each step's end as (steps, dofs), at little cost."""


class Dynamics(Protocol):
    """A structure that starts at rest and keeps its state from one run of steps to the next."""

    state: Floats

    def advance(self, inputs: Floats) -> Motion:
        """Take the next steps. `inputs` is (steps, 2, columns): at each step's start and end."""
