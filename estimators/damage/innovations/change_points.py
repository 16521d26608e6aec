"""Explains the evidence of the last half hour as slow drift and a few sudden jumps.

A Kalman filter and smoother run over the segments of evidence. The smoother's residuals give, for
every segment and every direction at once, the likelihood of a jump there (de Jong and Penzer,
1998). With the smoother's score r and information N there, a direction d, and a jump's prior
standard deviation σ,

    s = dᵀ r,    w = dᵀ N d + 1 / σ²,    log odds = (s² / w - log(w σ²)) / 2.

Jumps are added, moved and dropped one at a time.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from estimators.damage.innovations.evidence import SegmentEvidence
from estimators.damage.innovations.smoothing import Smoothed, smooth_segments
from estimators.damage.innovations.unknowns import ParameterVector
from estimators.numerics.arrays import Flags, Floats, Integers

# Segments double in length with age, so that about fifty of them cover some 1500 hops.
_OF_EACH_LENGTH = 6
_LENGTHS = 8
_TYPICAL_JUMP = 0.5  # σ, of a logarithm
# Logarithms of the odds for a jump. With a test every few seconds for years, they must be long:
# odds of e¹² come by chance at most once in e¹² tests, if the evidence is as sure as it says.
CONVINCING, _KEPT = 12.0, 8.0
# A large jump shows its true odds only once the filter has moved there, so while the structure
# is shaken a hint is enough to try it, and it is tried before a sensor is blamed.
_WORTH_TRYING = 3.5
ONE_MEMBER = 0.99  # the chance from which a jump is put down to one direction
GRAVE_DROP = 0.3  # of a logarithm: a loss of a quarter
_MOST_JUMPS = 8
_HOPS_AFTER = 4
_SAME_JUMP_HOPS = 3  # a member does not jump twice within this time


class Jump(NamedTuple):
    at: int  # the first sample of the segment before which it happened
    direction: int  # a row of `ParameterVector.directions`


@dataclass(frozen=True, eq=False)
class Change:
    """A jump, with its rivals: the other directions that might be the true one."""

    jump: Jump
    odds: float  # their logarithm, against no jump
    chances: Floats  # (directions,), summing to 1
    sizes: Floats  # (directions,), were each the true one
    stds: Floats


@dataclass(frozen=True)
class Posterior:
    """What is made of the evidence."""

    stops: Floats  # (segments,), samples
    means: Floats  # (segments, unknowns)
    stds: Floats
    state: Floats  # the latest state, as `ParameterVector` orders it
    covariance: Floats
    changes: list[Change]  # in the order of time
    unexplained: float  # the logarithm of the odds for one more jump


class _Odds(NamedTuple):
    odds: Floats  # (segments, directions), logarithms
    sizes: Floats
    stds: Floats


class _Stack(NamedTuple):
    """Segments of evidence, a row each."""

    starts: Integers
    stops: Integers
    informations: Floats
    vectors: Floats

    @classmethod
    def of(cls, segments: list[SegmentEvidence]) -> Self:
        rows = [(s.start, s.stop, s.information, s.information_vector) for s in segments]
        return cls(*map(np.array, zip(*rows, strict=True)))

    def voided(self, where: Flags) -> Self:
        informations, vectors = self.informations.copy(), self.vectors.copy()
        informations[where] = vectors[where] = 0
        return self._replace(informations=informations, vectors=vectors)


class ChangePointSmoother:
    """Recent evidence segment by segment, and all before it as one Gaussian."""

    def __init__(self, unknowns: ParameterVector, hop: int) -> None:
        self._unknowns, self._hop = unknowns, hop
        self._mean, self._covariance = np.zeros(unknowns.count), unknowns.prior
        self.segments: list[SegmentEvidence] = []
        self.jumps: list[Jump] = []

    def add(self, evidence: SegmentEvidence) -> None:
        segments = self.segments
        segments.append(evidence)
        jump_times = {jump.at + side * self._hop for jump in self.jumps for side in (-1, 0, 1)}
        for doubling in range(_LENGTHS - 1):
            length = self._hop << doubling
            alike = [i for i, s in enumerate(segments) if length <= s.stop - s.start < 2 * length]
            if len(alike) <= _OF_EACH_LENGTH:
                break
            first = next((i for i in alike[:-2] if segments[i].stop not in jump_times), None)
            if first is not None:
                segments[first : first + 2] = [segments[first].joined(segments[first + 1])]
        while len(segments) > _OF_EACH_LENGTH * _LENGTHS:
            oldest = segments.pop(0)
            absorbed = self._run(_Stack.of([oldest]), self.jumps)
            self._mean, self._covariance = absorbed.priors[-1], absorbed.covariances[-1]
            self.jumps = [jump for jump in self.jumps if jump.at > oldest.start]

    def void(self, start: int, stop: float = np.inf) -> None:
        """Discard the evidence of every segment that has a sample from `start` to `stop`."""
        self.segments = [
            s.voided() if s.stop > start and s.start < stop else s for s in self.segments
        ]

    def smooth(self, shaken: bool = False) -> Posterior:
        """Revise the jumps by all the evidence. They are likelier if the structure is `shaken`."""
        if not self.segments:
            mean, covariance = self._mean, self._covariance
            stds = np.sqrt(covariance.diagonal())
            return Posterior(np.zeros(1), mean[None], stds[None], mean, covariance, [], 0)
        changes: list[Change] = []
        stack, untried = _Stack.of(self.segments), list(self.jumps)
        while True:
            retrying = bool(untried)
            jumps = [change.jump for change in changes] + untried[1:]
            untried = untried[1:]
            clean = self._without_transitions(stack, jumps)
            smoothed = self._run(clean, jumps)
            result = self._weigh_jumps(smoothed, stack.starts, jumps)
            if shaken:
                result.odds[:, self._unknowns.gains] -= CONVINCING
            best = float(result.odds.max())
            needed = _WORTH_TRYING if shaken and not jumps else _KEPT if retrying else CONVINCING
            if best > needed and len(jumps) < _MOST_JUMPS:
                changes.append(self._likeliest_change(result))
            elif not retrying:
                break
        self.jumps = sorted(jumps)
        if clean is not stack:
            smoothed = self._run(stack, jumps)
        means, variances = smoothed.means_and_variances()
        return Posterior(
            stack.stops.astype(np.float64),
            means,
            np.sqrt(np.maximum(variances, 0)),
            means[-1],
            smoothed.covariances[-1].copy(),
            sorted(changes, key=lambda change: change.jump),
            best,
        )

    def _likeliest_change(self, result: _Odds) -> Change:
        segment, direction = np.unravel_index(result.odds.argmax(), result.odds.shape)
        weights = np.exp(result.odds - result.odds.max())
        each = result.odds.argmax(axis=0), np.arange(result.odds.shape[1])
        jump = Jump(self.segments[segment].start, int(direction))
        return Change(
            jump,
            float(result.odds.max()),
            weights.sum(axis=0) / weights.sum(),
            result.sizes[each],
            result.stds[each],
        )

    def _run(self, stack: _Stack, jumps: list[Jump]) -> Smoothed:
        noises = self._unknowns.drift * (stack.stops - stack.starts)[:, None, None]
        for at, direction in jumps:
            way = self._unknowns.directions[direction]
            noises[stack.starts == at] += way[:, None] * way
        smoothed = smooth_segments(
            self._mean, self._covariance, noises, stack.informations, stack.vectors
        )
        if not np.isfinite(smoothed.priors[-1]).all():
            raise FloatingPointError("the evidence on the parameters is not finite")
        return smoothed

    def _weigh_jumps(self, smoothed: Smoothed, starts: Integers, jumps: list[Jump]) -> _Odds:
        directions = self._unknowns.directions
        projected = smoothed.scores @ directions.T
        precisions = np.einsum("sdu,du->sd", directions @ smoothed.informations, directions)
        precisions = np.maximum(precisions, 0)
        wide = precisions + _TYPICAL_JUMP**-2
        odds = (projected**2 / wide - np.log(wide * _TYPICAL_JUMP**2)) / 2
        for at, direction in jumps:
            odds[np.abs(starts - at) < _SAME_JUMP_HOPS * self._hop, direction] = -np.inf
        return _Odds(odds, projected / (precisions + 1), (precisions + 1) ** -0.5)

    def _without_transitions(self, stack: _Stack, jumps: list[Jump]) -> _Stack:
        """Return the evidence for a further jump: none from the hop on each side of a known one.

        One of the two is part before and part after, which can pass for a loss in a neighbour.
        """
        hop, now = self._hop, self.segments[-1].stop
        times = [at for at, _ in jumps if now - at >= _HOPS_AFTER * hop]
        if not times:
            return stack
        mixed = np.array([at + side for at in times for side in (-hop, 0)])
        is_single = stack.stops - stack.starts == hop
        return stack.voided(is_single & (stack.starts[:, None] == mixed).any(axis=1))

    def start_from(self, mean: Floats, covariance: Floats) -> None:
        self._mean, self._covariance = mean, covariance
