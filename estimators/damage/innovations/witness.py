"""The tracker's word, for as long as its innovations show that the model explains the data."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from estimators.damage import thresholds
from estimators.damage.innovations.accumulator import RECENT_HOPS
from estimators.damage.innovations.change_points import CONVINCING, Change
from estimators.damage.innovations.search import misfit_at
from estimators.damage.innovations.tracker import ParameterTracker
from estimators.damage.innovations.unknowns import ParameterVector
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State

_WINDOW_HOPS, _MOST_LAGS = 12, 32
# The excess over `thresholds.WHITE`, summed over the hops since the innovations were last white.
# A large loss gives up to half of the second before the tracker has caught up.
_DOUBTED, _GIVEN_UP = 3.0, 100.0
_FIRST_HOPS = 16  # in which the levels and a far start are still being found
_SIGMAS = 4.0  # passed by chance once in 30,000, on one side
_SEEN_BEFORE = math.log(10)  # odds against a difference from the model having been there all along
_ONE_EVENT = 60.0  # s within which a member's jumps count as one
_SHARE_UNSURE = 0.04  # of a loss: the levels are fitted again after it, and take up a little
_KEPT_POSTERIORS = 8


class Jump(NamedTuple):
    """A sudden loss in one member. A drop is the fall of its stiffness's logarithm."""

    member: str
    at: int  # the sample
    drop: float
    std: float
    least: float  # the loss that it exceeds beyond doubt, as a fraction
    is_alone: bool  # whether no other member or sensor is likely
    has_lasted: bool  # with white innovations since
    was_shaken: bool


