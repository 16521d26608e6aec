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
# With no thermometer the structure is its own: the last place has how far the logarithms of its
# frequencies have risen together since a temperature was known, smoothed over the weather's time.
SEASON = RECOVERY.stop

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
        self._values = np.zeros(SEASON + 1)
        self._values[TEMPERATURE] = _MILD
        self._usual = self._frames = 0.0  # the mean energy, and the frames in it
        self._levels = np.empty(0)  # each frequency's logarithm, smoothed

    def follow_season(self, seconds: float, temperature: float, log_frequencies: Floats) -> None:
        """Take (modes,) of a frame `seconds` after the last, ahead of `update`. NaN is unknown."""
        if len(self._levels) != len(log_frequencies):
            self._levels = log_frequencies.copy()
        self._levels = np.where(np.isnan(self._levels), log_frequencies, self._levels)
        steps = (log_frequencies - self._levels).clip(-thresholds.FROST, thresholds.FROST)
        steps *= -math.expm1(-seconds / thresholds.WEATHER_TIME)
        if np.isfinite(steps).any():
            shared = float(np.nanmean(steps))
            self._levels += np.nan_to_num(steps, nan=shared)
            self._values[SEASON] += shared
        if math.isfinite(temperature):
            self._values[SEASON] = 0.0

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
        usual = np.array([self._usual, self._frames])
        return {"values": self._values.copy(), "usual": usual, "levels": self._levels.copy()}

    def restore(self, state: State) -> None:
        self._values = with_season(state["values"])
        self._levels = state.get("levels", self._levels).copy()
        self._usual, self._frames = state["usual"].tolist()


def with_season(conditions: Floats) -> Floats:
    """Return a copy of (conditions,), which version 0.2.0 saved without the season."""
    return np.pad(conditions, (0, SEASON + 1 - len(conditions)))


def covariances(times: Floats, lengths: Floats, conditions: Floats) -> Covariances:
    """Take the middles and `lengths` (stretches,) in s, and (stretches, conditions).

    These are the kernels of a Gaussian process, so no dependence is taken for a straight line.
    Like conditions leave little room for a difference, and ones never seen before leave much.
    """

    def apart(values: Floats) -> Floats:
        return np.abs(values[:, None] - values)

    lapse, season = apart(times), conditions[:, SEASON]
    warmth = apart(conditions[:, TEMPERATURE]) + apart(season) / thresholds.PER_KELVIN
    warmth /= thresholds.WARMTH_RANGE
    amplitude = apart(conditions[:, AMPLITUDE]) / thresholds.AMPLITUDE_RANGE
    mild = (
        thresholds.WEATHER**2 * _averaged(lapse, lengths, thresholds.WEATHER_TIME)
        + thresholds.WARMTH**2 * np.exp(-warmth)
        + thresholds.AMPLITUDE**2 * np.exp(-(amplitude**2) / 2)
    )
    left = conditions[:, RECOVERY]
    # No two events soften alike, nor does one recover exactly by these times.
    related = np.exp(-lapse[:, :, None] / (4 * _TIMES))
    return Covariances(
        mild,
        _frost(times, conditions),
        thresholds.RECOVERY**2 * (left[:, None] * left * related).sum(axis=2),
    )


def _frost(times: Floats, conditions: Floats) -> Floats:
    """Frost goes deeper as it lasts, so half of its variance comes and goes with the days."""
    # With no thermometer, a level beyond warmth's reach above the lowest known is frost. Its thaw
    # is not seen either, and may take longer in one mode than in another.
    above = conditions[:, SEASON] - conditions[:, SEASON].min()
    unseen = np.minimum(above, 2 * (above - thresholds.WARMTH)).clip(0) / thresholds.FROST
    lapse = times[:, None] - times
    fading = np.exp(-np.abs(lapse) / thresholds.FROST_TIME)
    thawing = (np.minimum(unseen, 2) * fading * (lapse >= 0)).max(axis=1)
    frost = conditions[:, FROST] / thresholds.FROST_RANGE + thawing
    return np.asarray(thresholds.FROST**2 * np.minimum(frost[:, None], frost) * (1 + fading) / 2)


def _averaged(lapse: Floats, lengths: Floats, time: float) -> Floats:
    """Return the covariance of an exponentially correlated process's means over the stretches."""

    def twice_integrated(lags: Floats) -> Floats:
        return np.asarray(np.expm1(-np.abs(lags)) + np.abs(lags))

    # Much shorter ones would lose the result in rounding.
    lapse, half = lapse / time, np.maximum(lengths / time, 1e-4) / 2
    outer, inner = half[:, None] + half, half[:, None] - half
    total = sum(
        twice_integrated(lapse + side * outer) - twice_integrated(lapse + side * inner)
        for side in (-1, 1)
    )
    return np.asarray(total / np.outer(2 * half, 2 * half))
