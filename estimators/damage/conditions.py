"""The conditions in which a frame was measured, and how far they may move a healthy structure."""

import math
from typing import NamedTuple

import numpy as np

from estimators.damage import thresholds
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State

# The places in a vector of conditions: °C; kelvin of frost; the amplitude's logarithm; and for
# each of the recovery times, the share that is left of the softening by earlier shaking.
TEMPERATURE, FROST, AMPLITUDE = 0, 1, 2
RECOVERY = slice(3, 3 + len(thresholds.RECOVERY_TIMES))

_TIMES = np.array(thresholds.RECOVERY_TIMES)
_USUAL_FRAMES = 200
_MILD = 15.0  # °C, until a temperature has been measured


class Covariances(NamedTuple):
    """Of the logarithm of all frequencies together, between stretches: (stretches, stretches)."""

    mild: Floats  # from weather, temperature and amplitude
    frost: Floats
    recovery: Floats


class Conditions:
    """Follows the temperature, the usual amplitude, and the recovery from shaking."""

    def __init__(self) -> None:
        self._values = np.zeros(RECOVERY.stop)
        self._values[TEMPERATURE] = _MILD
        self._usual = self._frames = 0.0  # the mean energy, and the frames in it

    def update(self, seconds: float, temperature: float, energy: float) -> Floats:
        """Return the conditions of a frame `seconds` after the last. NaN is as it was then."""
        values = self._values
        if math.isfinite(temperature):
            values[TEMPERATURE] = temperature
            frost = thresholds.FROST_BEGINS - max(temperature, thresholds.FROST_ENDS)
            values[FROST] = max(frost, 0.0)
        values[RECOVERY] *= np.exp(-seconds / _TIMES)
        if math.isfinite(energy):
            values[AMPLITUDE] = math.log(energy) / 2
            self._frames = min(self._frames + 1, _USUAL_FRAMES)
            usual = self._usual or energy
            begins, full = np.log(thresholds.SHAKING)
            softening = (math.log(energy / usual) / 2 - begins) / (full - begins)
            values[RECOVERY] = np.maximum(values[RECOVERY], min(softening, 1.0))
            # One earthquake must not become the usual, or its aftershock would pass unseen.
            counted = min(energy, usual * thresholds.SHAKING[0] ** 2)
            self._usual = usual + (counted - usual) / self._frames
        return values.copy()

    def save(self) -> State:
        return {"values": self._values.copy(), "usual": np.array([self._usual, self._frames])}

    def restore(self, state: State) -> None:
        self._values = state["values"].copy()
        self._usual, self._frames = state["usual"].tolist()


def covariances(times: Floats, conditions: Floats) -> Covariances:
    """Take (stretches,) in s and (stretches, conditions).

    These are the kernels of a Gaussian process, so no dependence is taken for a straight line.
    Like conditions leave little room for a difference, and ones never seen before leave much.
    """

    def apart(values: Floats) -> Floats:
        return np.abs(values[:, None] - values)

    lapse, frost = apart(times), conditions[:, FROST]
    warmth = apart(conditions[:, TEMPERATURE]) / thresholds.WARMTH_RANGE
    amplitude = apart(conditions[:, AMPLITUDE]) / thresholds.AMPLITUDE_RANGE
    mild = (
        thresholds.WEATHER**2 * np.exp(-lapse / thresholds.WEATHER_TIME)
        + thresholds.WARMTH**2 * np.exp(-warmth)
        + thresholds.AMPLITUDE**2 * np.exp(-(amplitude**2) / 2)
    )
    left = conditions[:, RECOVERY]
    # No two events soften alike, nor does one recover exactly by these times.
    related = np.exp(-lapse[:, :, None] / (4 * _TIMES))
    return Covariances(
        mild,
        thresholds.FROST**2 * np.minimum(frost[:, None], frost) / thresholds.FROST_RANGE,
        thresholds.RECOVERY**2 * (left[:, None] * left * related).sum(axis=2),
    )
