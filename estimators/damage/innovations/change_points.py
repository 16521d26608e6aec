"""Explains the evidence of the last half hour as slow drift and a few sudden jumps.

A Kalman filter and smoother run over the segments of evidence. The smoother's residuals give, for
every segment and every direction at once, the likelihood of a jump there (de Jong and Penzer,
1998). With the smoother's score r and information N there, a direction d, and a jump's prior
standard deviation σ,

    s = dᵀ r,    w = dᵀ N d + 1 / σ²,    log odds = (s² / w - log(w σ²)) / 2.

Jumps are added, moved and dropped one at a time.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.damage.innovations.evidence import SegmentEvidence
from estimators.damage.innovations.unknowns import ParameterVector
from estimators.numerics.arrays import Floats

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


class _Pass(NamedTuple):
    odds: Floats  # (segments, directions), logarithms
    sizes: Floats
    stds: Floats
    states: Floats  # (segments, states), smoothed
    covariances: Floats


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
            covariance = self._covariance + self._noise_before(oldest, self.jumps)
            self._mean, self._covariance, *_ = self._absorb(self._mean, covariance, oldest)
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
        untried = list(self.jumps)
        while True:
            retrying = bool(untried)
            jumps = [change.jump for change in changes] + untried[1:]
            untried = untried[1:]
            clean = self._without_transitions(jumps)
            result = self._run(clean, jumps)
            if shaken:
                result.odds[:, self._unknowns.gains] -= CONVINCING
            best = float(result.odds.max())
            needed = _WORTH_TRYING if shaken and not jumps else _KEPT if retrying else CONVINCING
            if best > needed and len(jumps) < _MOST_JUMPS:
                changes.append(self._likeliest_change(result))
            elif not retrying:
                break
        self.jumps = sorted(jumps)
        if clean is not self.segments:
            result = self._run(self.segments, jumps)
        variances = result.covariances.diagonal(axis1=1, axis2=2)
        return Posterior(
            np.array([segment.stop for segment in self.segments], dtype=np.float64),
            result.states,
            np.sqrt(np.maximum(variances, 0)),
            result.states[-1],
            result.covariances[-1],
            sorted(changes, key=lambda change: change.jump),
            best,
        )

    def _likeliest_change(self, result: _Pass) -> Change:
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

    def _run(self, segments: list[SegmentEvidence], jumps: list[Jump]) -> _Pass:
        mean, covariance, steps = self._mean, self._covariance, []
        for segment in segments:
            covariance = covariance + self._noise_before(segment, jumps)
            before = mean, covariance
            mean, covariance, *gains = self._absorb(mean, covariance, segment)
            steps.append((*before, *gains))
        means, covariances, scores, informations, loops = map(np.array, zip(*steps, strict=True))
        for index in range(len(steps) - 2, -1, -1):
            scores[index] += loops[index].T @ scores[index + 1]
            informations[index] += loops[index].T @ informations[index + 1] @ loops[index]

        directions = self._unknowns.directions
        projected = scores @ directions.T
        precisions = np.maximum(((directions @ informations) * directions).sum(axis=2), 0)
        wide = precisions + _TYPICAL_JUMP**-2
        odds = (projected**2 / wide - np.log(wide * _TYPICAL_JUMP**2)) / 2
        starts = np.array([segment.start for segment in self.segments])
        for at, direction in jumps:
            odds[np.abs(starts - at) < _SAME_JUMP_HOPS * self._hop, direction] = -np.inf
        return _Pass(
            odds,
            projected / (precisions + 1),
            (precisions + 1) ** -0.5,
            means + (covariances @ scores[:, :, None])[:, :, 0],
            np.concatenate(
                [(covariances - covariances @ informations @ covariances)[:-1], [covariance]]
            ),
        )

    def _without_transitions(self, jumps: list[Jump]) -> list[SegmentEvidence]:
        """Return the evidence for a further jump: none from the hop on each side of a known one.

        One of the two is part before and part after, which can pass for a loss in a neighbour.
        """
        hop, now = self._hop, self.segments[-1].stop
        times = [at for at, _ in jumps if now - at >= _HOPS_AFTER * hop]
        mixed = {(at + side, at + side + hop) for at in times for side in (-hop, 0)}
        if not mixed:
            return self.segments
        return [s.voided() if (s.start, s.stop) in mixed else s for s in self.segments]

    def _noise_before(self, segment: SegmentEvidence, jumps: list[Jump]) -> Floats:
        noise = self._unknowns.drift * (segment.stop - segment.start)
        for jump in jumps:
            if jump.at == segment.start:
                direction = self._unknowns.directions[jump.direction]
                noise += np.outer(direction, direction)
        return noise

    def _absorb(
        self, mean: Floats, covariance: Floats, segment: SegmentEvidence
    ) -> tuple[Floats, ...]:
        """Return the mean and covariance after `segment`, and the three terms for the smoother."""
        information = segment.information
        unit = np.eye(len(mean))
        inverse = np.asarray(np.linalg.inv(unit + information @ covariance), dtype=np.float64)
        score = inverse @ (segment.information_vector - information @ mean)
        after = covariance @ inverse
        return (
            mean + covariance @ score,
            (after + after.T) / 2,
            score,
            inverse @ information,
            inverse.T,
        )

    def start_from(self, mean: Floats, covariance: Floats) -> None:
        self._mean, self._covariance = mean, covariance
