"""Models compared by their spectra, where they are too far apart for steps to lead between."""

from dataclasses import replace

import numpy as np

from estimators.damage.innovations.unknowns import ParameterVector
from estimators.models.loads import LoadModel
from estimators.noise.fit import LevelFitter
from estimators.numerics.arrays import Floats, Integers

_SHIFTS = np.array([-1.0, -0.75, -0.5, -0.25, 0.25, 0.5, 0.75, 1.0])  # of all logarithms
_WITHIN_REACH = 0.2  # of the steps themselves
_MOST_CHANNELS = 4  # the frequencies show in a few
_CLEARLY_BETTER = 15.0  # log-likelihood


def misfit_at(
    unknowns: ParameterVector, point: Floats, samples: Floats, channels: Integers, length: int
) -> float:
    """Return the negative log-likelihood at `point`, with the levels that suit it best.

    `samples` (samples, channels) are the gapless columns of the plant's `channels`, and are cut
    into segments of `length`.
    """
    measurements = tuple(unknowns.plant.channels[channel] for channel in channels)
    model = LoadModel(replace(unknowns.plant_at(point), channels=measurements))
    return LevelFitter(model, (length,)).misfit(samples)


def better_start(
    unknowns: ParameterVector, point: Floats, samples: Floats, channels: Integers, length: int
) -> Floats | None:
    """Return the design times a factor, if that fits the spectra clearly better than `point`."""
    some = np.unique(np.linspace(len(channels) - 1, 0, _MOST_CHANNELS).round().astype(int))

    def misfit(at: Floats) -> float:
        return misfit_at(unknowns, at, samples[:, some], channels[some], length)

    candidates = _SHIFTS[:, None] * unknowns.common[: unknowns.count]
    misfits = np.array([misfit(candidate) for candidate in candidates])
    best: Floats = candidates[misfits.argmin()]
    is_elsewhere = unknowns.distance(best, point) > _WITHIN_REACH
    return best if is_elsewhere and misfits.min() < misfit(point) - _CLEARLY_BETTER else None
