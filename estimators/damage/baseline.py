"""The structure's measured past: modes and conditions, stretch by stretch, in bounded memory."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Self

import numpy as np

from estimators.damage import thresholds
from estimators.damage.conditions import (
    AMPLITUDE,
    FROST,
    RECOVERY,
    SEASON,
    TEMPERATURE,
    with_season,
)
from estimators.damage.excursions import Excursions
from estimators.modes.following import Reading
from estimators.numerics.arrays import Flags, Floats
from estimators.numerics.state import State, nest, part

_MOST_RECENT, _MOST_ARCHIVED = 40, 40
_RECENT_TIME = 3 * thresholds.BENIGN_TIME
_SORTED_BY = [TEMPERATURE, FROST, AMPLITUDE, SEASON]
_CELL = np.array([3.0, 1.0, 1.0, 3 * thresholds.PER_KELVIN])  # of those: what counts as alike
_FULL_CELL = thresholds.DAY  # an archived state is then left alone, so that creep cannot move it
# Scatter starts at twice a perfect fit's standard deviation, with the weight of a few frames.
_FIRST_SCATTER, _FIRST_WEIGHT, _SCATTER_MEMORY = 4.0, 3.0, 1000.0
_WIDEST_STEP = 4.0  # standard deviations that one step between frames can add to the scatter
_OUTLIER = 3.0  # standard deviations
_LONG_FRAMES, _ENOUGH_PAIRS = 4, 6
_MEDIAN_CHI2 = 0.455 * 1.5  # of one degree of freedom, and half as much again for chance


@dataclass(frozen=True)
class Stretch:
    """The mean of consecutive frames. A mode that was never found has no weight."""

    start: float  # s on the monitor's clock
    stop: float
    frames: int
    epoch: int  # how many changes had been confirmed before it
    conditions: Floats  # as `conditions` orders them
    # Each of the next is (2, modes): for the frequency, and for the shape.
    counts: Floats  # of frames
    weights: Floats  # sums of one over the variance
    log_frequencies: Floats  # (modes,), of Hz
    shapes: Floats  # (modes, channels), of unit length
    log_energies: Floats  # (modes,)

    def joined(self, other: Self) -> Self:
        weights = self.weights + other.weights
        share = other.weights / np.maximum(weights, 1e-300)
        frames = self.frames + other.frames
        return replace(
            self,
            stop=other.stop,
            frames=frames,
            conditions=_between(self.conditions, other.conditions, other.frames / frames),
            counts=self.counts + other.counts,
            weights=weights,
            log_frequencies=_between(self.log_frequencies, other.log_frequencies, share[0]),
            shapes=_between(self.shapes, other.shapes, share[1, :, None]),
            log_energies=_between(self.log_energies, other.log_energies, share[0]),
        )

    def widened(self, modes: int) -> Self:
        """Return it with room for more `modes`."""
        return replace(
            self,
            counts=np.pad(self.counts, [(0, 0), (0, modes)]),
            weights=np.pad(self.weights, [(0, 0), (0, modes)]),
            log_frequencies=np.pad(self.log_frequencies, (0, modes)),
            shapes=np.pad(self.shapes, [(0, modes), (0, 0)]),
            log_energies=np.pad(self.log_energies, (0, modes)),
        )

    @property
    def cell(self) -> tuple[float, ...]:
        cell = self.conditions[_SORTED_BY] // _CELL
        return (self.epoch, bool(self.conditions[RECOVERY].max() > 0.1), *cell.tolist())


def _between(first: Floats, second: Floats, share: Floats | float) -> Floats:
    return first + share * (second - first)


def mean_of(stretches: Sequence[Stretch]) -> Stretch:
    mean = stretches[0]
    for stretch in stretches[1:]:
        mean = mean.joined(stretch)
    return mean


class Baseline:
    """Recent stretches grow with their age. Older ones are kept as one state for each condition."""

    def __init__(self, modes: int, channels: int, epoch: int = 0) -> None:
        self.archive: list[Stretch] = []
        self.recent: list[Stretch] = []
        self.epoch = epoch
        self.frames = 0
        # The scatter between frames over what their fits state, and the frames that it rests on.
        self.frequency_scatter = np.full(modes, _FIRST_SCATTER)
        self.shape_scatter = np.tile(_FIRST_SCATTER * np.eye(channels), (modes, 1, 1))
        self._scatter_weights = np.full((2, modes), _FIRST_WEIGHT)
        self.excursions = Excursions.none(modes)
        self._last: Stretch | None = None

    @property
    def stretches(self) -> list[Stretch]:
        return self.archive + self.recent

    def add(
        self, reading: Reading, start: float, stop: float, conditions: Floats, keep: float | None
    ) -> None:
        """Add a frame. Stretches are never joined across the time `keep`."""
        floor = thresholds.GAIN_DRIFT**2 / _FIRST_SCATTER
        variances = np.array([reading.variances, reading.shape_variances + floor])
        found = np.isfinite(variances)
        if not found.any():
            return
        values = map(np.nan_to_num, (reading.log_frequencies, reading.shapes, reading.log_energies))
        weights = np.nan_to_num(1 / variances)
        frame = Stretch(start, stop, 1, self.epoch, conditions, 1.0 * found, weights, *values)
        starts, level = self.excursions.run_start.copy(), self.excursions.level.copy()
        ended = self.excursions.add(
            frame.log_frequencies, weights[0] / self.frequency_scatter, start
        )
        if ended.any():
            self._discount_excursions(ended, starts, level)
        if self._last is not None:
            self._learn_scatter(self._last, frame)
        self._last = frame
        self.frames += 1
        self.recent.append(frame)
        self._discount_outlier()
        if len(self.recent) > _MOST_RECENT:
            self._join_a_pair(keep)
        while len(self.recent) > _MOST_RECENT // 2 and self._has_aged(self.recent[0]):
            self._archive(self.recent.pop(0))

    def begin_epoch(self, onset: float) -> None:
        """Take what has come since `onset` for a new state of the structure."""
        self.epoch += 1
        self.excursions.settle(np.ones(len(self.frequency_scatter), np.bool_))
        self.recent = [
            replace(s, epoch=self.epoch) if (s.start + s.stop) / 2 > onset else s
            for s in self.recent
        ]

    def add_modes(self, count: int) -> None:
        fresh = Baseline(count, self.shape_scatter.shape[1])
        self.archive = [stretch.widened(count) for stretch in self.archive]
        self.recent = [stretch.widened(count) for stretch in self.recent]
        self.frequency_scatter = np.concatenate([self.frequency_scatter, fresh.frequency_scatter])
        self.shape_scatter = np.concatenate([self.shape_scatter, fresh.shape_scatter])
        self._scatter_weights = np.hstack([self._scatter_weights, fresh._scatter_weights])
        self.excursions = self.excursions.widened(count)
        self._last = None

    def forget_shapes(self, channels: int) -> None:
        """Keep the frequencies alone, and go on with another number of `channels`."""
        modes, frequency_only = len(self.frequency_scatter), np.array([[1.0], [0.0]])

        def without(s: Stretch) -> Stretch:
            counts, weights = s.counts * frequency_only, s.weights * frequency_only
            return replace(s, counts=counts, weights=weights, shapes=np.zeros((modes, channels)))

        self.archive, self.recent = (list(map(without, x)) for x in (self.archive, self.recent))
        self.shape_scatter = Baseline(modes, channels).shape_scatter
        self._scatter_weights[1] = _FIRST_WEIGHT

    def wander(self) -> Floats:
        """Return each frequency's own variance between long stretches, beyond their noise."""
        modes = len(self.frequency_scatter)
        pairs = [
            (first, second)
            for first, second in pairwise(self.recent)
            if first.epoch == second.epoch and min(first.frames, second.frames) >= _LONG_FRAMES
        ]
        if len(pairs) < _ENOUGH_PAIRS:
            return np.zeros(modes)
        steps = np.array([b.log_frequencies - a.log_frequencies for a, b in pairs])
        with np.errstate(divide="ignore"):
            noise = np.array([1 / a.weights[0] + 1 / b.weights[0] for a, b in pairs])
        noise *= self.frequency_scatter
        if modes > 2:  # what all modes share is the weather's, and is allowed for as that
            shared = (steps / noise).sum(axis=1) / np.maximum((1 / noise).sum(axis=1), 1e-300)
            steps -= shared[:, None]
        excess = np.sort((steps**2 / _MEDIAN_CHI2 - noise) / 2, axis=0)  # unknown ones come first
        known = np.isfinite(excess).sum(axis=0)
        medians = excess[len(pairs) - 1 - known // 2, np.arange(modes)]
        return np.where(known >= _ENOUGH_PAIRS, np.maximum(medians, 0), 0.0)

    def _learn_scatter(self, first: Stretch, second: Stretch) -> None:
        """From steps between frames. Of a frequency only rises count, which no damage makes."""
        both = (first.weights > 0) & (second.weights > 0)
        both[0] &= second.log_frequencies > first.log_frequencies
        with np.errstate(divide="ignore"):
            precision = 1 / (1 / first.weights + 1 / second.weights)
        self._scatter_weights = np.minimum(self._scatter_weights + both, _SCATTER_MEMORY)
        share = both / self._scatter_weights
        square = (second.log_frequencies - first.log_frequencies) ** 2 * precision[0]
        square = np.minimum(square, _WIDEST_STEP**2 * self.frequency_scatter)
        self.frequency_scatter += share[0] * (square - self.frequency_scatter)
        steps = (second.shapes - first.shapes) * np.sqrt(precision[1, :, None])
        usual = np.trace(self.shape_scatter, axis1=1, axis2=2)
        steps /= np.sqrt(np.maximum((steps**2).sum(axis=1) / usual / _WIDEST_STEP**2, 1))[:, None]
        outer = steps[:, :, None] * steps[:, None]
        self.shape_scatter += share[1, :, None, None] * (outer - self.shape_scatter)

    def _discount_outlier(self) -> None:
        """Take weight from the frame before the last where both its neighbours contradict it."""
        if len(self.recent) < 3 or (middle := self.recent[-2]).frames > 1:
            return
        before, after = self.recent[-3], self.recent[-1]
        steps = [middle.log_frequencies - other.log_frequencies for other in (before, after)]
        known = (before.weights[0] > 0) & (after.weights[0] > 0) & (steps[0] * steps[1] > 0)
        squares = np.square(steps).min(axis=0) * middle.weights[0] / self.frequency_scatter
        weights = middle.weights / np.maximum(known * squares / _OUTLIER**2, 1)
        self.recent[-2] = replace(middle, weights=weights)

    def _discount_excursions(self, modes: Flags, starts: Floats, level: Floats) -> None:
        """Take weight from `modes` since their `starts`, until they agree with their `level`."""
        for index, stretch in enumerate(self.recent):
            squares = (stretch.log_frequencies - level) ** 2 * stretch.weights[0]
            squares *= (modes & (stretch.stop > starts)) / self.frequency_scatter
            if squares.max() > 1:
                self.recent[index] = replace(stretch, weights=stretch.weights / squares.clip(1))

    def _join_a_pair(self, keep: float | None) -> None:
        """Join the neighbours that are shortest for their age, and most alike in conditions."""
        now, costs = self.recent[-1].stop, []
        for first, second in pairwise(self.recent):
            apart = (first.conditions - second.conditions)[_SORTED_BY] / _CELL
            unlike = apart @ apart + np.abs(first.conditions - second.conditions)[RECOVERY].max()
            cost = (second.stop - first.start) / (now - first.start) * (1 + unlike)
            costs.append(cost + 1e6 * (first.epoch != second.epoch) + 1e3 * (second.start == keep))
        index = int(np.argmin(costs))
        self.recent[index : index + 2] = [self.recent[index].joined(self.recent[index + 1])]

    def _has_aged(self, stretch: Stretch) -> bool:
        return self.recent[-1].stop - stretch.stop > _RECENT_TIME

    def _archive(self, stretch: Stretch) -> None:
        for index, kept in enumerate(self.archive):
            if kept.cell == stretch.cell:
                last = self.recent[-1]
                if kept.frames * (last.stop - last.start) / last.frames < _FULL_CELL:
                    self.archive[index] = kept.joined(stretch)
                return
        self.archive.append(stretch)
        if len(self.archive) > _MOST_ARCHIVED:
            # The least missed is the smaller of the two most alike, or new seasons found no room.
            places = np.array([kept.conditions[_SORTED_BY] / _CELL for kept in self.archive])
            apart = np.square(np.delete(places[:, None] - places, FROST, axis=2)).sum(axis=2)
            nearest = np.sort(apart, axis=1)[:, 1].tolist()
            ranks = [
                (s.epoch, near, s.frames) for s, near in zip(self.archive, nearest, strict=True)
            ]
            del self.archive[ranks.index(min(ranks))]

    def save(self) -> State:
        state = {
            field.name: np.array([getattr(stretch, field.name) for stretch in self.stretches])
            for field in fields(Stretch)
        }
        state |= nest("excursions", self.excursions.save())
        return state | {
            "totals": np.array([len(self.archive), self.epoch, self.frames]),
            "frequency_scatter": self.frequency_scatter.copy(),
            "shape_scatter": self.shape_scatter.copy(),
            "scatter_weights": self._scatter_weights.copy(),
        }

    @classmethod
    def restored(cls, state: State) -> Self:
        baseline = cls(*state["shape_scatter"].shape[:2])
        columns = [state[field.name] for field in fields(Stretch)]
        rows = zip(*(c.tolist() if c.ndim == 1 else c for c in columns), strict=True)
        stretches = [Stretch(*row) for row in rows]
        stretches = [replace(s, conditions=with_season(s.conditions)) for s in stretches]
        archived, baseline.epoch, baseline.frames = state["totals"].tolist()
        baseline.archive, baseline.recent = stretches[:archived], stretches[archived:]
        baseline.frequency_scatter = state["frequency_scatter"].copy()
        baseline.shape_scatter = state["shape_scatter"].copy()
        baseline._scatter_weights = state["scatter_weights"].copy()
        if excursions := part("excursions", state):  # an older state has none
            baseline.excursions = Excursions(**{k: v.copy() for k, v in excursions.items()})
        return baseline
