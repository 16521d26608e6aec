"""What every estimator takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State


class Estimates(NamedTuple):
    """Estimates of consecutive samples. Both arrays are (samples, outputs), units as `Outputs`."""

    mean: Floats
    std: Floats


@dataclass(frozen=True)
class Outputs:
    """The names of an estimate's columns, in groups that follow each other in this order."""

    dofs: int  # displacements `u1…` in m, then velocities `v1…` in m/s, relative to the base
    loads: tuple[str, ...] = ()  # N, or m/s² for the base
    combinations: tuple[str, ...] = ()  # weighted sums of displacements, such as stresses
    parameters: tuple[str, ...] = ()  # tracked `k1…` in N/m and `c1…` in N s/m
    numbering: tuple[int, ...] = ()  # the dofs' numbers, unless they are 1, 2, 3…
    spring_forces: tuple[str, ...] = ()  # N, of hysteretic springs; these precede the parameters

    @classmethod
    def of(cls, plant: Plant) -> Self:
        """Return the columns that every estimator of `plant` gives."""
        return cls(
            len(plant.reported_shapes),
            tuple(load.name for load in plant.loads),
            tuple(plant.combinations),
            tuple(parameter.name for parameter in plant.parameters),
            plant.reported.numbers if plant.reported else (),
        )

    @property
    def dof_numbers(self) -> tuple[int, ...]:
        return self.numbering or tuple(range(1, self.dofs + 1))

    @property
    def names(self) -> tuple[str, ...]:
        motion = (f"{letter}{dof}" for letter in "uv" for dof in self.dof_numbers)
        return (*motion, *self.loads, *self.combinations, *self.spring_forces, *self.parameters)

    @property
    def displacement_columns(self) -> slice:
        return slice(0, self.dofs)

    @property
    def velocity_columns(self) -> slice:
        return slice(self.dofs, 2 * self.dofs)

    @property
    def load_columns(self) -> slice:
        return _after(self.velocity_columns, len(self.loads))

    @property
    def combination_columns(self) -> slice:
        return _after(self.load_columns, len(self.combinations))

    @property
    def spring_force_columns(self) -> slice:
        return _after(self.combination_columns, len(self.spring_forces))

    @property
    def parameter_columns(self) -> slice:
        return _after(self.spring_force_columns, len(self.parameters))

    def unknown(self, samples: int) -> Estimates:
        """Return estimates that say nothing."""
        shape = (samples, self.parameter_columns.stop)
        return Estimates(np.full(shape, np.nan), np.full(shape, np.nan))

    def join(self, pieces: Sequence[Estimates]) -> Estimates:
        """Return consecutive estimates as one."""
        if len(pieces) < 2:
            return pieces[0] if pieces else self.unknown(0)
        means, stds = zip(*pieces, strict=True)
        return Estimates(np.concatenate(means), np.concatenate(stds))


def _after(columns: slice, count: int) -> slice:
    return slice(columns.stop, columns.stop + count)


class Estimator(Protocol):
    """Turns a stream of measurements into one estimate for each sample, in order.

    The results do not depend on how the stream is cut into blocks.
    """

    kind: str
    description: str  # the method in one sentence, for an engineer
    outputs: Outputs

    def update(self, measurements: Floats) -> Estimates:
        """Take (samples, channels) in SI units, NaN where masked, gravity and bias left in.

        Returns the estimates that have become ready. An estimator that lags returns fewer rows
        than it was given, and the rest from later calls.
        """

    def finish(self) -> Estimates:
        """End the stream, and return the estimates still owed."""

    def warnings(self) -> list[str]:
        """Return what the user should know before trusting the estimates."""

    def save_learnt(self) -> State:
        """Return the little that is still of use after a break in the stream."""

    def restore(self, state: State) -> None:
        """Take what an estimator built alike has learnt, before the first update."""
