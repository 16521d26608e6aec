"""Which modes' peaks a load may have taken over, by what else has changed about them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.damage import thresholds
from estimators.damage.baseline import Stretch, mean_of
from estimators.damage.contrast import Contrast
from estimators.damage.excursions import Bounds, Excursions
from estimators.damage.features import Features
from estimators.numerics.arrays import Flags, Floats

_ENERGY_STD = 0.6  # of the logarithm of a mode's energy in one frame, under random load
_SPARING, _MOST_ORDERS = 4, 4  # modes


class Disturbance(NamedTuple):
    """The arrays are (modes,)."""

    pulls: Floats  # the standard deviation to be added to each frequency's logarithm
    louder: Flags  # or quieter, beside the other modes, if only by chance
    bounds: Bounds | None = None  # by each mode's own excursions, on the first set of data

    def widened(self, contrast: Contrast, features: Features) -> Contrast:
        added = self.pulls**2
        if self.bounds is not None:
            least = self.bounds.least_variances(contrast.values[0, : features.modes])
            added = np.maximum(added, least - contrast.covariance.diagonal()[: features.modes])
        added = added[features.mode] * features.scales**2
        return Contrast(contrast.values, contrast.covariance + np.diag(added))

    def trimmed(
        self, contrast: Contrast, features: Features, paired: Flags
    ) -> "Disturbance | None":
        """Return it with the third of the model's modes that differ most given up as well.

        A machine has several orders. None is returned where there are too few modes to spare any.
        """
        widened, paired = self.widened(contrast, features), paired[: features.modes]
        variances = widened.covariance.diagonal()
        squares = np.bincount(features.mode, widened.values[0] ** 2 / variances)
        usable = paired & (variances[: features.modes] < (thresholds.PULL / 2) ** 2)
        if paired.sum() < _SPARING:
            return None
        spared = min(-(-int(usable.sum()) // 3), _MOST_ORDERS)
        given_up = ~usable
        given_up[np.argsort(-squares * usable)[:spared]] = True
        return self._replace(pulls=np.where(given_up, 10 * thresholds.PULL, self.pulls))


def usual_disturbance(excursions: Excursions, frames: int) -> Disturbance:
    """Return the allowance for a change of so many `frames` that is as large as the excursions."""
    bounds = excursions.bounds(frames)
    pulls = np.sqrt(bounds.least_variances(np.sqrt(bounds.square)))
    return Disturbance(pulls, np.zeros(len(pulls), np.bool_))


def disturbance_between(
    earlier: Sequence[Stretch], later: Sequence[Stretch], excursions: Excursions
) -> Disturbance:
    """A machine that starts or stops in a mode's band changes its energy, or hides it."""
    before, after = mean_of(earlier), mean_of(later)
    counts = np.array([before.counts[0], after.counts[0]])
    known = np.flatnonzero(counts.all(axis=0))
    if not len(known):
        return usual_disturbance(excursions, after.frames)
    changes = after.log_energies - before.log_energies
    stds = _ENERGY_STD * np.sqrt((1 / np.maximum(counts, 1)).sum(axis=0))
    # A machine has several orders, so the modes that have changed least set the level.
    level = known[np.argsort(np.abs(changes[known]))[len(known) // 4]]
    excess = np.abs(changes - changes[level]) - 2 * np.hypot(stds, stds[level] / 2)
    new_share = -np.expm1(-np.maximum(excess, 0))
    shares = counts / np.array([[before.frames], [after.frames]])
    hidden = shares.min(axis=0) <= shares.max(axis=0) / 2
    shared = np.median(changes[known]) if len(known) > 2 else 0.0
    louder = np.abs(changes - shared) > math.log(thresholds.LOUDER)
    pulls = thresholds.PULL * np.where(hidden, 1.0, new_share)
    return Disturbance(pulls, louder, excursions.bounds(counts[1]))
