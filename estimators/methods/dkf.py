"""`dkf`: load and state estimated at each sample as it comes.

The dual Kalman filter of Eftekhar Azam, Chatzi and Papadimitriou (2015) updates the load and then
the state, each as if the other were exact, with the load a random walk. Accelerometers cannot see
a constant load, so both drift. Here the load has a finite variance, and the covariance between
the two errors is kept. The two updates then fold into one gain.
"""

import math

import numpy as np

from estimators.kalman.filter import SLICE, KalmanFilter, StridingFilter
from estimators.methods.adaptive import AdaptiveEstimator
from estimators.methods.interface import Estimates
from estimators.methods.options import Options, UnsuitableError
from estimators.models.plant import Plant
from estimators.numerics.arrays import Flags, Floats
from estimators.numerics.work import PACE, Work, complete, spend

# A filter that cannot look ahead pays for holding down the drift with a phase error at the first
# mode, where the fatigue is. Taking the loads' variance this many times as large cuts that error
# by a seventh for a little more drift, and leaves room for a load that is rising.
_HEADROOM = 2.0
# Old levels stand in until a renewal ends, so it goes at three times the usual pace. What a model
# of a few storeys needs is within its head start, which is in ticks.
_TICK_SECONDS, _HEAD_START = 0.02, 3.5
_A_TICK = 3 * PACE * _TICK_SECONDS


def build_dkf(plant: Plant, options: Options) -> "DualKalmanFilter":
    if plant.parameters:
        raise UnsuitableError("it keeps the model constant; to track, use `auto` or `dkf-ukf`")
    return DualKalmanFilter(plant)


