"""Replaces the slow part of an estimator's rows."""

from functools import partial

import numpy as np

from estimators.methods.interface import Estimates, Outputs
from estimators.methods.slow.follower import SlowFollower
from estimators.methods.slow.grid import REACH, Grid
from estimators.methods.slow.statics import Statics
from estimators.methods.slow.unseen import UnseenWeight
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State

_HOP_SECONDS, _FEWEST_KNOTS, _MOST_KNOTS = 4.0, 2, 16
_MOST_READINGS = 96  # in a hop, as the work grows with their cube
_KEPT = 5  # knots that the curve between two knots needs besides the next
_NOTICEABLE = 0.02  # a change of a parameter that is worth new gains


class SlowResponse:
    """Holds rows back until the knots around them are estimated. The cuts do not matter."""

    def __init__(self, plant: Plant, outputs: Outputs, is_deck: bool) -> None:
        self._plant, self._outputs = plant, outputs
        self._statics = Statics(plant)
        self._values = np.array([parameter.value for parameter in plant.parameters])
        self._grid = Grid(max(round(plant.sample_rate / plant.structure.frequencies[0]), 2))
        seconds = self._grid.step / plant.sample_rate
        most = min(_MOST_KNOTS, _MOST_READINGS // len(self._statics.columns))
        self._hop = max(min(round(_HOP_SECONDS / seconds), most), _FEWEST_KNOTS)
        self._new_follower = partial(SlowFollower, seconds=seconds, hop=self._hop, is_deck=is_deck)
        self._follower = self._new_follower(self._statics)
        self.failures = 0  # numerical ones, after each of which it starts afresh

        self._unseen = UnseenWeight(self._grid, plant.sample_rate) if is_deck else None

        self._replaced = np.zeros(outputs.combination_columns.stop, dtype=np.bool_)
        self._replaced[outputs.displacement_columns] = True
        self._replaced[outputs.load_columns] = [load.pattern is not None for load in plant.loads]
        self._replaced[outputs.combination_columns] = True
        # Side by side: readings, temperatures, means and deviations. The first row is three steps
        # before the next knot to estimate, where the rows not yet given out begin.
        widths = [len(self._statics.columns)] * 2 + [len(outputs.names)] * 2
        self._splits = np.cumsum(widths)[:-1]
        self._pieces = [np.full((3 * self._grid.step, sum(widths)), np.nan)]
        self._before_start = len(self._pieces[0])
        self._corrections = np.zeros((_KEPT, len(self._replaced)))
        self._variances = np.full((_KEPT, len(self._replaced)), np.nan)
        self._is_new = True

    def update(self, measured: Floats, temperatures: Floats, estimates: Estimates) -> Estimates:
        """Take the estimator's rows, with (samples, channels) of its input and of each chip's °C.

        Returns the rows that have become ready.
        """
        statics = self._statics
        readings = np.nan_to_num(measured) @ statics.relative.T
        readings[np.isnan(measured) @ (statics.relative.T != 0)] = np.nan
        self._pieces.append(np.hstack([readings, temperatures[:, statics.columns], *estimates]))
        ready = []
        if sum(map(len, self._pieces)) >= self._window_rows:
            rows = np.concatenate(self._pieces)
            while len(rows) >= self._window_rows:
                ready.append(self._advance(rows[: self._window_rows]))
                rows = rows[self._hop * self._grid.step :]
            self._pieces = [rows]
        return self._outputs.join(ready)

    def finish(self) -> Estimates:
        """End the stream, and return the rows still owed."""
        rows, ready = np.concatenate(self._pieces), []
        owed = len(rows) - self._before_start
        while len(rows) > self._before_start:
            blank = ((0, self._window_rows - len(rows)), (0, 0))
            ready.append(self._advance(np.pad(rows, blank, constant_values=np.nan)))
            rows = rows[self._hop * self._grid.step :]
        self._pieces = [rows[:0]]
        return Estimates(*(array[:owed] for array in self._outputs.join(ready)))

    @property
    def _window_rows(self) -> int:
        return (3 + 2 * self._hop - 1 + REACH) * self._grid.step + 1

    def _advance(self, rows: Floats) -> Estimates:
        grid, hop, count = self._grid, self._hop, len(self._replaced)
        readings, temperatures, mean, std = np.hsplit(rows, self._splits)
        around = slice((3 - REACH) * grid.step, None)
        self._follow_parameters(mean[3 * grid.step, self._outputs.parameter_columns])
        readings = grid.bridge(readings[around])
        is_accelerometer = self._statics.is_accelerometer
        averages = np.where(
            is_accelerometer,
            grid.average(readings, grid.cubic),
            grid.average(readings, grid.linear),
        )
        temperatures = grid.average(temperatures[around], grid.linear)
        try:
            slow = self._follower.update(averages, grid.noise(readings), temperatures)
        except np.linalg.LinAlgError:
            slow, self._follower = None, self._new_follower(self._statics)
            self.failures += 1

        corrections, variances = np.full((2, hop, count), np.nan)
        if slow is not None:
            shapes, covariances = slow
            if self._unseen is not None:
                seen = shapes[:, 0] ** 2 + covariances[:, 0, 0]
                velocity = mean[around, self._outputs.velocity_columns] @ self._statics.first_mode
                unseen = self._unseen.variances(velocity, self._statics.frequency, seen)
                covariances[:, 0, 0] += unseen
            gains = self._statics.outputs
            fast = grid.average(mean[around, :count], grid.linear)[:hop]
            corrections = shapes @ gains.T - fast
            variances = ((gains @ covariances) * gains).sum(axis=-1)
        corrections = np.vstack([self._corrections, corrections * self._replaced])
        if self._is_new and (known := np.isfinite(corrections[_KEPT:]).all(axis=1)).any():
            corrections[:_KEPT], self._is_new = corrections[_KEPT + known.argmax()], False
        # With nothing to go by, the correction is held, and the estimator's deviations stand.
        for knot in np.flatnonzero(np.isnan(corrections).any(axis=1)):
            corrections[knot] = corrections[knot - 1]
        variances = np.vstack([self._variances, variances])
        self._corrections, self._variances = corrections[-_KEPT:], variances[-_KEPT:]
        return self._corrected(mean, std, corrections, variances)

    def _corrected(
        self, mean: Floats, std: Floats, corrections: Floats, variances: Floats
    ) -> Estimates:
        outputs, step, count = self._outputs, self._grid.step, len(self._replaced)
        mean, std = (array[: self._hop * step].copy() for array in (mean, std))
        values, slopes = self._grid.interpolate(corrections)
        mean[:, :count] += values
        slopes = slopes[:, outputs.displacement_columns] * self._plant.sample_rate
        mean[:, outputs.velocity_columns] += slopes
        slow = np.sqrt(np.maximum(variances[2:-3], variances[3:-2]).clip(0)).repeat(step, axis=0)
        # A load's quick part is far less certain than its slow one.
        slow[:, outputs.load_columns] = np.hypot(slow, std[:, :count])[:, outputs.load_columns]
        std[:, :count] = np.where(self._replaced & np.isfinite(slow), slow, std[:, :count])
        skipped = min(self._before_start, len(mean))
        self._before_start -= skipped
        return Estimates(mean[skipped:], std[skipped:])

    def _follow_parameters(self, values: Floats) -> None:
        if (np.abs(values - self._values) > _NOTICEABLE * self._values).any():
            self._values = values.copy()
            self._statics = Statics(self._plant.with_values(values), self._statics.inputs)
            self._follower.change_statics(self._statics)

    def save_learnt(self) -> State:
        return self._follower.save()

    def restore(self, state: State) -> None:
        self._follower.restore(state)
