"""Which channels must move together, whatever the load: those that share their lowest mode."""

from dataclasses import dataclass

import numpy as np

from estimators.models.plant import Plant
from estimators.models.structure import natural_modes
from estimators.numerics.arrays import Flags, Floats, Integers

# A channel sees a mode that moves it by this share of what any mode does. Where the mode has a
# node, a small error in the model changes the sign near it, so more is asked for.
_SEEN, _SEEN_NEAR_A_NODE = 0.05, 0.3
_CLOSE_MODES = 1.9  # times the shared mode's frequency; partners see all below that alike
_ALIKE = 0.95  # cosine
_NEAREST = _STRONGEST = 3


@dataclass(frozen=True)
class Partners:
    """For each channel, a few others to compare it with."""

    index: Integers  # (channels, partners)
    real: Flags  # (channels, partners), False where `index` only fills the row
    frequency: Floats  # (channels,), Hz, of the lowest mode that the channel sees
    amplitude: Floats  # (channels,), of the channel in that mode

    @property
    def ratio(self) -> Floats:
        """What a channel reads for one of each partner, in that mode: (channels, partners)."""
        ratio = np.ones(self.index.shape)
        return np.divide(
            self.amplitude[:, None], self.amplitude[self.index], ratio, where=self.real
        )


def find_partners(plant: Plant, weights: Floats) -> Partners:
    """`weights` (channels, dofs) gives each channel as a sum of the plant's displacements."""
    omega, shapes = natural_modes(plant.structure.mass, plant.structure.stiffness)
    points = plant.reported_shapes @ shapes
    has_node = np.minimum(points.max(axis=0), -points.min(axis=0)) > 0.01 * np.ptp(points, axis=0)
    modal = weights @ shapes
    largest = np.abs(modal).max(axis=1, keepdims=True)
    lowest = np.argmax(np.abs(modal) >= _SEEN * largest, axis=1)
    channels = np.arange(len(modal))
    amplitude = modal[channels, lowest]
    sure = np.abs(amplitude) > np.where(has_node[lowest], _SEEN_NEAR_A_NODE, 0) * largest[:, 0]

    index = np.tile(channels[:, None], _NEAREST + _STRONGEST)
    for channel in channels[sure]:
        others = channels[sure & (lowest == lowest[channel]) & (channels != channel)]
        close = modal[:, omega <= _CLOSE_MODES * omega[lowest[channel]]]
        size = np.linalg.norm(close, axis=1)
        overlap = close[others] @ close[channel] * np.sign(amplitude[others] * amplitude[channel])
        others = others[overlap > _ALIKE * size[others] * size[channel]]
        others = others[np.argsort(np.abs(np.log(size[others] / size[channel])), kind="stable")]
        far = others[_NEAREST:]
        chosen = [*others[:_NEAREST], *far[np.argsort(-size[far], kind="stable")][:_STRONGEST]]
        index[channel, : len(chosen)] = chosen
    real = index != channels[:, None]
    width = max(int(real.sum(axis=1).max()), 1)
    return Partners(index[:, :width], real[:, :width], omega[lowest] / (2 * np.pi), amplitude)
