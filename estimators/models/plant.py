"""A structure with its loads and channels: all that an estimator is told."""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Self

import numpy as np

from estimators.models.hysteresis import BoucWen
from estimators.models.parameters import Role, Tracked
from estimators.models.statespace import StateSpace
from estimators.models.structure import LinearStructure
from estimators.numerics.arrays import Floats


class Sensed(Enum):
    """What a channel measures."""

    ACCELERATION = "acceleration"  # absolute, as a real sensor's
    RELATIVE_ACCELERATION = "relative_acceleration"
    VELOCITY = "velocity"
    DISPLACEMENT = "displacement"  # strain too, which is a weighted sum of displacements
    FORCE = "force"
    BASE_ACCELERATION = "base_acceleration"

    @property
    def sees_static(self) -> bool:
        """Whether a constant reading is real. In the others it is gravity or bias."""
        return self in (Sensed.DISPLACEMENT, Sensed.FORCE)


@dataclass(frozen=True)
class NamedLoad:
    """A load to be estimated."""

    name: str
    pattern: Floats | None  # (dofs,) force on each dof for one N; None for the base's acceleration
    influence: Floats | None = None  # (dofs,), for the base along another axis than the structure's


@dataclass(frozen=True)
class Measurement:
    """One channel."""

    name: str
    sensed: Sensed
    weights: Floats | None = None  # (dofs,), for a channel of the structure's motion
    load: int | None = None  # index into the plant's loads, for a channel of a load
    noise: float | None = None  # RMS in SI units, where it is known
    # (loads + 1,): what the named loads, then the base's acceleration, add to the channel at once.
    # A model of a few modes needs it, as the modes that it leaves out move rigidly with the base.
    direct: Floats | None = None


@dataclass(frozen=True)
class Reported:
    """The points whose motion is given, where the structure's own dofs are modes."""

    numbers: tuple[int, ...]  # as the site file counts them
    shapes: Floats  # (points, dofs): each point's motion as a sum of the structure's dofs


@dataclass(frozen=True)
class Plant:
    """A structure, the loads and channels on it, and the sums of displacements wanted from it."""

    structure: LinearStructure
    sample_rate: float  # Hz
    channels: tuple[Measurement, ...]
    loads: tuple[NamedLoad, ...] = ()
    combinations: dict[str, Floats] = field(default_factory=dict)  # each (dofs,), per m
    parameters: tuple[Tracked, ...] = ()
    hysteresis: BoucWen | None = None
    reported: Reported | None = None  # by default the structure's own dofs
    notes: tuple[str, ...] = ()  # what the user should know of this model's limits
    has_wrong_shapes: bool = False  # whether measured modes are known to differ from its own

    @property
    def reported_shapes(self) -> Floats:
        """The columns `u…` as sums of displacements, and `v…` of velocities: (points, dofs)."""
        return np.eye(self.structure.dofs) if self.reported is None else self.reported.shapes

    def influence_of(self, load: NamedLoad) -> Floats:
        """Return the motion (dofs,) of the structure when the base moves by one along `load`."""
        return self.structure.influence if load.influence is None else load.influence

    def with_values(self, values: Floats) -> Self:
        """Return this plant with other values (parameters,) of its tracked parameters."""
        change = {role: np.zeros_like(self.structure.mass) for role in Role}
        parameters = []
        for parameter, value in zip(self.parameters, values.tolist(), strict=True):
            change[parameter.role] += (value - parameter.value) * parameter.matrix
            parameters.append(replace(parameter, value=value))
        structure = replace(
            self.structure,
            stiffness=self.structure.stiffness + change[Role.STIFFNESS],
            damping=self.structure.damping + change[Role.DAMPING],
        )
        springs = self.hysteresis and self.hysteresis.with_values(
            {parameter.name: parameter.value for parameter in parameters}
        )
        return replace(self, structure=structure, parameters=tuple(parameters), hysteresis=springs)

    def continuous(self) -> StateSpace:
        """Return the system in continuous time.

        States: displacements, then velocities. Inputs: the named loads, a force on each dof, the
        base's acceleration. Outputs: the channels, reported displacements and velocities, named
        loads and combinations.
        """
        structure, dofs, named = self.structure, self.structure.dofs, len(self.loads)
        # Each quantity is a row of weights on [states, inputs].
        unit = np.eye(2 * dofs + named + dofs + 1)
        displacement, velocity, loads, force, (base,) = np.split(
            unit, np.cumsum([dofs, dofs, named, dofs])
        )
        carried = np.outer(structure.influence, base)
        for load, row in zip(self.loads, loads, strict=True):
            if load.pattern is None:
                carried = carried + np.outer(self.influence_of(load), row)
            else:
                force = force + np.outer(load.pattern, row)
        net_force = force - structure.stiffness @ displacement - structure.damping @ velocity
        absolute = np.linalg.solve(structure.mass, net_force)
        relative = absolute - carried

        motion = {
            Sensed.ACCELERATION: absolute,
            Sensed.RELATIVE_ACCELERATION: relative,
            Sensed.VELOCITY: velocity,
            Sensed.DISPLACEMENT: displacement,
        }
        channels = [
            loads[channel.load]
            if channel.weights is None
            else channel.weights @ motion[channel.sensed]
            for channel in self.channels
        ]
        for index, channel in enumerate(self.channels):
            if channel.direct is not None:
                channels[index] = channels[index] + channel.direct @ np.vstack([loads, base])
        shapes = self.reported_shapes
        combinations = [weights @ displacement for weights in self.combinations.values()]
        A, B = np.hsplit(np.vstack([velocity, relative]), [2 * dofs])
        outputs = np.vstack(
            [*channels, shapes @ displacement, shapes @ velocity, loads, *combinations]
        )
        C, D = np.hsplit(outputs, [2 * dofs])
        return StateSpace(A, B, C, D)


def motion_channels(plant: Plant) -> list[int]:
    """Return the plant's channels of its commonest kind of motion, as a shape needs one kind."""
    kinds = (
        Sensed.ACCELERATION,
        Sensed.RELATIVE_ACCELERATION,
        Sensed.VELOCITY,
        Sensed.DISPLACEMENT,
    )
    of_kind = ([i for i, c in enumerate(plant.channels) if c.sensed is kind] for kind in kinds)
    return max(of_kind, key=len)
