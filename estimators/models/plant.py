"""A structure with its loads and channels: all that an estimator is told."""

from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Self

import numpy as np

from estimators.models.condensation import FullModel, Residual
from estimators.models.hysteresis import BoucWen
from estimators.models.parameters import Role, Tracked
from estimators.models.statespace import StateSpace
from estimators.models.structure import GRAVITY, LinearStructure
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
    moving: bool = False  # as traffic is. Its pattern is then one N in all, spread as the mass is
    residual: Residual | None = None  # of a force, on a model that leaves modes out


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
    # (dofs,): the rotation in rad of an accelerometer, which reads -g times that as well.
    tilt: Floats | None = None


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
    is_vertical: bool = False  # whether it moves up and down, as a deck does
    full: FullModel | None = None  # of which this is a static condensation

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
        plant = replace(self, structure=structure, parameters=tuple(parameters), hysteresis=springs)
        return plant if self.full is None else plant._condensed(self.full)

    def with_usual_supports(self) -> Self:
        """Return this plant with each tracked support as it is likely to be, and not ideal."""
        if not any(parameter.is_support for parameter in self.parameters):
            return self
        return self.with_values(np.array([p.median or p.value for p in self.parameters]))

    def _condensed(self, full: FullModel) -> Self:
        """Return this plant with all that follows from `full` at the values of its parameters."""
        assembly = full.assembly.with_values({p.name: p.value for p in self.parameters})
        basis, stiffness = assembly.condense(full.coordinates)
        rows = full.rows
        residuals = rows.residuals(assembly.deflect, basis, stiffness)
        is_base = np.array([*(load.pattern is None for load in self.loads), True])

        def channel(old: Measurement) -> Measurement:
            if old.weights is None:
                return old
            weights, direct = rows.channels[old.name] @ basis, old.direct
            if direct is not None:  # the base's motion is shared between the two
                direct = direct + is_base * ((old.weights - weights) @ self.structure.influence)
            tilt = None if old.tilt is None else rows.tilts[old.name] @ basis
            return replace(old, weights=weights, direct=direct, tilt=tilt)

        def load(old: NamedLoad) -> NamedLoad:
            if old.name not in rows.forces:
                return old
            return replace(old, pattern=rows.forces[old.name] @ basis, residual=residuals[old.name])

        def parameter(old: Tracked) -> Tracked:
            part = assembly.parts.get(old.name)
            return old if part is None else replace(old, matrix=basis.T @ (part @ basis))

        return replace(
            self,
            structure=replace(self.structure, stiffness=stiffness),
            channels=tuple(map(channel, self.channels)),
            loads=tuple(map(load, self.loads)),
            combinations={name: rows.combinations[name] @ basis for name in self.combinations},
            parameters=tuple(map(parameter, self.parameters)),
            reported=self.reported and replace(self.reported, shapes=rows.points @ basis),
            full=full._replace(assembly=assembly),
        )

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
        shapes = self.reported_shapes
        points = shapes @ displacement
        combinations = [weights @ displacement for weights in self.combinations.values()]
        for index, channel in enumerate(self.channels):
            if channel.direct is not None:
                channels[index] = channels[index] + channel.direct @ np.vstack([loads, base])
            if channel.tilt is not None:
                channels[index] = channels[index] - GRAVITY * channel.tilt @ displacement
        for load, row in zip(self.loads, loads, strict=True):
            if (left := load.residual) is not None:
                points = points + np.outer(left.points, row)
                for index, channel in enumerate(self.channels):
                    channels[index] = channels[index] + _static_reading(channel, left) * row
                for index, name in enumerate(self.combinations):
                    combinations[index] = combinations[index] + left.combinations[name] * row
        A, B = np.hsplit(np.vstack([velocity, relative]), [2 * dofs])
        outputs = np.vstack([*channels, points, shapes @ velocity, loads, *combinations])
        C, D = np.hsplit(outputs, [2 * dofs])
        return StateSpace(A, B, C, D)


def _static_reading(channel: Measurement, residual: Residual) -> float:
    if channel.tilt is not None:
        return -GRAVITY * residual.tilts[channel.name]
    return residual.channels[channel.name] if channel.sensed is Sensed.DISPLACEMENT else 0.0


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


def input_channels(plant: Plant) -> list[int]:
    """Return the plant's channels that measure a load, those of the base first."""
    loads = [i for i, channel in enumerate(plant.channels) if channel.load is not None]
    return sorted(loads, key=lambda i: plant.channels[i].sensed is not Sensed.BASE_ACCELERATION)
