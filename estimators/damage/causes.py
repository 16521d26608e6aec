"""How well each possible cause explains a contrast.

Under each cause the contrast is Gaussian, about that cause's pattern and with the pattern's error
added to its covariance. Every result is the logarithm of a likelihood over that of no change,
averaged over the sizes that the cause may have, and has one value for each set of data:

    Λ = mean over sizes of  N(d; pattern, Σ + error) / N(d; 0, Σ).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.special

from estimators.damage import thresholds
from estimators.damage.contrast import Contrast
from estimators.damage.features import Features
from estimators.damage.patterns import DROPS, Patterns
from estimators.numerics.arrays import Flags, Floats

_FALLS = np.geomspace(0.003, 1.3, 32)  # of the frequencies' logarithms, where no member is named
_RISES = np.geomspace(0.15, 1.3, 6)  # no weather stiffens a structure as much
_UNEVEN = (0.15, 0.7)  # how the modes differ in such a change: all alike, or in any pattern
_MASSES = np.linspace(-4, 4, 41)  # times `thresholds.MASS`
_GRADUAL = np.array([0.3, 1.0, 3.0])  # factors on its standard deviation
_PULLS = np.array([0.01, 0.03, 0.1])  # on one peak, as fractions of its frequency


class Location(NamedTuple):
    """Which member has lost stiffness, if that is the cause."""

    chances: Floats  # (members,), against each other and against mass and changes with no place
    drops: Floats  # (members,): the fall of each one's logarithm, were it that one
    stds: Floats
    fits: bool  # whether the likeliest leaves no significant residual

    @property
    def member(self) -> int | None:
        """The one that can be named, if any."""
        sure = self.fits and self.chances.max() > thresholds.SURE_OF_MEMBER
        return int(self.chances.argmax()) if sure else None


def log_sum(logs: Floats, axis: int | tuple[int, ...] = 0) -> Floats:
    top = logs.max(axis=axis, keepdims=True, initial=-1e300)
    total = np.exp(logs - top).sum(axis=axis, keepdims=True)
    return np.asarray(np.squeeze(top + np.log(np.maximum(total, 1e-300)), axis=axis))


def log_mean(logs: Floats, axis: int | tuple[int, ...] = 0) -> Floats:
    total = log_sum(logs, axis)
    return np.asarray(total - np.log(max(logs.size, 1) / total.size))


class _Family:
    """Gaussians whose covariances are the contrast's plus a multiple of one diagonal."""

    def __init__(self, contrast: Contrast, whitener: Floats, spreads: Floats) -> None:
        widths, directions = np.linalg.eigh((whitener * spreads**2) @ whitener.T)
        self._widths, self._into = np.maximum(widths, 0), whitener.T @ directions
        self._values = contrast.values @ self._into

    def residuals(self, means: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Return χ² (…, sets) and log determinants (…, 1) for `means` (…, features)."""
        variances = 1 + sizes[..., None] ** 2 * self._widths
        centres = means @ self._into
        squares = (1 / variances) @ (self._values**2).T - 2 * (centres / variances) @ self._values.T
        squares += (centres**2 / variances).sum(axis=-1, keepdims=True)
        return squares, np.log(variances).sum(axis=-1, keepdims=True)

    def ratios(self, means: Floats, sizes: Floats) -> Floats:
        squares, determinants = self.residuals(means, sizes)
        return np.asarray(((self._values**2).sum(axis=1) - squares - determinants) / 2)


class Causes:
    """Weighs one contrast."""

    def __init__(self, contrast: Contrast, features: Features, patterns: Patterns) -> None:
        self._contrast, self._features, self._patterns = contrast, features, patterns
        root = np.linalg.cholesky(contrast.covariance)
        self._whitener = scipy.linalg.solve_triangular(root, np.eye(len(root)), lower=True)
        self._free = self._family(features.scales)

    @cached_property
    def log_density(self) -> Floats:
        """Of the contrast if nothing has changed, but for a constant."""
        squares = ((self._contrast.values @ self._whitener.T) ** 2).sum(axis=1)
        return np.asarray(np.log(self._whitener.diagonal()).sum() - squares / 2)

    @cached_property
    def damage(self) -> Floats:
        """One member's loss, or a change of the structure that the model cannot place."""
        members = log_mean(self._members, (0, 1, 2))
        return log_mean(np.array([members, self.unplaced])) if self._members.size else self.unplaced

    @cached_property
    def unplaced(self) -> Floats:
        return self._unplaced(np.r_[-_FALLS, _RISES])

    @cached_property
    def grave(self) -> Floats:
        """The part of `unplaced` that is beyond all weather, however slowly it came.

        All frequencies fall in it. One that wanders, or a shape, can be far off and mean nothing.
        """
        falls = _FALLS[-np.expm1(-2 * _FALLS) > thresholds.GRAVE_LOSS]
        return np.asarray(self._unplaced(-falls, _UNEVEN[:1]) + np.log(len(falls) / len(_FALLS)))

    def _unplaced(self, shifts: Floats, unevenness: tuple[float, ...] = _UNEVEN) -> Floats:
        means = np.outer(shifts, self._features.common)
        ratios = [self._free.ratios(means, uneven * np.abs(shifts)) for uneven in unevenness]
        return log_mean(np.array(ratios), (0, 1))

    @cached_property
    def sudden_mass(self) -> Floats:
        return self._mass(thresholds.SUDDEN_MASS)

    @cached_property
    def gradual(self) -> Floats:
        """A modest change of any pattern, or of mass, or a frost that no thermometer shows."""
        sizes = thresholds.GRADUAL * _GRADUAL
        free = log_mean(self._free.ratios(np.zeros((len(sizes), len(self._features))), sizes))
        frost = self._unplaced(
            thresholds.FROST * np.array([-2.0, -1.4, -1, 1, 1.4, 2]), _UNEVEN[:1]
        )
        return log_mean(np.array([free, frost, self._mass(thresholds.MASS)]))

    @cached_property
    def shapes_alone(self) -> Floats:
        sizes = thresholds.SHAPES * _GRADUAL
        family = self._family(1 - self._features.common)
        return log_mean(family.ratios(np.zeros((len(sizes), len(self._features))), sizes))

    def disturbed(self, louder: Flags) -> Floats:
        """One mode's peak is pulled by a load: far only if that mode is `louder`."""
        features, ratios = self._features, []
        for mode in range(features.modes):
            pulls = _PULLS if louder[mode] else _PULLS[:1]
            ratios.append(self._pulled(features.mode == mode, pulls))
        return log_mean(np.array(ratios))

    @cached_property
    def strays(self) -> Floats:
        """Only peaks that the model lacks have moved, while its own modes have not."""
        paired = self._patterns.paired
        return self._pulled(~paired & paired.any(), _PULLS)

    def locate(self) -> Location:
        """Weigh the members for the first set of data."""
        ratios = self._members[..., 0]
        if not ratios.size:
            return Location(np.empty(0), np.empty(0), np.empty(0), False)
        each = log_sum(ratios, (0, 2)) - np.log(2 * ratios.size)
        everything = np.array([self.damage[0], self._mass(thresholds.MASS)[0] - np.log(2)])
        chances = np.exp(each - log_sum(everything))
        weights = np.exp(log_sum(ratios) - log_sum(ratios, (0, 2))[:, None])
        drops = weights @ DROPS
        spacing = drops * np.log(DROPS[1] / DROPS[0]) / 2
        stds = np.sqrt((weights * (DROPS - drops[:, None]) ** 2).sum(axis=1) + spacing**2)
        best = int(each.argmax())
        pattern = self._patterns.losses[best, weights[best].argmax()]
        left = self._families[-2].residuals(pattern, self._size(pattern))[0].item()
        fits = scipy.special.chdtrc(max(len(pattern) - 1, 1), left) > thresholds.SIGNIFICANT
        return Location(chances, drops, stds, bool(fits))

    @cached_property
    def _members(self) -> Floats:
        """(model errors, members, drops, sets)."""
        return self._modelled(self._patterns.losses)

    @cached_property
    def _families(self) -> list[_Family]:
        """A mode that the model lacks may change as much as the others, in any way."""
        return [
            self._family(self._features.scales * np.where(self._patterns.paired, error, 1))
            for error in thresholds.MODEL_ERRORS
        ]

    @cached_property
    def _masses(self) -> Floats:
        """(model errors, places, sizes, sets)."""
        return self._modelled(self._patterns.masses[:, None] * _MASSES[:, None])

    def _mass(self, std: float) -> Floats:
        """More or less mass in one place."""
        prior = -((_MASSES * thresholds.MASS / std) ** 2) / 2
        return log_mean(log_sum(self._masses + (prior - log_sum(prior))[:, None], 2), (0, 1))

    def _pulled(self, moved: Flags, pulls: Floats) -> Floats:
        """The features that are `moved` have any value, with `pulls` as standard deviations."""
        columns = (self._whitener * self._features.scales)[:, moved]
        directions, widths, _ = np.linalg.svd(columns, full_matrices=False)
        squares = (self._contrast.values @ self._whitener.T @ directions) ** 2
        added = np.outer(pulls, widths) ** 2
        return log_mean(((added / (1 + added)) @ squares.T - np.log1p(added).sum(1)[:, None]) / 2)

    def _modelled(self, means: Floats) -> Floats:
        sizes = self._size(means)
        return np.array([family.ratios(means, sizes) for family in self._families])

    def _size(self, patterns: Floats) -> Floats:
        """Return the root mean square of the frequencies' changes."""
        paired = self._patterns.paired * self._features.common
        return np.asarray(np.sqrt(patterns**2 @ paired / max(paired.sum(), 1)))

    def _family(self, spreads: Floats) -> _Family:
        return _Family(self._contrast, self._whitener, spreads)
