"""`auto` for a constant model: a fixed-lag Kalman smoother that finds its own levels."""

import numpy as np

from estimators.kalman.filter import KalmanFilter, Smoother
from estimators.methods.adaptive import AdaptiveEstimator
from estimators.methods.interface import Estimates
from estimators.methods.options import Options, UnsuitableError
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats


def build_smoother(plant: Plant, options: Options) -> "SmoothingEstimator":
    if plant.parameters:
        raise UnsuitableError("tracking needs the damage monitor, which `build_monitored` adds")
    return SmoothingEstimator(plant)


class SmoothingEstimator(AdaptiveEstimator):
    """Works in hops. A hop is estimated once the two after it have come.

    Looking ahead halves the error at low frequencies, shows loads that reach the sensors only
    through the structure, and lets the levels change before the load that changed them.
    """

    kind = "auto"

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant, routine_spans=0.25)
        self._window = self._tracker.shortest
        self.description = (
            "Kalman smoother with load and noise levels found from the data, looking "
            f"{2 * self._hop / plant.sample_rate:.2g} s ahead: the most accurate linear method "
            "when the model is constant."
        )
        self._smoother = Smoother()
        self._filter: KalmanFilter | None = None  # before the first sample owed
        self._waiting = np.empty((0, len(plant.channels)))  # too few to fill the window

    def update(self, measurements: Floats) -> Estimates:
        waiting = np.concatenate([self._waiting, measurements])
        pieces = []
        while len(waiting) >= (needed := self._window - self._owed):
            pieces.append(self._advance(waiting[:needed], self._hop))
            waiting = waiting[needed:]
        self._waiting = waiting
        return self.outputs.join(pieces)

    def finish(self) -> Estimates:
        waiting, self._waiting = self._waiting, self._waiting[:0]
        count = self._owed + len(waiting)
        return self._advance(waiting, count) if count else self.outputs.unknown(0)

    def _advance(self, new: Floats, count: int) -> Estimates:
        """Take `new` samples, and estimate the `count` oldest of those owed."""
        tracker = self._tracker
        window = np.concatenate([tracker.recent(self._owed), new])
        self._owed = len(window) - count
        if self._filter is None:
            tracker.observe(new, np.zeros(len(new)))
            self._refit()
            start = self._first_filter()
        else:
            smoothed = self._smoother.run(self._filter, self._audible(window), count)
            tracker.observe(new, smoothed.energies[len(window) - len(new) :])
            if not tracker.due:
                self._filter = smoothed.after
                return Estimates(smoothed.mean, smoothed.std)
            self._refit()
            start = self._filter.moved_to(self._system or self._filter.system)
        if start is None:
            return self.outputs.unknown(count)
        smoothed = self._smoother.run(start, self._audible(window), count)
        tracker.calibrate(window, smoothed.energies)
        self._filter = smoothed.after
        return Estimates(smoothed.mean, smoothed.std)
