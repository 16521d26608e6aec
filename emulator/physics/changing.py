"""The motion of a structure whose stiffness and mass change."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emulator.arrays import Floats
from emulator.physics.changes import Changes
from emulator.physics.dynamics import Dynamics, Motion
from emulator.physics.softening import CHECK_TIME, SoftenedStoreys
from emulator.physics.structure import LinearStructure


@dataclass(frozen=True)
class Piece:
    """Steps over which the structure is constant."""

    first: int  # step within the run
    motion: Motion
    parameters: Floats  # the values of `LinearStructure.parameters`
    straining: Floats | None  # as `LinearStructure.straining`


class ChangingDynamics:
    """Hands the state on from one constant structure to the next."""

    def __init__(
        self,
        structure: LinearStructure,
        changes: Changes,
        build: Callable[[LinearStructure], Dynamics],
        step: float,
    ) -> None:
        """`step` is in s."""
        self._structure, self._changes, self._build, self._step = structure, changes, build, step
        self._dynamics = build(structure)
        self._softened = None
        if changes.softening:
            self._softened = SoftenedStoreys(changes.softening, len(structure.seen_at().shapes))
        self._condition: object = None

    def advance(self, inputs: Floats, starts: Floats) -> list[Piece]:
        """Take the steps of `inputs`, as `Dynamics` does. `starts` are their times in s."""
        overall, members = self._changes.factors(starts)
        masses = self._changes.masses(starts)
        script = np.array([overall, *members.values(), *masses.values()])
        cuts = set((1 + np.flatnonzero((script[:, 1:] != script[:, :-1]).any(axis=0))).tolist())
        if self._softened:
            cuts.update(range(0, len(inputs), max(round(CHECK_TIME / self._step), 1)))
        pieces = []
        for first, stop in pairwise(sorted({0, *cuts, len(inputs)})):
            self._become(
                overall[first],
                {name: factors[first] for name, factors in members.items()},
                {dof: added[first] for dof, added in masses.items()},
            )
            motion = self._dynamics.advance(inputs[first:stop])
            pieces.append(Piece(first, motion, self._parameters, self._straining))
            if self._softened:
                drifts = self._structure.storey_drifts(motion.displacements())
                self._softened.update(drifts.max(axis=0), (stop - first) * self._step)
        return pieces

    def _become(self, overall: float, members: dict[str, float], masses: dict[int, float]) -> None:
        condition = (overall, members, masses, self._softened and self._softened.losses.tolist())
        if condition == self._condition:
            return
        self._condition = condition
        structure = self._structure.scaled(members).stiffened(overall).occupied(masses)
        if self._softened:
            structure = structure.scaled(self._softened.factors())
        state = self._dynamics.state
        self._dynamics = self._build(structure)
        self._dynamics.state = state
        self._parameters = np.array([*structure.parameters().values()])
        self._straining = structure.straining()
