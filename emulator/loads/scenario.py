"""A scenario: the loads on a structure, each with its place, and what becomes of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from emulator.arrays import Floats
from emulator.curve import Curve
from emulator.loads.signal import Grid, Signal, joined
from emulator.physics.changes import Changes


@dataclass(frozen=True)
class Action:
    """A signal that acts at one place."""

    signal: Signal
    dof: int | None  # counting from 1; None for the acceleration of the base
    name: str | None = None  # the load of the truth that it is part of
    level: Curve | None = None  # a factor on the signal
    direction: str = "x"  # of the base's acceleration
    forces: Floats | None = None  # (structure's dofs,) for one unit; takes the place of `dof`
    twin: bool = False  # draws the same random numbers as the action before it

    @property
    def along(self) -> str | None:
        """The direction in which it moves the base, or None for a force."""
        return self.direction if self.dof is None and self.forces is None else None

    def stream(self, grid: Grid, random: np.random.Generator) -> Iterator[Floats]:
        """Yield the signal's runs at this level."""
        runs, level = self.signal.stream(grid, random), self.level
        if level is None:
            return runs
        return (run * joined(level.at(t)) for run, t in zip(runs, grid.runs(), strict=True))


@dataclass(frozen=True)
class Scenario:
    """Everything that happens to a structure. Random actions are independent, but for twins."""

    actions: tuple[Action, ...] = ()
    changes: Changes = field(default_factory=Changes)
