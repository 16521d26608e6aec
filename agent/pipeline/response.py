"""Completes the rows of `auto` with their slow part, and with the error of the model's shapes."""

from collections.abc import Mapping

import numpy as np

from agent.pipeline.deck import is_deck
from agent.site.schema import Site
from estimators.damage.estimator import MonitoredSmoother
from estimators.methods.interface import Estimates, Estimator
from estimators.methods.shape_error import ShapeError
from estimators.methods.slow.response import SlowResponse
from estimators.methods.slow.statics import can_follow, sees_standing_loads
from estimators.models.plant import Plant, Sensed
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.state import State


def _thermometers_of(site: Site, column: int) -> list[int]:
    """Return its own chip's; else, with one for each accelerometer, that in its place; else all."""
    thermometers, accelerometers = (
        [index for index, channel in enumerate(site.channels) if channel.quantity == quantity]
        for quantity in ("temperature", "acceleration")
    )
    sensor = site.channels[column].sensor
    if own := [i for i in thermometers if sensor and site.channels[i].sensor == sensor]:
        return own
    if len(thermometers) == len(accelerometers) and column in accelerometers:
        return [thermometers[accelerometers.index(column)]]
    return thermometers


class ResponseCompletion:
    """Begins at the first sample with a reading, which shows whether the sensors point up."""

    def __init__(self, site: Site, plant: Plant, used: Integers, estimator: Estimator) -> None:
        """`used` are the site's channels that the plant has."""
        self._site, self._plant, self._used, self._outputs = site, plant, used, estimator.outputs
        self._is_auto = estimator.kind == "auto"
        self.is_deck = is_deck(site)
        self._has_begun = False
        self._slow: SlowResponse | None = None
        self._shape_error = ShapeError(plant)
        self._monitored = estimator if isinstance(estimator, MonitoredSmoother) else None
        self._rows = 0  # given out so far
        self._saved: State = {}

        self._sensors = [site.channels[column].sensor for column in used]
        self._chip_temperatures = np.full(len(used), np.nan)
        self._thermometers = [_thermometers_of(site, column) for column in used]

    @property
    def has_slow_part(self) -> bool:
        return self._slow is not None

    def note_chip_temperatures(self, celsius: Mapping[str, float | None]) -> None:
        latest = [celsius.get(name or "") for name in self._sensors]
        self._chip_temperatures = np.array(latest, dtype=np.float64)

    def update(self, measured: Floats, estimates: Estimates, final: bool) -> Estimates:
        """Take the estimator's next rows, and the site's (samples, channels) that they describe.

        Returns the rows that have become ready.
        """
        if self._has_begun:
            return self._complete(measured, estimates, final)
        read = np.flatnonzero(np.isfinite(measured[:, self._used]).any(axis=1))
        self._rows += int(read[0]) if len(read) else len(measured)
        if not len(read):
            return estimates
        self._begin(measured[read[0], self._used])
        means, stds = (np.split(array, read[:1]) for array in estimates)
        rest = self._complete(measured[read[0] :], Estimates(means[1], stds[1]), final)
        return self._outputs.join([Estimates(means[0], stds[0]), rest])

    def _begin(self, first: Floats) -> None:
        plant, self._has_begun = self._plant, True
        readings = first[[channel.sensed is Sensed.ACCELERATION for channel in plant.channels]]
        self.is_deck = is_deck(self._site, readings)
        if self._is_auto and can_follow(plant) and (self.is_deck or sees_standing_loads(plant)):
            self._slow = SlowResponse(plant, self._outputs, self.is_deck)
            if self._saved:
                self._slow.restore(self._saved)

    def _complete(self, measured: Floats, estimates: Estimates, final: bool) -> Estimates:
        if self._slow is not None:
            temperatures = self._temperatures(measured)
            pieces = [self._slow.update(measured[:, self._used], temperatures, estimates)]
            estimates = self._outputs.join([*pieces, self._slow.finish()] if final else pieces)
        return self._widen(estimates)

    def _widen(self, estimates: Estimates) -> Estimates:
        """Allow for the shapes' error: always with a slow part or a model made from geometry, and
        else while the monitor knows them to be wrong."""
        mean, std = estimates
        rows, self._rows = self._rows + np.arange(len(mean)), self._rows + len(mean)
        wrong = self._monitored.has_wrong_shapes(rows) if self._monitored else np.False_
        if self._slow or (self._is_auto and self._plant.full is not None):
            return self._shape_error.widen(estimates)
        if wrong.any():
            std[wrong] = self._shape_error.widen(Estimates(mean[wrong], std[wrong])).std
        return estimates

    def _temperatures(self, measured: Floats) -> Floats:
        """Return (samples, used) in °C. A mean that lacks a thermometer would jump, so is NaN."""
        if not any(self._thermometers):
            return np.tile(self._chip_temperatures, (len(measured), 1))
        return np.column_stack([measured[:, own].mean(axis=1) for own in self._thermometers])

    def warnings(self) -> list[str]:
        if self._slow is None or not self._slow.failures:
            return []
        return [
            f"The estimate of slow stress failed {self._slow.failures} times, and started afresh. "
            "The stress may step there. Check the channels for wild values."
        ]

    def save(self) -> State:
        return self._slow.save_learnt() if self._slow else self._saved

    def restore(self, state: State) -> None:
        self._saved = state
