"""A Kalman filter on a `NoisySystem`, a sample at a time, for estimates with no lag."""

import math
from typing import Self

import numpy as np

from estimators.kalman import kernels, thresholds
from estimators.kalman.system import NoisySystem
from estimators.numerics.arrays import Floats
from estimators.numerics.vectors import TILE
from estimators.numerics.work import Work

# Measured costs: of a sample in entries of the step's matrix, and of an update in its rows too.
_STEP, _UPDATE = 4.0, 3.0
SLICE = 128  # samples: at most 20 ms of work with a hundred states


class KalmanFilter:
    """The prediction for the next sample, and its covariance."""

    _STRIDE_PERIODS = 0.0  # of the first mode, for which unsettled gains may be held

    def __init__(self, system: NoisySystem, x: Floats, covariance: Floats, missed: Floats) -> None:
        """`missed` (channels,) counts the samples that each channel has now been absent for."""
        self.system = system
        channels, states, rows = system.channels, system.states, len(system.matrix)
        self._joint = np.ascontiguousarray(system.matrix.T)
        self._noise = system.noise @ system.noise.T
        self._x, self._covariance = x, covariance
        self._longest_stride = int(self._STRIDE_PERIODS * system.model.period)
        remembered = np.zeros(states + system.outputs + states * channels)
        self._status = np.concatenate([np.zeros(kernels.MISSED), missed, remembered])
        self._status[kernels.CHECK_EVERY] = thresholds.check_interval(system.model.period)
        self._step = np.zeros((states + channels, TILE * math.ceil(rows / TILE)))
        self._std = np.zeros(system.outputs)
        self._work = np.zeros((channels + states, rows))
        self._updates = 0.0

    @classmethod
    def start(cls, system: NoisySystem, static_levels: Floats) -> Self:
        """Return a filter that has seen nothing, with the structure moving and biases unknown."""
        never_seen = np.full(system.channels, np.inf)
        return cls(system, np.zeros(system.states), system.prior(static_levels), never_seen)

    def moved_to(self, system: NoisySystem) -> Self:
        """Return a copy that goes on with other levels."""
        if system is self.system:
            return self.copy()
        missed = self._status[kernels.MISSED :][: system.channels]
        moved = system.take_over(self.system, self._x, self._covariance, missed == 0)
        if moved is None:
            return self.start(system, np.zeros_like(system.levels))
        return type(self)(system, *moved, missed)

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._x, twin._covariance = self._x.copy(), self._covariance.copy()
        twin._status, twin._step = self._status.copy(), self._step.copy()
        twin._std, twin._work, twin._updates = self._std.copy(), self._work.copy(), 0.0
        return twin

    def run(self, samples: Floats) -> tuple[Floats, Floats, Floats]:
        """Filter (samples, channels), NaN where masked.

        Returns the outputs' means and standard deviations (samples, outputs), and the normalised
        innovation squared (samples,).
        """
        shape = (len(samples), self.system.outputs)
        mean, std, nis = np.empty(shape), np.empty(shape), np.empty(shape[0])
        self._updates += kernels.run_filter(
            samples,
            self._longest_stride,
            self._joint,
            self._noise,
            self.system.bias_of,
            self._x,
            self._covariance,
            self._status,
            self._step,
            self._std,
            self._work,
            mean,
            std,
            nis,
        )
        return mean, std, nis

    def run_in_slices(self, samples: Floats) -> Work[tuple[Floats, Floats, Floats]]:
        """Do as `run`, some samples at a time."""
        pieces = []
        for some in np.split(samples, range(SLICE, len(samples), SLICE)):
            pieces.append(self.run(some))
            yield self.take_cost(len(some))
        mean, std, nis = map(np.concatenate, zip(*pieces, strict=True))
        return mean, std, nis

    def take_cost(self, samples: int) -> float:
        """Return the multiply-adds since the last call, in which it has run through `samples`."""
        updates, self._updates = self._updates, 0.0
        return self._step.size * (_STEP * samples + _UPDATE * len(self._step) * updates)

    @property
    def is_settled(self) -> bool:
        """Whether the gains will stay as they are until a channel drops out or comes back."""
        return bool(self._status[kernels.SETTLED])


class StridingFilter(KalmanFilter):
    """Holds its gains for as long as they change by a few per cent at most.

    The biases take a minute to settle after every new fit. At a high rate, updating the covariance
    at each sample meanwhile costs twenty times the filtering.
    """

    _STRIDE_PERIODS = 0.25
