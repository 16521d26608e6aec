"""The difference between after and before, in like conditions, with its covariance.

The features y of each stretch are taken as  level + x d + g + e,  where x is a profile in time such
as a step, d the change sought, g what the conditions do to a healthy structure, and e the noise.
With K the covariance of g + e + level between stretches, the best linear estimate is

    d = wᵀ y,    w = K⁻¹ x / (xᵀ K⁻¹ x).

Each mode gets its own weights w. The covariance between all features follows from those exactly.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from estimators.damage import thresholds
from estimators.damage.baseline import Baseline, Stretch
from estimators.damage.conditions import Covariances, covariances
from estimators.damage.features import Features
from estimators.numerics.arrays import Floats

_LEVEL, _UNSEEN = 1.0, 1e3  # variances that stand for not knowing
_PER_STIFFNESS = 2.0  # a stiffness changes twice as much as its frequency
_LEAVES_ROOM = 2.0  # log-likelihood below the best: a 95 % bound
_STACKED = 2**15  # numbers in a stack of covariances, which bounds the memory

_Term = tuple[Floats, Floats]  # covariances between stretches, and between features


class Contrast(NamedTuple):
    """A change of the features, in one or more sets of data."""

    values: Floats  # (sets, features)
    covariance: Floats  # (features, features)


def chi_square(values: Floats, covariance: Floats) -> Floats:
    """Return (…,) for `values` (…, features) and their `covariance` (…, features, features)."""
    return np.asarray(
        (values * np.linalg.solve(covariance, values[..., None])[..., 0]).sum(axis=-1)
    )


def own_covariance(features: Features, sensitivities: Floats, member: float, mode: float) -> Floats:
    """Return (features, features) for these shares of a move that all frequencies make."""
    members = (_PER_STIFFNESS * member) ** 2 * sensitivities.T @ sensitivities
    return members + np.diag((mode * features.scales) ** 2)


class Contrasts:
    """Takes contrasts of the stretches as they are now."""

    def __init__(
        self,
        baseline: Baseline,
        features: Features,
        sensitivities: Floats,
        recovering: bool,
        without_epoch: int | None = None,
    ) -> None:
        """`sensitivities` is (members, features), by each stiffness's logarithm.

        Softening after shaking is allowed for if `recovering`. The change that began
        `without_epoch` is taken as not yet known, so that it can be measured again.
        """
        self.stretches = stretches = baseline.stretches
        self.features, self.excursions = features, baseline.excursions
        self.times = np.array([(stretch.start + stretch.stop) / 2 for stretch in stretches])
        self.values = features.of(stretches)[None]  # (sets, stretches, features)
        epochs = np.array([s.epoch - (s.epoch == without_epoch) for s in stretches])
        self._levels = _LEVEL * (epochs[:, None] == epochs)

        frame = (stretches[-1].stop - stretches[-1].start) / stretches[-1].frames
        lengths = np.array([min(s.frames * frame, s.stop - s.start) for s in stretches])
        moves = covariances(
            self.times, lengths, np.array([stretch.conditions for stretch in stretches])
        )
        common = np.outer(features.common, features.common)
        own_part = partial(own_covariance, features, sensitivities)
        usually = own_part(thresholds.OWN_MEMBER, thresholds.OWN_MODE)
        in_frost = own_part(thresholds.OWN_MEMBER_IN_FROST, thresholds.OWN_MODE_IN_FROST)
        self._describe_noise(baseline, stretches)
        shared = uneven = moves.mild
        if recovering and moves.recovery.any():
            shared, uneven = shared + moves.recovery, uneven + self._softening_seen(moves)
        usually *= self._evenness(len(baseline.archive), (uneven, usually), (moves.frost, in_frost))
        terms = (shared + moves.frost, common), (uneven, usually), (moves.frost, in_frost)
        self._terms = [term for term in terms if term[0].any()]
        # What all modes share is one number among many, so the weights need mind it little.
        own = [features.common / features.modes**2, *(b.diagonal() for _, b in self._terms[1:])]
        kernels = self._noise * features.mean_by_group(self._scatter.diagonal())[:, None, None]
        for (kernel, _), variances in zip(self._terms, own, strict=True):
            kernels = kernels + features.mean_by_group(variances)[:, None, None] * kernel
        self._inverses = np.linalg.inv(kernels + self._drift + self._levels)

    def with_values(self, values: Floats) -> Self:
        """Return these stretches with `values` (sets, stretches, features) in the data's place."""
        other = copy(self)
        other.values = values
        return other

    def weights(self, profiles: Floats) -> Floats:
        """Return (profiles, groups, stretches) for profiles in time (profiles, stretches)."""
        solved = np.moveaxis(profiles @ self._inverses, 0, 1)
        weights: Floats = solved / (solved * profiles[:, None]).sum(axis=2, keepdims=True)
        return weights

    def take(self, weights: Floats) -> Contrast:
        """Return the contrast with `weights` (groups, stretches), or a stack of them."""
        group = self.features.group
        covariance = sum(
            between * (weights @ kernel @ weights.mT).take(group, -1).take(group, -2)
            for kernel, between in self._terms
        )
        noise, drift = (
            (weights[..., None, :] @ kernels @ weights[..., None])[..., 0].take(group, -2)
            for kernels in (self._noise, self._drift + self._levels)
        )
        covariance += self._scatter * noise + np.eye(len(group)) * drift
        values = np.einsum("...fs,ksf->...kf", weights[..., group, :], self.values)
        return Contrast(values, covariance)

    def stacks(self, profiles: Floats) -> Iterator[Contrast]:
        """Yield the contrasts of `profiles` (profiles, stretches), several at a time."""
        weights, size = self.weights(profiles), -(-_STACKED // len(self.features) ** 2)
        return (self.take(weights[first : first + size]) for first in range(0, len(weights), size))

    def squares(self, profiles: Floats) -> Floats:
        """Return (profiles,): χ² of each one's contrast, in the last set of data."""
        stacks = self.stacks(profiles)
        squares = [chi_square(each.values[:, -1], each.covariance) for each in stacks]
        return np.concatenate([np.empty(0), *squares])

    def of(self, profile: Floats) -> Contrast:
        return self.take(self.weights(profile[None])[0])

    def shift(self, contrast: Contrast) -> float:
        """Return the mean change of the frequencies' logarithms, the surer ones counting more."""
        precisions = self.features.common / contrast.covariance.diagonal()
        return float(contrast.values[0] @ precisions / precisions.sum())

    def step(self, first: int) -> Floats:
        """Return the profile of a change that is there from the stretch `first` on."""
        return (np.arange(len(self.times)) >= first).astype(np.float64)

    @property
    def _frequency_noise(self) -> Floats:
        """(modes, stretches, stretches)."""
        modes = self.features.modes
        scatter = self._scatter.diagonal()[:modes, None, None]
        return np.asarray(self._noise[:modes] * scatter + self._drift[:modes])

    def _softening_seen(self, moves: Covariances) -> Floats:
        """Return the recovery's covariance, scaled to the softening that all modes have shown.

        Members differ by a share of that, and so by little once the structure has recovered.
        """
        modes = self.features.modes
        variances = self._frequency_noise.diagonal(axis1=1, axis2=2).T
        expected = moves.recovery.diagonal()
        # However precise a mode is, its own part keeps it from speaking for all.
        precisions = 1 / (variances + thresholds.OWN_MEMBER**2 * expected[:, None])
        means = (self.values[0, :, :modes] * precisions).sum(axis=1) / precisions.sum(axis=1)
        everything = sum(moves) + self._levels + np.diag(1 / precisions.sum(axis=1))
        gain = np.linalg.solve(everything, moves.recovery).T
        squares = (gain @ means) ** 2 + expected - (gain * moves.recovery).sum(axis=1)
        factors = np.sqrt(squares.clip(0) / (expected + 1e-300))
        return np.asarray(moves.recovery * np.outer(factors, factors))

    def _evenness(self, archived: int, mild: _Term, frost: _Term) -> float:
        """Return the factor on the modes' own `mild` variances: the nearest to 1 that the archived
        states leave room for."""
        modes = self.features.modes
        noise = (self._frequency_noise + self._levels)[:, :archived, :archived]
        whole = np.flatnonzero(noise.diagonal(axis1=1, axis2=2).max(axis=0, initial=0) < _UNSEEN)
        if modes < 2 or len(whole) < 2:
            return 1.0
        # Differences between the modes, nearly independent, hold nothing of what they all share.
        across, pairs = scipy.linalg.helmert(modes), np.ix_(whole, whole)
        values = across @ self.values[0, whole, :modes].T
        scaled, fixed = (
            (across @ own[:modes, :modes] @ across.T).diagonal()[:, None, None] * kernel[pairs]
            for kernel, own in (mild, frost)
        )
        fixed += np.tensordot(across**2, noise[:, *pairs], 1)
        factors = np.geomspace(*thresholds.OWN_FACTORS, 17) ** 2
        tried = factors[:, None, None, None] * scaled + fixed
        squares = values * np.linalg.solve(tried, values[..., None])[..., 0]
        costs = (squares.sum(axis=(1, 2)) + np.linalg.slogdet(tried)[1].sum(axis=1)) / 2
        likely = factors[costs <= costs.min() + _LEAVES_ROOM]
        return float(np.clip(1.0, likely[0], likely[-1])) if len(likely) else 1.0

    def _describe_noise(self, baseline: Baseline, stretches: Sequence[Stretch]) -> None:
        features = self.features
        weights, counts = (
            np.array([getattr(s, name).ravel()[: features.groups] for s in stretches]).T
            for name in ("weights", "counts")
        )
        seen = weights > 0
        variances = np.divide(1, weights, out=np.zeros_like(weights), where=seen)
        frame = (stretches[-1].stop - stretches[-1].start) / stretches[-1].frames
        lapse = np.abs(self.times[:, None] - self.times)
        related = np.exp(-lapse / (thresholds.PERSISTENT_FRAMES * frame))
        lasting = thresholds.PERSISTENT * np.sqrt(variances * counts)
        unit = np.eye(len(stretches))
        # Both are (groups, stretches, stretches). The first is a factor on the learnt scatter.
        self._noise = variances[:, None] * unit + lasting[:, None] * lasting[:, :, None] * related
        excess = np.maximum(1 - thresholds.RANDOM_SCATTER / baseline.frequency_scatter, 0)
        lengths = np.array([stretch.frames for stretch in stretches]) / thresholds.RUN_FRAMES
        runs = np.sqrt(
            2 * excess[:, None] * (variances * counts)[: features.modes] / (1 + lengths / 2)
        )
        in_a_run = np.exp(-lapse / (thresholds.RUN_FRAMES * frame))
        self._noise[: features.modes] += runs[:, None] * runs[:, :, None] * in_a_run
        drifts = np.r_[baseline.wander(), [thresholds.GAIN_DRIFT**2 / 4] * features.modes]
        self._drift = drifts[: features.groups, None, None] * related
        self._drift += _UNSEEN * ~seen[:, None] * unit
        self._scatter = features.scatter(baseline)
