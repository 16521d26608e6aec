"""The linear system that the filters run on: the structure, its loads' colours and the biases."""

import numpy as np
import scipy.linalg

from estimators.models.loads import LoadModel
from estimators.models.statespace import Hold, stationary_covariance
from estimators.numerics.arrays import Flags, Floats, Integers

# Of a channel's predicted variance over its noise's: the root of a double's precision. Beyond it,
# as when strong motion ends in near silence, rounding would ruin the covariance.
_WIDEST_RANGE = 1e8


class NoisySystem:
    """[channels, next state, outputs] = `matrix` @ state + `noise` @ w, with w white of variance 1.

    The one w drives both the state and the channels, since a force shows in an accelerometer at
    once. Keeping that correlation, with a load of finite variance, is what stops the drift.
    States: the structure's, each drifting channel's bias, then the coloured components' memory.
    """

    def __init__(self, model: LoadModel, levels: Floats) -> None:
        self.model, self.levels = model, levels
        A, _, C, _ = model.sampled[Hold.CONSTANT]
        self.channels, self.outputs = model.channels, len(C) - model.channels
        self.biases = len(A) + np.arange(len(model.drifting))
        self.bias_of = np.full(self.channels, -1)  # each channel's state of bias, if it has one
        self.bias_of[model.drifting] = self.biases

        self.states = len(A) + len(self.biases)
        self._memory: dict[int, slice] = {}  # by component; all its loads' last value comes first
        for index, component in enumerate(model.components):
            count = len(component.colour.feedback) * component.directions.shape[1]
            if count and levels[index] > 0:
                self._memory[index] = slice(self.states, self.states + count)
                self.states += count
        self.matrix, self.noise = self._assemble(levels)

    def colour_derivatives(self) -> list[Floats]:
        """Return the derivatives of `matrix` by each coefficient of the colours in use."""
        derivatives = []
        for index, memory in self._memory.items():
            feedback = self.model.components[index].colour.feedback
            effect = self.noise[:, self.level_of_noise == index] / np.sqrt(self.levels[index])
            # Per unit of the corner frequency, so that a slow colour is no special case.
            corner = abs(1 - sum(feedback)) ** (1 / len(feedback))
            for coefficient in np.eye(len(feedback)):
                derivatives.append(np.zeros_like(self.matrix))
                derivatives[-1][:, memory] = np.kron([corner * coefficient], effect)
        return derivatives

    @property
    def level_of_noise(self) -> Integers:
        """(columns of `noise`,): the level that each belongs to."""
        model = self.model
        loads = np.flatnonzero(self.levels[model.load_levels])
        widths = [model.components[index].directions.shape[1] for index in loads]
        of_channels = np.arange(model.noise_levels.start, model.level_count)
        return np.concatenate([of_channels, np.repeat(loads, widths)])

    def _assemble(self, levels: Floats) -> tuple[Floats, Floats]:
        model, channels = self.model, self.channels
        A, _, C, _ = model.sampled[Hold.CONSTANT]
        rows = channels + self.states + self.outputs
        plant_rows = np.r_[channels : channels + len(A), :channels, channels + self.states : rows]
        matrix = np.zeros((rows, self.states))
        matrix[plant_rows, : len(A)] = np.vstack([A, C])
        matrix[model.drifting, self.biases] = matrix[channels + self.biases, self.biases] = 1

        unit = np.eye(rows)
        noise = [
            unit[:, :channels] * np.sqrt(levels[model.noise_levels]),
            unit[:, channels + self.biases] * np.sqrt(levels[model.drift_levels]),
        ]
        for index in np.flatnonzero(levels[model.load_levels]):
            component = model.components[index]
            _, B, _, D = model.sampled[component.hold]
            loads = component.directions.shape[1]
            effect = np.zeros((rows, loads))  # of the component's present value
            effect[plant_rows] = np.vstack([B, D]) @ component.directions
            if memory := self._memory.get(int(index)):
                first = channels + memory.start
                effect[first : first + loads] = np.eye(loads)
                matrix[:, memory] = np.kron([component.colour.feedback], effect)
                older = np.arange(memory.start + loads, memory.stop)
                matrix[channels + older, older - loads] = 1
            noise.append(effect * np.sqrt(levels[index]))
        return matrix, np.hstack(noise)

    def prior(self, static_levels: Floats) -> Floats:
        """Return the state's covariance before any measurement, the biases left at zero.

        `static_levels` raises the components that stand for a load already there at the start.
        """
        levels = self.levels + static_levels * (self.levels > 0)
        matrix, noise = (part[self.channels :][: self.states] for part in self._assemble(levels))
        matrix[self.biases] = noise[self.biases] = 0
        return stationary_covariance(matrix, noise @ noise.T)

    def take_over(
        self, old: "NoisySystem", mean: Floats, covariance: Floats, present: Flags
    ) -> tuple[Floats, Floats] | None:
        """Return a state estimate of `old` as one of this, or None if it is better to start again.

        `present` are the channels that are being measured.
        """
        C, noise = old.matrix[: self.channels], (self.noise[: self.channels] ** 2).sum(axis=1)
        predicted = ((C @ covariance) * C).sum(axis=1)
        if not (np.abs(predicted) < _WIDEST_RANGE * noise)[present].all():
            return None
        mapping = self._mapping_from(old)
        return mapping @ mean, mapping @ covariance @ mapping.T

    def _mapping_from(self, old: "NoisySystem") -> Floats:
        """Return the (states, old states) matrix that turns a state of `old` into one of this."""
        shared = len(self.model.sampled[Hold.CONSTANT].A) + len(self.biases)
        blank = np.zeros((self.states - shared, old.states - shared))
        mapping: Floats = scipy.linalg.block_diag(np.eye(shared), blank)
        components = self.model.components
        for index, memory in old._memory.items():
            if index in self._memory:
                mapping[self._memory[index], memory] = np.eye(memory.stop - memory.start)
                continue
            # The load does not vanish with its component: the slowest one left takes it over.
            heirs = [i for i in self._memory if components[i].source == components[index].source]
            if heirs:
                heir = components[heirs[-1]]
                last_value = np.eye(heir.directions.shape[1], memory.stop - memory.start)
                copies = len(heir.colour.feedback)
                mapping[self._memory[heirs[-1]], memory] = np.tile(last_value, (copies, 1))
        return mapping
