"""Chooses the places for a few sensors among many, from the model's modes alone.

A layout is judged by two linear Gaussian problems. One finds the modal displacements, and so each
hot spot's stress, from the readings of one instant. The other finds each member's change of
stiffness from the changes of the frequencies and shapes. Its cost is the mean logarithm of the
variances that remain, which is A-optimal design with every result counting alike (Papadimitriou
2004, doi 10.1016/j.jsv.2003.10.063, has the Bayesian criterion).
"""

import numpy as np

from estimators.models.plant import Plant
from estimators.modes.tying import ModalModel, scaled
from estimators.numerics.arrays import Floats

_HIGHEST = 0.4  # of the sample rate, for a mode to be measured
_MOST_MODES = 12
_PERIODS = 200  # of the first mode: about the time in which a loss is to be located
# What no length of record removes. These only weigh layouts against each other.
_FREQUENCY_SCATTER, _SHAPE_SCATTER, _GAIN_SCATTER = 1e-3, 5e-3, 5e-3
# Errors of a sensor's displacement, as shares of the largest: from the model's own at the modes, up
# to the noise that drowns the slowest motion.
_ERRORS = np.array([0.03, 0.1, 0.3, 1.0])
_WEATHER = 0.5  # of a loss's variance at first: what the seasons leave, however good the sensors
_DROP = 0.05  # of a stiffness's logarithm: the loss that is to be located


class LayoutCost:
    """The cost of any subset of a plant's channels, which are the candidate accelerometers."""

    def __init__(self, plant: Plant, vibration: float, noise_density: float) -> None:
        """`vibration` is the largest RMS acceleration in m/s², and `noise_density` in m/s²/√Hz."""
        model = ModalModel(plant, range(len(plant.channels)))
        omega, shapes = model.modes
        count = np.clip((omega < 2 * np.pi * _HIGHEST * plant.sample_rate).sum(), 1, _MOST_MODES)
        omega, self._seen = omega[:count], model.seen[:count]
        ratios = np.maximum(plant.structure.damping_ratios[:count], 1e-3)

        # Every mode is taken to have the same acceleration, spread over its half-power band.
        modal = vibration / np.sqrt((self._seen**2).sum(axis=0).max())
        self._peaks = modal**2 / (ratios * omega / 2) / noise_density**2  # over the noise
        self._cycles, self._ratios = _PERIODS * omega / omega[0], ratios
        displacements = self._seen.T * (omega[0] / omega) ** 2
        self._displacements = displacements / np.abs(displacements).max()
        stresses = np.array(list(plant.combinations.values())).reshape(-1, len(shapes))
        self._stresses = stresses @ shapes[:, :count] * (omega[0] / omega) ** 2

        changes = []
        for drop in np.eye(len(plant.parameters))[[p.is_member for p in plant.parameters]]:
            lowered = ModalModel(scaled(plant, -_DROP * drop), model.channels)
            seen = lowered.seen[:count]
            seen = seen * np.sign((seen * self._seen).sum(axis=1, keepdims=True))
            changes.append(
                np.column_stack([np.log(lowered.modes[0][:count] / omega), seen - self._seen])
            )
        # (modes, 1 + channels, members): the change of each log-frequency, then of its shape.
        self._changes = np.reshape(changes, (-1, count, 1 + len(model.channels))).transpose(1, 2, 0)

    def __call__(self, layout: list[int]) -> float:
        parts = self._of_stresses(layout), self._of_members(layout) + _WEATHER
        if not any(map(len, parts)):  # with nothing named, every mode is to be seen
            return float(-np.linalg.slogdet(self._information(layout))[1].sum())
        return float(sum(np.log(part).mean() for part in parts if len(part)))

    def _information(self, layout: list[int]) -> Floats:
        """Return (errors, modes, modes)."""
        rows = self._displacements[layout] / _ERRORS[:, None, None]
        return np.asarray(np.eye(rows.shape[2]) + rows.mT @ rows)

    def _of_stresses(self, layout: list[int]) -> Floats:
        """Return each hot spot's variance, in the mean over the errors."""
        stresses = self._stresses[self._stresses.any(axis=1)]
        left = np.linalg.inv(self._information(layout)).mean(axis=0)
        return np.asarray(((stresses @ left) * stresses).sum(axis=1))

    def _of_members(self, layout: list[int]) -> Floats:
        """Return each member's variance, with all others and each sensor's gain unknown too."""
        members, sensors = self._changes.shape[2], len(layout)
        seen = self._seen[:, layout]
        sizes = np.linalg.norm(seen, axis=1).clip(1e-300)
        ratios, units = self._peaks * sizes**2, seen / sizes[:, None]
        # Au 2014, doi 10.1016/j.ymssp.2013.07.016: the variances of a frequency and of a shape.
        of_frequency = self._ratios / (2 * np.pi * self._cycles) * (1 + 1 / ratios) ** 2
        of_shape = 1 / (2 * np.pi * self._cycles * self._ratios * ratios)
        by_members = self._changes[:, 1:][:, layout] / sizes[:, None, None]
        by_gains = _GAIN_SCATTER * units[:, :, None] * np.eye(sensors)
        turns = np.concatenate([by_members, by_gains], axis=2)
        turns -= units[:, :, None] * (units[:, None] @ turns)  # a shape has no scale
        turns /= np.sqrt(of_shape + _SHAPE_SCATTER**2)[:, None, None]
        shifts = self._changes[:, 0] / np.sqrt(of_frequency + _FREQUENCY_SCATTER**2)[:, None]
        rows = np.vstack([np.pad(shifts, ((0, 0), (0, sensors))), *turns])
        return np.linalg.inv(np.eye(members + sensors) + rows.T @ rows).diagonal()[:members]


def best_layout(cost: LayoutCost, candidates: int, sensors: int, apart: float) -> list[int]:
    """Return so many of the candidates: added one by one, then exchanged while that helps.

    Their numbers are kept `apart` as far as can be. Close neighbours would average their noise, but
    they share the model's error, and tell nothing of a shape.
    """

    def rank(layout: list[int]) -> tuple[int, float]:
        return int((np.diff(layout) < apart).sum()), cost(layout)

    def best_with(others: list[int]) -> list[int]:
        free = [place for place in range(candidates) if place not in others]
        return min((sorted([*others, place]) for place in free), key=rank)

    layout: list[int] = []
    for _ in range(sensors):
        layout = best_with(layout)
    while True:
        moved = (best_with([other for other in layout if other != place]) for place in layout)
        better = min(moved, key=rank)
        if rank(better) >= rank(layout):
            return layout
        layout = better
