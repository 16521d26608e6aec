"""The band of frequencies that the estimated stress covers."""

import numpy as np

from agent.pipeline.results import Results
from estimators.fatigue.band import PassBand
from estimators.methods.interface import Outputs
from estimators.models.plant import Measurement, Plant, Sensed
from estimators.models.structure import natural_modes
from estimators.numerics.arrays import Floats

_MOTION = (Sensed.ACCELERATION, Sensed.RELATIVE_ACCELERATION, Sensed.VELOCITY)


class StressBand:
    """Judged at the motion sensor that moves most in the first mode, unless one sees statics."""

    def __init__(self, plant: Plant, outputs: Outputs, columns: list[int]) -> None:
        """`columns` says where each of the plant's channels is in the results' `measured`."""
        self._plant, self._outputs = plant, outputs
        placed = list(zip(columns, plant.channels, strict=True))
        self._static = [
            column for column, channel in placed if channel.sensed is Sensed.DISPLACEMENT
        ]
        self._static_lead = 0  # samples with a valid static channel, less those without
        structure = plant.structure
        shape = natural_modes(structure.mass, structure.stiffness)[1][:, 0]
        self._witness = max(
            ((column, channel) for column, channel in placed if channel.sensed in _MOTION),
            key=lambda witness: abs(np.asarray(witness[1].weights) @ shape),
            default=None,
        )
        if self._witness:
            self._weights = _weights(plant, outputs, self._witness[1])
        self._band = PassBand(plant.sample_rate, structure.frequencies[0])
        self._last = np.full((3, 2), np.nan)

    def add(self, results: Results) -> None:
        seen = np.isfinite(results.measured[:, self._static]).any(axis=1)
        self._static_lead += 2 * int(seen.sum()) - int(results.covered.sum())
        if self._witness is None:
            return
        column, channel = self._witness
        estimates = results.mean[:, : self._outputs.load_columns.stop]
        used = self._weights.any(axis=0)
        rows = np.vstack([results.measured[:, column], self._weights[:, used] @ estimates.T[used]])
        joined = np.hstack([self._last, rows])
        self._last = joined[:, -2:]
        measured, displacement, base = joined
        rate = self._plant.sample_rate
        if channel.sensed is not Sensed.VELOCITY:
            estimated = np.diff(displacement, 2) * rate**2 + base[1:-1]
        else:
            estimated = (displacement[2:] - displacement[:-2]) * rate / 2
        self._band.add(measured[1:-1], estimated)

    def lowest(self, uses_tilt: bool) -> float | None:
        """Return the band's lower end in Hz, if it is known."""
        is_tilted = uses_tilt and any(channel.tilt is not None for channel in self._plant.channels)
        return 0.0 if self._static_lead > 0 or is_tilted else self._band.lowest()


def _weights(plant: Plant, outputs: Outputs, channel: Measurement) -> Floats:
    """Return (2, estimates): the sums for the displacement at `channel`, and the base's share."""
    assert channel.weights is not None
    weights = np.zeros((2, outputs.load_columns.stop))
    place = np.linalg.lstsq(plant.reported_shapes.T, channel.weights)[0]
    weights[0, outputs.displacement_columns] = place
    for index, load in enumerate(plant.loads):
        if load.pattern is None and channel.sensed is Sensed.ACCELERATION:
            direct = 0 if channel.direct is None else channel.direct[index]
            share = channel.weights @ plant.influence_of(load) + direct
            weights[1, outputs.load_columns.start + index] = share
    return weights
