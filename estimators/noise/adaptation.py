"""Decides when the levels are fitted anew, and to how much of the past."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from estimators.models.loads import LoadModel
from estimators.noise.fit import Fit, LevelFitter
from estimators.noise.gaps import bridge, since_long_gap
from estimators.noise.ration import HOPS_A_FIT, Ration
from estimators.numerics.arrays import Flags, Floats, Integers
from estimators.numerics.compiled import kernel
from estimators.numerics.state import State
from estimators.numerics.work import Work

# Four cumulative-sum tests (Page, 1954) watch the innovations for these ratios ρ of their variance.
# With a sample's m values and its normalised innovation squared (NIS), scaled to a usual mean of m,
#     sum ← max(0, sum + (NIS (1 - 1 / ρ) - m log ρ) / 2).
_RATIOS = np.array([4.0, 1 / 4.0, 1.3, 1 / 1.3])
_LOG_RATIOS = np.log(_RATIOS)
_SLOPES = 1 - 1 / _RATIOS
_ALARM = 25.0  # log-likelihood: white innovations take over e²⁵ samples on average to reach it
# The slots of the watch: counts of samples, the innovations' usual size, and the four tests.
_SEEN, _DUE, _EARLIEST, _CHANGED, _ALARMED, _NIS, _VALUES, _SUMS = range(8)
_SINCE, _SLOTS = _SUMS + len(_RATIOS), _SUMS + 2 * len(_RATIOS)

_MOST_HISTORY = 2**20  # values, 8 MB
_MOST_SEGMENT = 2**16
# A short segment's spectra mismatch by chance in up to a third of the fits, as under traffic. That
# gives so many of the latest less than once in 5000 times.
_VOTES, _MOST_VOTES = 24, 17
_COPYING = 500.0  # multiply-adds that take as long as picking one value out of the history


def hop_length(model: LoadModel, periods: float, seconds: float) -> int:
    """Return a count of samples that lasts at least `periods` of the first mode and `seconds`."""
    least = max(periods * model.period, seconds * model.plant.sample_rate, 32)
    grain = 16 if least < 1024 else 32  # so that a hop divides into blocks of a useful length
    return min(grain * math.ceil(least / grain), 4096)


class AdaptiveLevels:
    """Keeps the recent samples, and levels that fit them."""

    def __init__(self, model: LoadModel, hop: int, routine_spans: float) -> None:
        """Levels are fitted to three hops at least. With no surprise, they are checked each time
        `routine_spans` of the whole history have passed."""
        self.model = model
        self.shortest = 3 * hop
        spans = [self.shortest * 2**n for n in range(7)]
        self._spans = spans[:2] + [n for n in spans[2:] if n * model.channels <= _MOST_HISTORY]
        self._routine = max(int(routine_spans * self._spans[-1]), HOPS_A_FIT * hop)
        # The ages of a load at which it is fitted again. Where checks are to be rare, so are these.
        self._ages = self._spans[:: 2 if routine_spans > 1 else 1]
        self._lengths = tuple(n for n in self._spans[:5:2] if n <= _MOST_SEGMENT)
        self._mismatches: deque[Floats] = deque(maxlen=_VOTES)
        self._fitter = LevelFitter(model, self._lengths, self._mismatches)
        self._history = np.full((self._spans[-1], model.channels), np.nan)
        self.capacity = len(self._history)  # samples
        self._watch = np.zeros(_SLOTS)
        self._watch[_DUE] = self._watch[_EARLIEST] = self.shortest
        self._ration = Ration(hop, model.plant.sample_rate)
        self.fit: Fit | None = None

    @property
    def seen(self) -> int:
        return int(self._watch[_SEEN])

    @property
    def due(self) -> bool:
        """Whether `refit` should be called now."""
        return self._watch.item(_SEEN) >= self._watch.item(_DUE)

    def observe(self, samples: Floats, nis: Floats, stop_when_due: bool = False) -> int:
        """Take (samples, channels) and the filter's squared whitened innovations (samples,).

        Returns how many samples were taken: all, unless told to stop when a fit is due.
        """
        return _observe(
            np.ascontiguousarray(samples), nis, self._history, self._watch, stop_when_due
        )

    def recent(self, count: int) -> Floats:
        """Return the last `count` samples taken, (count, channels)."""
        return self._history.take(np.arange(self.seen - count, self.seen), axis=0, mode="wrap")

    def change_model(self, model: LoadModel, since: int = 0) -> None:
        """Go on with a model that holds from sample `since`. The next fit starts afresh."""
        if self.fit is not None:
            levels = model.levels_from(self.model, self.fit.levels)
            self.fit = replace(self.fit, levels=levels, span=0, mismatch=np.empty(0))
        self.model, self._fitter = model, LevelFitter(model, self._lengths, self._mismatches)
        self._watch[_CHANGED] = max(self._watch[_CHANGED], since)
        self._watch[_DUE] = min(self._watch[_DUE], max(self.seen, self.shortest))
        self._watch[_ALARMED] = True

    def refit(self, rationed: bool = True) -> Work[bool]:
        """Fit the levels to the samples since the last change. Returns whether they changed."""
        before, watch, ration = self.fit, self._watch, self._ration
        age = self.seen - int(watch[_CHANGED])
        ration.note_motion(self.seen, self.recent(self.shortest))
        rationed &= before is not None
        # Fits that only follow up a change are free while changes are rare.
        is_free = not watch[_ALARMED] and (age > self.capacity or ration.is_ample(self.seen))
        is_granted = not rationed or is_free or ration.take(self.seen)
        # A load that changes faster than it may be fitted is best served by its mean spectrum.
        is_last = rationed and ration.next_at > self.seen
        channels = np.arange(self.model.channels)
        if is_granted:
            watch[_ALARMED] = False
            samples, channels, gaps = self.usable(self.seen if is_last else age)
            yield _COPYING * samples.size
            if len(channels):
                self.fit = yield from self._fitter.fit(samples, channels, before, gaps)
        if is_last:
            wait = ration.next_at - self.seen
        elif age < self.shortest or not len(channels):
            wait = self.shortest // 3
        else:
            wait = next((span - age for span in self._ages if span > age), self._routine)
        if len(channels) < self.model.channels:
            wait = min(wait, 4 * self.shortest)
        watch[_DUE], watch[_EARLIEST] = self.seen + wait, self.seen + self.shortest // 6
        watch[_SUMS:_SINCE], watch[_SINCE:] = 0, self.seen
        return self.fit is not before

    def calibrate(self, samples: Floats, nis: Floats) -> None:
        """Take the innovations of recent `samples` under the present levels as the usual ones."""
        self._watch[_NIS], self._watch[_VALUES] = nis.sum(), np.isfinite(samples).sum()

    def static_levels(self) -> Floats:
        """Return levels that would explain the readings so far as constant loads."""
        return self._fitter.static_levels(np.abs(np.nan_to_num(self._history)).max(axis=0))

    def warnings(self) -> list[str]:
        mismatches = [each for each in self._mismatches if len(each)]
        # Under traffic even the longest segment is a few vehicles, each with a spectrum of its own.
        is_steady = not any(load.moving for load in self.model.plant.loads)
        if is_steady and self.fit is not None and len(self.fit.mismatch):
            mismatches = [self.fit.mismatch]
        elif len(mismatches) < _MOST_VOTES:
            return []
        channel, measured, modelled = mismatches[len(mismatches) // 2]
        return [
            f"The model does not explain channel '{self.model.plant.channels[int(channel)].name}':"
            f" it vibrates most near {measured:.3g} Hz, the model near {modelled:.3g} Hz. Check the"
            " masses, stiffnesses and sample rate, and that a machine or other strong load is named"
            " in `loads`. The estimates may be further off than their standard deviations say."
        ]

    def save_learnt(self) -> State:
        if self.fit is None:
            return {}
        values = self.fit.levels, self.fit.has_noise_level, self.fit.span, self.fit.mismatch
        return dict(
            zip(("levels", "heard", "span", "mismatch"), map(np.array, values), strict=True)
        )

    def restore(self, state: State) -> None:
        if "levels" in state:
            self.fit = Fit(state["levels"], state["heard"], int(state["span"]), state["mismatch"])

    def usable(self, age: int) -> tuple[Floats, Integers, Flags]:
        """Return the longest segment within `age` that has no long gap, its channels, and where
        short gaps have been bridged."""
        spans = [span for span in self._spans if span <= max(age, self.shortest)]
        samples = self.recent(spans[-1])
        valid = np.isfinite(samples)
        channels = np.arange(self.model.channels)
        if not valid.all():
            clean = np.array([since_long_gap(column, self.model.period / 16) for column in valid.T])
            # Poor levels are better than none: a channel with none yet is taken with any gaps.
            is_new = True if self.fit is None else ~self.fit.has_noise_level
            half_there = valid[-self.shortest :].sum(axis=0) >= min(self.seen, self.shortest) / 2
            channels = np.flatnonzero(half_there & ((clean >= self.shortest) | is_new))
            reach = clean[channels].min(initial=spans[-1])
            span = max((span for span in spans if span <= reach), default=self.shortest)
            samples, valid = samples[-span:].take(channels, axis=1), valid[-span:, channels]
            bridge(samples, ~valid)
            # A long gap, such as the time before a short record, is no pulse.
            valid |= np.arange(len(valid), 0, -1)[:, None] > clean[channels]
        varies = (samples[-self.shortest :] != samples[-1]).any(axis=0)
        return (
            (samples if varies.all() else samples[:, varies]),
            channels[varies],
            ~valid[:, varies],
        )


@kernel
def _observe(
    samples: Floats, nis: Floats, history: Floats, watch: Floats, stop_when_due: bool
) -> int:
    slot = int(watch[_SEEN]) % len(history)
    for row in range(len(samples)):
        values = 0
        for channel in range(samples.shape[1]):
            history[slot, channel] = samples[row, channel]
            values += math.isfinite(samples[row, channel])
        slot = slot + 1 if slot + 1 < len(history) else 0
        watch[_SEEN] += 1

        if watch[_NIS] > 0:
            square = nis[row] * watch[_VALUES] / watch[_NIS]
            for test in range(len(_RATIOS)):
                evidence = (
                    watch[_SUMS + test] + (square * _SLOPES[test] - values * _LOG_RATIOS[test]) / 2
                )
                if evidence > _ALARM:
                    watch[_CHANGED] = max(watch[_CHANGED], watch[_SINCE + test])
                    watch[_DUE], watch[_ALARMED] = min(watch[_DUE], watch[_EARLIEST]), True
                watch[_SUMS + test] = max(evidence, 0.0)
                watch[_SINCE + test] = watch[_SINCE + test] if evidence > 0 else watch[_SEEN]
            watch[_NIS] += nis[row]
            watch[_VALUES] += values
        if stop_when_due and watch[_SEEN] >= watch[_DUE]:
            return row + 1
    return len(samples)
