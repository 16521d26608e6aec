"""The shapes that slow loads bend a structure into, and what channels and outputs make of them."""

import numpy as np

from estimators.methods.interface import Outputs
from estimators.models.plant import Plant, Sensed
from estimators.models.structure import natural_modes
from estimators.numerics.arrays import Flags, Floats

_MOST_MODES = 8
_NAMED = 3.0  # a load that stays is this many times as likely, in size, where the site names one
_ACCELERATIONS = (Sensed.ACCELERATION, Sensed.RELATIVE_ACCELERATION)


def can_follow(plant: Plant) -> bool:
    """Whether `plant` has only the kinds of channel that the slow estimate can use."""
    unused = (Sensed.FORCE, Sensed.VELOCITY)
    moves = any(channel.weights is not None for channel in plant.channels)
    return (
        moves and plant.hysteresis is None and all(c.sensed not in unused for c in plant.channels)
    )


def sees_standing_loads(plant: Plant) -> bool:
    """Whether a channel reads a constant deflection: as strain, displacement or tilt."""
    return any(c.sensed is Sensed.DISPLACEMENT or c.tilt is not None for c in plant.channels)


def _shaping_inputs(plant: Plant, deflections: Floats) -> Floats:
    """Return (inputs, shapes) from the static `deflections` (dofs, inputs)."""
    structure, unit = plant.structure, np.eye(deflections.shape[1])
    omega, modes = natural_modes(structure.mass, structure.stiffness)
    inputs = [unit[:, len(plant.loads) : -1] @ structure.mass @ modes[:, :_MOST_MODES]]
    for load, deflection, own in zip(plant.loads, deflections.T, unit, strict=False):
        work = deflection @ structure.stiffness @ deflection
        if load.pattern is not None and not load.moving and work > 0:
            inputs.append(own[:, None] / (omega[0] * np.sqrt(work)))
    return np.asarray(np.hstack(inputs) * omega[0] ** 2)


class Statics:
    """Static gains from the amplitudes of a few shapes: each mode's, and each named force's.

    The shapes are scaled as loads at random places would excite them, so that their amplitudes
    have like variances. The channels are those of the structure's motion.
    """

    def __init__(self, plant: Plant, inputs: Floats | None = None) -> None:
        """`inputs` are those of another `Statics`, whose amplitudes are then kept in meaning."""
        structure = plant.structure
        self.modes, self.frequency = min(structure.dofs, _MOST_MODES), structure.frequencies[0]
        A, B, C, D = plant.continuous()
        deflections = np.asarray(-np.linalg.solve(A, B), dtype=np.float64)
        gains, deflections = C @ deflections + D, deflections[: structure.dofs]
        forces = [i for i, load in enumerate(plant.loads) if load.pattern is not None]
        patterns = structure.stiffness @ deflections[:, forces]

        self.inputs = inputs = _shaping_inputs(plant, deflections) if inputs is None else inputs
        shapes = deflections @ inputs

        self.columns = [i for i, c in enumerate(plant.channels) if c.weights is not None]
        channels = [plant.channels[column] for column in self.columns]
        self.is_accelerometer: Flags = np.array([c.sensed in _ACCELERATIONS for c in channels])
        self.is_tilted: Flags = np.array([c.tilt is not None for c in channels])
        # (channels, shapes): the displacement of each accelerometer, and each steady reading.
        self.displacements = np.array([c.weights for c in channels]) @ shapes
        self.displacements[~self.is_accelerometer] = 0
        self.readings = gains[self.columns] @ inputs
        self.readings[self.is_accelerometer & ~self.is_tilted] = 0

        # (channels, all channels): takes the measured motion of the base out of the readings.
        self.relative = np.eye(len(plant.channels))[self.columns]
        is_absolute = np.array([c.sensed is Sensed.ACCELERATION for c in channels])
        loads = [channel.load for channel in plant.channels]
        for column, load in enumerate(loads):
            if load is not None:
                share = gains[self.columns, load] * is_absolute / loads.count(load)
                self.relative[:, column] = -share
        self.has_measured_base = any(load is not None for load in loads)
        self.rigid = gains[self.columns, -1] * is_absolute  # (channels,), as the base moves

        # (outputs before the parameters, shapes). The named forces that come nearest to a shape,
        # by strain energy, are taken to have caused it.
        self.outputs = gains[len(plant.channels) :] @ inputs
        # (points,): the first shape's amplitude from the reported motion.
        self.first_mode = np.linalg.pinv(self.outputs[: len(plant.reported_shapes), : self.modes])[
            0
        ]
        flexibility = patterns.T @ deflections[:, forces]
        first = Outputs.of(plant).load_columns.start
        self.outputs[first + np.array(forces, dtype=np.int64)] = (
            np.linalg.pinv(flexibility, hermitian=True) @ patterns.T @ shapes
        )

    @property
    def standing(self) -> Floats:
        """(shapes, directions): the likeliest shapes behind the steady readings, orthonormal.

        A load that stays is allowed only along these. In any other direction nothing would hold
        it, and it would wander. Tilts give one direction, as their differences drown in drift.
        """
        sizes = np.linalg.norm(self.readings, axis=1)
        is_gauge = ~self.is_accelerometer & (sizes > 0)
        seen = is_gauge if is_gauge.any() else sizes > 0
        if not seen.any():
            return np.zeros((self.readings.shape[1], 0))
        likely = np.where(np.arange(self.readings.shape[1]) < self.modes, 1, _NAMED)
        rows = self.readings[seen] / sizes[seen, None] * likely
        _, strengths, directions = np.linalg.svd(rows, full_matrices=False)
        count = (strengths > 1e-3 * strengths[0]).sum() if is_gauge.any() else 1
        return np.asarray(np.linalg.qr((directions[:count] * likely).T).Q)