def predictable_share(innovations: Floats, hop: int, period: float) -> float:
    """Return the share of (samples, channels) that their last `period` samples would predict.

    This is Hosking's portmanteau statistic less its mean for white noise, for each value. Each
    `hop` is scaled to one level first, as a change of level is no fault of the model.
    """
    hops = innovations.reshape(-1, hop, innovations.shape[1])
    values = (hops / np.sqrt((hops**2).mean(axis=(1, 2), keepdims=True) + 1e-300)).reshape(
        innovations.shape
    )
    count, channels = values.shape
    powers, directions = np.linalg.eigh(values.T @ values / count)
    values = values @ (directions / np.sqrt(np.maximum(powers, 1e-12)))
    longest = max(min(round(period), count // 4), 1)
    lags = np.unique(np.linspace(1, longest, _MOST_LAGS).round().astype(int))
    squares = [((values[lag:].T @ values[:-lag]) ** 2).sum() / (count - lag) for lag in lags]
    return float(longest * (np.mean(squares) - channels**2) / (count * channels))


class Witness:
    """Runs the tracker, and gives it up for good if the model does not fit."""

    def __init__(self, plant: Plant, uncertainty: float) -> None:
        self.unknowns = ParameterVector(plant, uncertainty)
        self._tracker = ParameterTracker(self.unknowns)
        self.hop = self._tracker.accumulator.hop
        self.is_baseline = False  # whether its posterior stands in for a measured baseline
        self._rate = plant.sample_rate
        self._doubt = math.nan  # until the innovations have been white once
        self._excess = 0.0
        self._checked = 0  # the sample
        self._knew_before = False
        self._befores: dict[tuple[int, int], bool] = {}  # by jump
        self._waiting = np.empty((0, len(plant.channels)))
        self._faulty: list[tuple[int, int]] = []
        self._shaken: deque[int] = deque(maxlen=4 * _WINDOW_HOPS)  # samples at which it was
        self._posteriors: deque[tuple[int, Floats, Floats]] = deque(maxlen=_KEPT_POSTERIORS)

    @property
    def seen(self) -> int:
        return self._tracker.accumulator.seen

    @property
    def missing(self) -> int:
        """How many samples the present hop still needs."""
        return self.hop - len(self._waiting)

    @property
    def is_trusted(self) -> bool:
        return self._doubt < _DOUBTED

    @property
    def has_given_up(self) -> bool:
        return self._excess > _GIVEN_UP and self.seen > _FIRST_HOPS * self.hop

    def add(self, samples: Floats) -> bool:
        """Take up to `missing` of (samples, channels). Returns whether there is a new posterior."""
        self._waiting = np.concatenate([self._waiting, samples])
        if self.missing:
            return False
        hop, self._waiting = self._waiting, self._waiting[:0]
        if come := [since for since, until in self._faulty if until <= self.seen]:
            self._tracker.accumulator.discard_since(min(come))
            self._faulty = [span for span in self._faulty if span[1] > self.seen]
        return self._tracker.take(hop) and self._review()

    def finish(self) -> bool:
        return self._tracker.update_posterior() and self._review()

    def discard(self, since: int, until: int) -> None:
        """Forget the evidence of these samples once they have come: a sensor was faulty."""
        self._faulty.append((since, until))

    def stay_alert(self) -> None:
        self._tracker.stay_alert()

    def at(self, samples: Floats) -> tuple[Floats, Floats]:
        """Return the unknowns' means and standard deviations at `samples`, (samples, unknowns)."""
        posterior = self._tracker.posterior
        rows = np.searchsorted(posterior.stops[:-1], samples, side="right")
        return posterior.means[rows], posterior.stds[rows]

    def plant_at(self, sample: float) -> Plant:
        return self.unknowns.plant_at(self.at(np.array([sample]))[0][0])

    def jumps(self) -> list[Jump]:
        """Return the sudden losses of the last half hour that have a before and an after."""
        jumps: dict[tuple[int, int], Jump] = {}
        for change in self._tracker.posterior.changes:
            at, direction = change.jump
            if direction not in self.unknowns.members:
                continue
            drop, std = -float(change.sizes[direction]), float(change.stds[direction])
            same = [k for k in jumps if k[1] == direction and at - k[0] < _ONE_EVENT * self._rate]
            if same:
                first = jumps[same[0]]
                drop, std = first.drop + drop, math.hypot(first.std, std)
                jumps[same[0]] = first._replace(drop=drop, std=std, least=_least(drop, std))
            elif change.odds > CONVINCING and self._has_a_before(change):
                jumps[at, direction] = self._describe(change, drop, std)
        return [jump for jump in jumps.values() if jump.least > thresholds.LEAST_LOSS]

    def tones(self) -> list[float]:
        """Return the steady tones that the load's model has been given, in Hz."""
        return [tone * self._rate / (2 * np.pi) for tone in self._tracker.accumulator.tones]

    def save(self, before: int | None) -> State:
        """Return the latest posterior, or the last from `before` a jump that is still pending."""
        posterior = self._tracker.posterior
        mean, covariance = posterior.state, posterior.covariance
        if before is not None and self._posteriors:
            earlier = [kept for kept in self._posteriors if kept[0] <= before] or [
                self._posteriors[0]
            ]
            _, mean, covariance = earlier[-1]
        elif not self.is_trusted:
            if not self._posteriors:
                return {}
            _, mean, covariance = self._posteriors[-1]
        return {"mean": mean, "covariance": covariance, "is_baseline": np.array(self.is_baseline)}

    def restore(self, state: State) -> None:
        self._tracker.start_from(state["mean"], state["covariance"])
        self._posteriors.append((0, state["mean"], state["covariance"]))
        self.is_baseline, self._knew_before, self._doubt = bool(state["is_baseline"]), True, 0.0

    def _has_a_before(self, change: Change) -> bool:
        """Whether the spectra from before the jump fit the model better without it.

        The tracker's own evidence cannot say: it was gathered on the site file's values.
        """
        at = change.jump.at
        if self._was_before_the_run(at):
            return True
        is_fresh = self.seen - at <= 2 * _WINDOW_HOPS * self.hop or change.jump not in self._befores
        if is_fresh and not self._befores.get(change.jump):
            posterior = self._tracker.posterior
            after = posterior.means[-1]
            before = after.copy()
            for later in posterior.changes:
                if later.jump.at > at - RECENT_HOPS * self.hop:  # members may fail together
                    moved = later.jump.direction
                    before -= later.sizes[moved] * self.unknowns.directions[moved]
            jumps = {each.jump for each in posterior.changes}
            self._befores = {jump: seen for jump, seen in self._befores.items() if jump in jumps}
            # The last hop may hold some of the after, or nearly all the motion that there was.
            stops = {max(stop, RECENT_HOPS * self.hop) for stop in (at - self.hop, at)}
            self._befores[change.jump] = any(
                self._lead(before, after, stop) > _SEEN_BEFORE for stop in sorted(stops)
            )
        return self._befores[change.jump]

    def _lead(self, first: Floats, second: Floats, stop: int) -> float:
        """Return the log-likelihood of `first` over `second` unknowns, up to the sample `stop`."""
        accumulator, start = self._tracker.accumulator, max(stop - _WINDOW_HOPS * self.hop, 0)
        if self.seen - start > accumulator.levels.capacity:
            return 0.0
        samples = accumulator.levels.recent(self.seen - start)[: stop - start, accumulator.channels]
        whole = np.isfinite(samples).all(axis=0)
        if not samples[:, whole].size:
            return 0.0
        data = samples[:, whole], accumulator.channels[whole], stop - start
        return misfit_at(self.unknowns, second, *data) - misfit_at(self.unknowns, first, *data)

    def _was_before_the_run(self, at: int) -> bool:
        return self._knew_before and at <= RECENT_HOPS * self.hop

    def _describe(self, change: Change, drop: float, std: float) -> Jump:
        at, direction = change.jump
        conditions, window = self._tracker.conditions, _WINDOW_HOPS * self.hop
        lasted = self.seen - at >= window and conditions.settled and not conditions.hears_tone
        return Jump(
            self.unknowns.plant.parameters[direction].name,
            at,
            drop,
            math.hypot(std, _SHARE_UNSURE * drop),
            _least(drop, std),
            bool(change.chances[direction] > thresholds.SURE_OF_MEMBER),
            lasted and self._doubt == 0,
            any(when >= at for when in self._shaken) and not self._was_before_the_run(at),
        )

    def _review(self) -> bool:
        tracker, posterior = self._tracker, self._tracker.posterior
        if tracker.conditions.shaken:
            self._shaken.append(self.seen)
        hops, self._checked = (self.seen - self._checked) // self.hop, self.seen
        innovations = tracker.accumulator.innovations[-_WINDOW_HOPS * self.hop :]
        if len(innovations) >= self.hop and len(tracker.accumulator.channels):
            period = tracker.accumulator.levels.model.period
            excess = predictable_share(innovations, self.hop, period) - thresholds.WHITE
            self._excess = self._excess + excess * min(hops, _WINDOW_HOPS) if excess > 0 else 0.0
            if not self._excess or not math.isnan(self._doubt):
                self._doubt = self._excess
        last = self._posteriors[-1][0] if self._posteriors else -math.inf
        if self._doubt == 0 and self.seen - last >= _WINDOW_HOPS * self.hop:
            self._posteriors.append((self.seen, posterior.state, posterior.covariance))
        return True


def _least(drop: float, std: float) -> float:
    return -math.expm1(_SIGMAS * std - drop)
