"""`dkf`: load and state estimated at each sample as it comes.

The dual Kalman filter of Eftekhar Azam, Chatzi and Papadimitriou (2015) updates the load and then
the state, each as if the other were exact, with the load a random walk. Accelerometers cannot see
a constant load, so both drift. Here the load has a finite variance, and the covariance between
the two errors is kept. The two updates then fold into one gain.
"""

import numpy as np

from estimators.kalman.filter import KalmanFilter, StridingFilter
from estimators.methods.adaptive import AdaptiveEstimator
from estimators.methods.interface import Estimates
from estimators.methods.options import Options, UnsuitableError
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats
from estimators.numerics.work import complete

# A filter that cannot look ahead pays for holding down the drift with a phase error at the first
# mode, where the fatigue is. Taking the loads' variance this many times as large cuts that error
# by a seventh for a little more drift, and leaves room for a load that is rising.
_HEADROOM = 2.0


def build_dkf(plant: Plant, options: Options) -> "DualKalmanFilter":
    if plant.parameters:
        raise UnsuitableError("it keeps the model constant; to track, use `auto` or `dkf-ukf`")
    return DualKalmanFilter(plant)


class DualKalmanFilter(AdaptiveEstimator):
    """Has no lag, once the first few seconds have given it levels.

    When the levels change, it goes back to a copy of itself from before the change and filters
    the samples since once more, so that its state carries nothing of the wrong levels.
    """

    kind = "dkf"
    description = (
        "Dual Kalman filter for load and state, with no lag, and with load and noise levels "
        "found from the data."
    )

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant, routine_spans=16, headroom=_HEADROOM)
        self._copy_every = self._levels.shortest
        # The filter now, at the last copy, and at the copy before; empty until levels are known.
        self._filters: list[KalmanFilter] = []
        self._since_copy = 0
        self._between_copies = 0
        self._all_weighable = False

    def update(self, measurements: Floats) -> Estimates:
        measurements = np.ascontiguousarray(measurements, dtype=np.float64)
        pieces: list[Estimates] = []
        while len(measurements):
            advance = self._filter if self._filters else self._wait_for_levels
            taken, estimates = advance(measurements)
            if taken == len(measurements) and not pieces:
                return estimates
            pieces.append(estimates)
            measurements = measurements[taken:]
        return self.outputs.join(pieces)

    def finish(self) -> Estimates:
        return self._start(give_up_on=self._owed) if self._owed else self.outputs.unknown(0)

    def _wait_for_levels(self, samples: Floats) -> tuple[int, Estimates]:
        taken = self._levels.observe(samples, np.zeros(len(samples)), stop_when_due=True)
        self._owed += taken
        if not self._levels.due:
            return taken, self.outputs.unknown(0)
        return taken, self._start(give_up_on=self._hop)

    def _start(self, give_up_on: int) -> Estimates:
        complete(self._refit())
        if self._system is None:
            self._owed -= give_up_on
            return self.outputs.unknown(give_up_on)
        self._filters = [StridingFilter.start(self._system, self._levels.static_levels())] * 3
        self._between_copies, self._owed = self._owed, 0
        return self._refilter()

    def _filter(self, samples: Floats) -> tuple[int, Estimates]:
        if len(samples) > (room := self._copy_every - self._since_copy):
            samples = samples[:room]
        now = self._filters[0]
        mean, std, nis = now.run(samples if self._all_weighable else self._weighable(samples))
        taken = self._levels.observe(samples, nis, stop_when_due=True)
        self._since_copy += taken
        if self._levels.due:
            complete(self._refit())
            self._refilter()
            mean, std = mean[:taken], std[:taken]
        if self._since_copy == self._copy_every:
            now, last, _ = self._filters
            self._filters = [now, now.copy(), last]
            self._between_copies, self._since_copy = self._since_copy, 0
        return taken, Estimates(mean, std)

    def _refilter(self) -> Estimates:
        """Filter again from the older copy. Returns the estimates up to the newer one."""
        samples = self._weighable(self._levels.recent(self._between_copies + self._since_copy))
        oldest = self._filters[2].moved_to(self._system or self._filters[2].system)
        last = oldest.copy()
        mean, std, early = last.run(samples[: self._between_copies])
        now = last.copy()
        _, _, late = now.run(samples[self._between_copies :])
        self._filters = [now, last, oldest]
        recent = slice(-self._levels.shortest, None)
        self._levels.calibrate(samples[recent], np.concatenate([early, late])[recent])
        self._all_weighable = bool(self._levels.fit and self._levels.fit.has_noise_level.all())
        return Estimates(mean, std)