class DualKalmanFilter(AdaptiveEstimator):
    """Has no lag, once the first few seconds have given it levels.

    When the levels change, it goes back to a copy of itself from before the change and filters
    the samples since once more, so that its state carries nothing of the wrong levels. A small
    model is renewed so at once. A large one is renewed in slices beside the stream, while the old
    filter stands in. The slices are paced by the samples, so their cut into blocks cannot matter.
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

        self._tick = math.ceil(_TICK_SECONDS * plant.sample_rate)  # samples
        self._renewal: Work[None] | None = None
        self._elapsed, self._allowance = 0, 0.0  # of the renewal
        self._waiting = np.empty((0, len(plant.channels)))  # that it has yet to catch up with
        self._stand_in: tuple[KalmanFilter, Flags] | None = None  # and the channels that it weighs

    def update(self, measurements: Floats) -> Estimates:
        samples = np.ascontiguousarray(measurements, dtype=np.float64)
        while len(samples):
            taken = self._stand_in_for(samples) if self._renewal else self._keep_level(samples)
            samples = samples[taken:]
        return self._take_ready()

    def finish(self) -> Estimates:
        if self._renewal and not self._stand_in:
            complete(self._renewal)
        if self._owed:
            self._ready.append(complete(self._start(give_up_on=self._owed)))
        return self._take_ready()

    def _keep_level(self, samples: Floats) -> int:
        """Estimate some of `samples`, and return how many. Begins a renewal if one falls due."""
        taken, estimates = self._advance(samples)
        if self._levels.due:
            fit, ahead = self._levels.fit, samples[taken : len(estimates.mean)]
            if fit and self._filters:
                self._stand_in = self._filters[0], fit.has_noise_level
            self._renewal, self._elapsed, self._allowance = self._renew(), 0, 0.0
            self._ready.append(_first(estimates, taken))
            self._spend(_HEAD_START)
            passed = self._pass(ahead)
            self._ready.append(Estimates(*(rows[taken : taken + passed] for rows in estimates)))
            return taken + passed
        self._ready.append(estimates)
        return taken

    def _stand_in_for(self, samples: Floats) -> int:
        """Estimate `samples` until the renewal ends, and return how many."""
        stand_in, taken = self._stand_in, self._pass(samples)
        if stand_in:
            old, is_weighed = stand_in
            mean, std, _ = old.run(np.where(is_weighed, samples[:taken], np.nan))
            self._ready.append(Estimates(mean, std))
        return taken

    def _pass(self, samples: Floats) -> int:
        """Let `samples` pay for the renewal, and return how many it took."""
        taken = 0
        while self._renewal and taken < len(samples):
            some = samples[taken:][: self._tick - self._elapsed % self._tick]
            self._waiting = np.concatenate([self._waiting, some])
            taken, self._elapsed = taken + len(some), self._elapsed + len(some)
            if self._elapsed % self._tick == 0:
                # The pace keeps doubling, so that no data can keep a renewal from its end.
                self._spend(2 ** min(self._elapsed / self._copy_every, 64))
        return taken

    def _spend(self, ticks: float) -> None:
        assert self._renewal is not None
        self._allowance, is_done = spend(self._renewal, self._allowance + ticks * _A_TICK)
        if is_done:
            self._renewal = self._stand_in = None

    def _renew(self) -> Work[None]:
        """Fit the levels, filter again, and catch up with the samples that have come meanwhile."""
        while self._levels.due or len(self._waiting):
            if not self._levels.due:
                taken, estimates = self._advance(self._waiting[:SLICE])
                self._waiting, estimates = self._waiting[taken:], _first(estimates, taken)
                yield self._filters[0].take_cost(taken) if self._filters else 0.0
            elif self._filters:
                yield from self._refit()
                yield from self._refilter()
                self._keep_copy()
                continue
            else:
                estimates = yield from self._start(give_up_on=self._hop)
            if not self._stand_in:
                self._ready.append(estimates)

    def _advance(self, samples: Floats) -> tuple[int, Estimates]:
        """Take `samples` up to the next copy or fit. Returns how many, and their estimates.

        If a fit is due, the filter and its estimates may have run on beyond those.
        """
        if not self._filters:
            taken = self._levels.observe(samples, np.zeros(len(samples)), stop_when_due=True)
            self._owed += taken
            return taken, self.outputs.unknown(0)
        if len(samples) > (room := self._copy_every - self._since_copy):
            samples = samples[:room]
        now = self._filters[0]
        mean, std, nis = now.run(samples if self._all_weighable else self._weighable(samples))
        taken = self._levels.observe(samples, nis, stop_when_due=True)
        self._since_copy += taken
        if taken == room and not self._levels.due:
            self._keep_copy()
        return taken, Estimates(mean, std)

    def _keep_copy(self) -> None:
        if self._since_copy == self._copy_every:
            now, last, _ = self._filters
            self._filters = [now, now.copy(), last]
            self._between_copies, self._since_copy = self._since_copy, 0

    def _start(self, give_up_on: int) -> Work[Estimates]:
        yield from self._refit()
        if self._system is None:
            self._owed -= give_up_on
            return self.outputs.unknown(give_up_on)
        self._filters = [StridingFilter.start(self._system, self._levels.static_levels())] * 3
        self._between_copies, self._owed = self._owed, 0
        return (yield from self._refilter())

    def _refilter(self) -> Work[Estimates]:
        """Filter again from the older copy. Returns the estimates up to the newer one."""
        samples = self._weighable(self._levels.recent(self._between_copies + self._since_copy))
        oldest = self._filters[2].moved_to(self._system or self._filters[2].system)
        last = oldest.copy()
        mean, std, early = yield from last.run_in_slices(samples[: self._between_copies])
        now = last.copy()
        _, _, late = yield from now.run_in_slices(samples[self._between_copies :])
        self._filters = [now, last, oldest]
        recent = slice(-self._levels.shortest, None)
        self._levels.calibrate(samples[recent], np.concatenate([early, late])[recent])
        self._all_weighable = bool(self._levels.fit and self._levels.fit.has_noise_level.all())
        return Estimates(mean, std)


def _first(estimates: Estimates, count: int) -> Estimates:
    return Estimates(estimates.mean[:count], estimates.std[:count])
