"""Completes the rows of `auto` with their slow part, and with the error of the model's shapes."""

from collections.abc import Mapping

import numpy as np

from agent.pipeline.deck import is_deck
from agent.site.schema import Site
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
        self._shape_error: ShapeError | None = None
        self._saved: State = {}
        self._waiting = np.empty((0, len(site.channels)))  # screened, not yet estimated

        self._sensors = [site.channels[column].sensor for column in used]
        self._chip_temperatures = np.full(len(used), np.nan)
        self._thermometers = [_thermometers_of(site, column) for column in used]

    @property
    def has_slow_part(self) -> bool:
        return self._slow is not None

    def note_chip_temperatures(self, celsius: Mapping[str, float | None]) -> None:
        """Take the latest readings by sensor. They serve where no channel is a temperature."""
        latest = [celsius.get(name or "") for name in self._sensors]
        self._chip_temperatures = np.array(latest, dtype=np.float64)

    def update(self, screened: Floats, estimates: Estimates, final: bool) -> Estimates:
        """Take the site's next (samples, channels), and the estimator's next rows, which lag them.

        Returns the rows that have become ready.
        """
        self._waiting = np.concatenate([self._waiting, screened])
        measured, self._waiting = np.split(self._waiting, [len(estimates.mean)])
        if self._has_begun:
            return self._complete(measured, estimates, final)
        read = np.flatnonzero(np.isfinite(measured[:, self._used]).any(axis=1))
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
        if not self._is_auto:
            return
        if can_follow(plant) and (self.is_deck or sees_standing_loads(plant)):
            self._slow = SlowResponse(plant, self._outputs, self.is_deck)
            if self._saved:
                self._slow.restore(self._saved)
        if self._slow or plant.full is not None:
            self._shape_error = ShapeError(plant)

    def _complete(self, measured: Floats, estimates: Estimates, final: bool) -> Estimates:
        if self._slow is not None:
            temperatures = self._temperatures(measured)
            pieces = [self._slow.update(measured[:, self._used], temperatures, estimates)]
            estimates = self._outputs.join([*pieces, self._slow.finish()] if final else pieces)
        return self._shape_error.widen(estimates) if self._shape_error else estimates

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
