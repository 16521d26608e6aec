"""A Kalman filter on a `NoisySystem`, and the smoother that goes back over it."""

import math
from typing import NamedTuple, Self

import numpy as np

from estimators.kalman import kernels
from estimators.kalman.system import NoisySystem
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.vectors import TILE

# Of the state's variance over the noise's. Beyond it, as when strong motion ends in near silence,
# rounding would ruin the covariance, and it is better to start again.
_WIDEST_RANGE = 1e8


class Trace(NamedTuple):
    """What the smoother needs to know of a run of the filter; see `kernels.run_filter`."""

    innovations: Floats
    gains: Floats
    gain_of: Integers
    cross: Floats


_NO_TRACE = Trace(
    np.empty((0, 0)), np.empty((0, 0, 0, 0)), np.empty(0, dtype=np.int64), np.empty((0, 0, 0))
)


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
        self._status[kernels.CHECK_EVERY] = max(32, round(system.model.period))
        self._step = np.zeros((states + channels, TILE * math.ceil(rows / TILE)))
        self._std = np.zeros(system.outputs)
        self._work = np.zeros((channels + states, rows))

    @classmethod
    def start(cls, system: NoisySystem, static_levels: Floats) -> Self:
        """Return a filter that has seen nothing, with the structure moving and biases unknown."""
        never_seen = np.full(system.channels, np.inf)
        return cls(system, np.zeros(system.states), system.prior(static_levels), never_seen)

    @property
    def prediction(self) -> Floats:
        """The state expected at the next sample."""
        return self._x.copy()

    def moved_to(self, system: NoisySystem) -> Self:
        """Return a copy that goes on with other levels."""
        if system is self.system:
            return self.copy()
        mapping = system.carry_over(self.system)
        missed = self._status[kernels.MISSED :][: system.channels]
        channels = slice(system.channels)
        spread = ((self._joint[:, channels].T @ self._covariance) * self._joint[:, channels].T).sum(
            axis=1
        )
        noise = (system.noise[channels] ** 2).sum(axis=1)
        if not (np.abs(spread) < _WIDEST_RANGE * noise)[missed == 0].all():
            return self.start(system, np.zeros_like(system.levels))
        return type(self)(system, mapping @ self._x, mapping @ self._covariance @ mapping.T, missed)

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._x, twin._covariance = self._x.copy(), self._covariance.copy()
        twin._status, twin._step = self._status.copy(), self._step.copy()
        twin._std, twin._work = self._std.copy(), self._work.copy()
        return twin

    def run(self, samples: Floats, trace: Trace = _NO_TRACE) -> tuple[Floats, Floats, Floats]:
        """Filter (samples, channels), NaN where masked.

        Returns the outputs' means and standard deviations (samples, outputs), and the sum of the
        squared whitened innovations (samples,).
        """
        shape = (len(samples), self.system.outputs)
        mean, std, energies = np.empty(shape), np.empty(shape), np.empty(shape[0])
        kernels.run_filter(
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
            energies,
            *trace,
        )
        return mean, std, energies

    def is_steady_on(self, samples: Floats) -> bool:
        """Whether the gains will stay as they are through `samples`."""
        present = self._status[kernels.MISSED :][: self.system.channels] == 0
        return bool(self._status[kernels.SETTLED] and (np.isfinite(samples) == present).all())


class StridingFilter(KalmanFilter):
    """Holds its gains for as long as they change by a few per cent at most.

    The biases take a minute to settle after every new fit. At a high rate, updating the covariance
    at each sample meanwhile costs twenty times the filtering. A smoother cannot do so: it subtracts
    variances that are nearly equal.
    """

    _STRIDE_PERIODS = 0.25


class Smoothed(NamedTuple):
    """The outcome of `Smoother.run`."""

    mean: Floats  # (samples estimated, outputs)
    std: Floats
    energies: Floats  # as from `KalmanFilter.run`, for the whole window
    after: KalmanFilter  # the filter after the samples estimated


class Smoother:
    """Estimates the start of a window from all of it."""

    def __init__(self) -> None:
        # While the gains are steady, the variance that smoothing removes is the same for every
        # window. It is by far the dearest part, so it is kept.
        self._steady_key: tuple[bytes, int, int] | None = None
        self._steady_explained = np.empty((0, 0))

    def run(self, start: KalmanFilter, window: Floats, count: int) -> Smoothed:
        """Estimate the first `count` samples of `window` (samples, channels). `start` is kept."""
        system, steady = start.system, start.is_steady_on(window)
        near = _blank_trace(system, count, 1 if steady else count, with_cross=True)
        ahead = len(window) - count
        far = _blank_trace(system, ahead, 1 if steady else ahead, with_cross=False)
        after = start.copy()
        mean, std, near_energies = after.run(window[:count], near)
        _, _, far_energies = after.copy().run(window[count:], far)

        key = (near.gains.tobytes() + near.cross.tobytes(), count, ahead) if steady else None
        known = steady and key == self._steady_key
        explained = self._steady_explained if known else np.zeros_like(std)
        r, N = np.zeros(system.states), np.zeros((0, 0) if known else (system.states,) * 2)
        transition = system.matrix[system.channels :][: system.states]
        kernels.run_smoother(transition, *far, mean[:0], explained, r, N)
        kernels.run_smoother(transition, *near, mean, explained, r, N)
        if steady:
            self._steady_key, self._steady_explained = key, explained
        std = np.sqrt(np.maximum(std**2 - explained, 1e-6 * std**2))
        return Smoothed(mean, std, np.concatenate([near_energies, far_energies]), after)


def _blank_trace(system: NoisySystem, samples: int, gains: int, with_cross: bool) -> Trace:
    return Trace(
        np.empty((samples, system.channels)),
        np.empty((gains, 2, system.channels, system.states)),
        np.empty(samples, dtype=np.int64),
        np.empty((gains if with_cross else 0, system.states, system.outputs)),
    )
