"""The structure's modes: those of its model, and those measured over the recent past."""

from collections.abc import Callable
from functools import partial

import numpy as np

from agent.pipeline.results import Mode
from estimators.models.plant import Plant, input_channels, motion_channels
from estimators.modes.fitting import pair
from estimators.modes.history import History, Octave, drain
from estimators.modes.identify import identify
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State

_LENGTH = 2**14  # samples in each octave: 3000 to 6500 cycles of a mode
_MARGIN = 2.0  # by which the search reaches beyond the model's frequencies
_SAME_FREQUENCY = 0.03
_MOST_OTHERS = 100


class ModeTracker:
    """Keeps the recent samples. Identifying takes a while, and may be left to another thread."""

    def __init__(self, plant: Plant, columns: list[int]) -> None:
        """`columns` says where each of the plant's channels is in the results' `measured`."""
        self._plant = plant
        self._channels = motion_channels(plant)
        self._inputs = input_channels(plant)[:1] if self._channels else []
        self._columns = [columns[channel] for channel in self._channels + self._inputs]
        structure = plant.structure
        band = structure.frequencies[0] / _MARGIN, structure.frequencies[-1] * _MARGIN
        self._history = History(plant.sample_rate, len(self._columns), _LENGTH, *band)
        modelled = zip(
            structure.frequencies.tolist(), structure.damping_ratios.tolist(), strict=True
        )
        self._modelled = [Mode(*mode, "model", number) for number, mode in enumerate(modelled, 1)]
        self._others: list[float] = []  # Hz, of the modes numbered after the model's
        self._measured: list[Mode] = []
        self.harmonics: list[float] = []

    @property
    def modes(self) -> list[Mode]:
        return self._modelled + self._measured

    def add(self, measured: Floats) -> None:
        """Take the next (samples, all channels), NaN where masked."""
        if self._columns:
            self._history.add(measured[:, self._columns])

    def job(self) -> Callable[[], None]:
        """Return a call, good for once, that renews the measured modes from the samples so far."""
        return partial(self._identify, self._history.octaves())

    def save(self) -> State:
        return {"others": np.array(self._others)}

    def restore(self, state: State) -> None:
        self._others = state["others"].tolist() if state else []

    def _identify(self, octaves: list[Octave]) -> None:
        """Lists are replaced and never changed, so that another thread may read them."""
        found = identify(drain(octaves), bool(self._inputs))
        pairs = pair(self._plant, self._channels, found.modes) if found.modes else {}
        names = [self._plant.channels[channel].name for channel in self._channels]
        measured: list[Mode] = []
        for index, mode in enumerate(found.modes):
            number = pairs[index] + 1 if index in pairs else self._number(mode.frequency, measured)
            shape = {
                n: v for n, v in zip(names, mode.shape.tolist(), strict=True) if np.isfinite(v)
            }
            measured.append(Mode(mode.frequency, mode.damping, "measured", number, shape))
        self._measured, self.harmonics = measured, found.harmonics

    def _number(self, frequency: float, numbered: list[Mode]) -> int:
        """Return a lasting number for a mode that the model does not have."""
        first, taken = len(self._modelled) + 1, {mode.number for mode in numbered}
        free = [
            (abs(f / frequency - 1), i)
            for i, f in enumerate(self._others)
            if first + i not in taken
        ]
        distance, index = min(free, default=(np.inf, len(self._others)))
        if distance > _SAME_FREQUENCY and len(self._others) < _MOST_OTHERS:
            index = len(self._others)
        self._others = [*self._others[:index], frequency, *self._others[index + 1 :]]
        return first + index
