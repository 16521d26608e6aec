"""When the particles' spread is not to be believed."""

import numpy as np

from estimators.methods.ipkf.stillness import LAGS, lagged_products
from estimators.models.plant import Plant
from estimators.numerics.arrays import Flags, Floats
from estimators.numerics.state import State

_KEPT = 0.97  # of the sums, from frame to frame
_FEWEST_SAMPLES = 500
_MISFIT = 1.0  # the sum of squared autocorrelations; a sound model gives under 0.1
_INDIRECT = 10  # how much more an unwatched direction must strain a member than a watched one


class Trust:
    """Watches the innovations, which stay correlated if no parameters make the model fit."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._indirect = _seen_indirectly(plant)
        self.clear()

    def clear(self) -> None:
        self._products = np.zeros((LAGS + 1, len(self._plant.channels)))  # by lag
        self._samples = np.zeros(len(self._plant.channels))

    def observe(self, innovations: Floats, frame: int) -> None:
        """Take a window's whitened innovations (samples, channels), zero where masked."""
        # Each window counts alike, or one shock would outweigh minutes of sound innovations.
        scaled = innovations / np.sqrt(np.maximum((innovations**2).mean(axis=0), 1))
        self._products = _KEPT * self._products + lagged_products(scaled, frame)
        self._samples = _KEPT * self._samples + np.count_nonzero(innovations[:frame], axis=0)

    @property
    def unexplained(self) -> Flags:
        """Of each channel."""
        correlated = (self._products[1:] ** 2).sum(axis=0) > _MISFIT * self._products[0] ** 2
        return np.asarray(correlated & (self._samples > _FEWEST_SAMPLES))

    @property
    def doubtful(self) -> Flags:
        """Of each parameter: whether quite other values might fit as well."""
        return self._indirect | self.unexplained.any()

    def warnings(self) -> list[str]:
        warnings = []
        if self._indirect.any():
            names = (self._plant.parameters[i].name for i in np.flatnonzero(self._indirect))
            warnings.append(
                f"No sensor lies along the direction that strains {', '.join(names)}. They show "
                "only through coupling, where quite different values can fit. Add a sensor there."
            )
        if self.unexplained.any():
            names = (f"'{self._plant.channels[i].name}'" for i in np.flatnonzero(self.unexplained))
            warnings.append(
                f"No values of the parameters explain {', '.join(names)}, so trust none of them. "
                "Check the channels' signs, units and places, and whether a machine is running."
            )
        return warnings

    def save(self) -> State:
        return {"products": self._products.copy(), "samples": self._samples.copy()}

    def restore(self, state: State) -> None:
        self._products, self._samples = state["products"].copy(), state["samples"].copy()


def _seen_indirectly(plant: Plant) -> Flags:
    """Flag the parameters that only a motion of the base across all the sensors would strain."""
    structure = plant.structure
    sensors = np.array([c.weights for c in plant.channels if c.weights is not None])
    shares = np.zeros((2, len(plant.parameters)))  # under unwatched, and under watched directions
    named = [plant.influence_of(load) for load in plant.loads if load.pattern is None]
    for influence in (r for r in (structure.influence, *named) if r.any()):
        leaning = np.linalg.solve(structure.stiffness, structure.mass @ influence)
        strain = np.array([p.value * leaning @ p.matrix @ leaning for p in plant.parameters])
        row = int((np.abs(sensors) @ np.abs(influence)).any())
        shares[row] = np.maximum(shares[row], strain / (leaning @ structure.stiffness @ leaning))
    return np.asarray((shares[0] > _INDIRECT * shares[1] + 1e-12) & shares[1].any())
