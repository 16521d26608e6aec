"""`auto` for a constant model: a fixed-lag Kalman smoother that finds its own levels."""

import math

import numpy as np

from estimators.kalman.smoother import ForwardPass, Smoother
from estimators.kalman.system import NoisySystem
from estimators.methods.adaptive import AdaptiveEstimator
from estimators.methods.interface import Estimates
from estimators.methods.options import Options, UnsuitableError
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats
from estimators.numerics.work import PACE, Work, complete, spend

_SAVED = 0.05  # s of the allowance that may be saved up, so that a light hop is done at once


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
        self._window = self._levels.shortest
        self.description = (
            "Kalman smoother with load and noise levels found from the data, looking "
            f"{2 * self._hop / plant.sample_rate:.2g} s ahead: the most accurate linear method "
            "when the model is constant."
        )
        self._rate = plant.sample_rate
        self._smoother: Smoother | None = None
        self._passes: list[ForwardPass] = []  # through the samples owed, one for each hop
        self._waiting = np.empty((0, len(plant.channels)))  # not yet taken into a hop
        self._work: Work[None] | None = None  # on the present hop
        self._allowance = 0.0

    def update(self, measurements: Floats) -> Estimates:
        # The pace doubles with each window that waits, so no model can fall behind without bound.
        haste = 2 ** min(len(self._waiting) / self._window, 64)
        seconds = len(measurements) / self._rate
        self._allowance = min(self._allowance, PACE * _SAVED) + PACE * haste * seconds
        self._waiting = np.concatenate([self._waiting, measurements])
        self._work_on()
        return self._take_ready()

    def finish(self) -> Estimates:
        self._allowance = math.inf
        self._work_on()
        rest, self._waiting = self._waiting, self._waiting[:0]
        if count := self._owed + len(rest):
            self._ready.append(complete(self._advance(rest, count, final=True)))
        return self._take_ready()

    def _work_on(self) -> None:
        """Go on with the hops whose samples have come, for as long as the allowance lasts."""
        while self._work or len(self._waiting) >= self._window - self._owed:
            self._work = self._work or self._next_hop()
            self._allowance, is_done = spend(self._work, self._allowance)
            if not is_done:
                return
            self._work = None

    def _next_hop(self) -> Work[None]:
        needed = self._window - self._owed
        new, self._waiting = self._waiting[:needed], self._waiting[needed:]
        estimates = yield from self._advance(new, self._hop, final=False)
        self._ready.append(estimates)

    def _advance(self, new: Floats, count: int, final: bool) -> Work[Estimates]:
        """Take `new` samples, and estimate the `count` oldest of those owed."""
        adaptive, passes, nis = self._levels, self._passes, np.zeros(len(new))
        if self._smoother:
            passes.append((yield from self._smoother.filter(passes[-1].end, self._weighable(new))))
            nis = passes[-1].nis
        adaptive.observe(new, nis)
        length = self._owed + len(new)
        self._owed = length - count
        if adaptive.due or not self._smoother:
            yield from self._refit()
            window = adaptive.recent(length)
            if self._system and not (self._smoother and self._smoother.system is self._system):
                yield from self._filter_again(self._system, self._weighable(window))
            if passes:
                adaptive.calibrate(window, np.concatenate([each.nis for each in passes]))
        if not self._smoother:
            return self.outputs.unknown(count)
        estimates = Estimates(*(yield from self._smoother.smooth(passes, count)))
        del passes[0]
        return estimates

    def _filter_again(self, system: NoisySystem, window: Floats) -> Work[None]:
        """Replace the passes through the `window` owed by those of a new `system`."""
        before = self._passes[0].start if self._passes else None
        # The old matrices go first: for a large model they are tens of MB.
        self._passes.clear()
        self._smoother = None
        self._smoother = smoother = Smoother(system, self._hop)
        yield smoother.cost
        now = smoother.take_over(before) if before else smoother.start(self._levels.static_levels())
        for first in range(0, len(window), self._hop):
            self._passes.append((yield from smoother.filter(now, window[first:][: self._hop])))
            now = self._passes[-1].end
