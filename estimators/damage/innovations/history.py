"""Explains the evidence of the last half hour as slow drift and a few sudden jumps.

A Kalman filter and smoother run over the stretches of evidence. The smoother's residuals give, for
every stretch and every direction at once, the likelihood of a jump there (de Jong and Penzer,
1998). Jumps are added, moved and dropped one at a time.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimators.damage.innovations.evidence import Evidence
from estimators.damage.innovations.unknowns import Unknowns
from estimators.numerics.arrays import Floats

# Stretches double in length with age, so that about fifty of them cover some 1500 hops.
_OF_EACH_LENGTH = 6
_LENGTHS = 8
_TYPICAL_JUMP = 0.5
# Logarithms of the odds for a jump. With a test every few seconds for years, they must be long.
CONVINCING, _KEPT = 12.0, 8.0
# A large jump shows its true odds only once the filter has moved there, so while the structure
# is shaken a hint is enough to try it, and it is tried before a sensor is blamed.
_WORTH_TRYING = 3.5
ONE_MEMBER = 0.99  # the chance from which a jump is put down to one direction
GRAVE_DROP = 0.3
_MOST_JUMPS = 8
_HOPS_AFTER = 4
_SAME_JUMP_HOPS = 3  # a member does not jump twice within this time


class Jump(NamedTuple):
    at: int  # the first sample of the stretch before which it happened
    direction: int  # a row of `Unknowns.directions`


@dataclass(frozen=True, eq=False)
class Change:
    """A jump, with its rivals: the other directions that might be the true one."""

    jump: Jump
    odds: float  # their logarithm, against no jump
    chances: Floats  # (directions,), summing to 1
    sizes: Floats  # (directions,), were each the true one
    stds: Floats


@dataclass(frozen=True)
class Belief:
    """What is made of the evidence."""

    stops: Floats  # (stretches,), samples
    means: Floats  # (stretches, unknowns)
    stds: Floats
    state: Floats  # the latest state, as `Unknowns` orders it
    covariance: Floats
    changes: list[Change]  # in the order of time
    unexplained: float  # the logarithm of the odds for one more jump


class _Pass(NamedTuple):
    odds: Floats  # (stretches, directions), logarithms
    sizes: Floats
    stds: Floats
    states: Floats  # (stretches, states), smoothed
    covariances: Floats


class History:
    """Recent evidence stretch by stretch, and all before it as one Gaussian."""

    def __init__(self, unknowns: Unknowns, hop: int) -> None:
        self._unknowns, self._hop = unknowns, hop
        self._mean, self._covariance = np.zeros(unknowns.count), unknowns.prior
        self.stretches: list[Evidence] = []
        self.jumps: list[Jump] = []

    def add(self, evidence: Evidence) -> None:
        stretches = self.stretches
        stretches.append(evidence)
        jump_times = {jump.at + side * self._hop for jump in self.jumps for side in (-1, 0, 1)}
        for doubling in range(_LENGTHS - 1):
            length = self._hop << doubling
            alike = [i for i, s in enumerate(stretches) if length <= s.stop - s.start < 2 * length]
            if len(alike) <= _OF_EACH_LENGTH:
                break
            first = next((i for i in alike[:-2] if stretches[i].stop not in jump_times), None)
            if first is not None:
                stretches[first : first + 2] = [stretches[first].joined(stretches[first + 1])]
        while len(stretches) > _OF_EACH_LENGTH * _LENGTHS:
            oldest = stretches.pop(0)
            covariance = self._covariance + self._noise_before(oldest, self.jumps)
            self._mean, self._covariance, *_ = self._absorb(self._mean, covariance, oldest)
            self.jumps = [jump for jump in self.jumps if jump.at > oldest.start]

    def void(self, start: int, stop: float = np.inf) -> None:
        """Discard the evidence of every stretch that has a sample from `start` to `stop`."""
        self.stretches = [
            s.voided() if s.stop > start and s.start < stop else s for s in self.stretches
        ]

    def explain(self, shaken: bool = False) -> Belief:
        """Revise the jumps by all the evidence. They are likelier if the structure is `shaken`."""
        if not self.stretches:
            mean, covariance = self._mean, self._covariance
            stds = np.sqrt(covariance.diagonal())
            return Belief(np.zeros(1), mean[None], stds[None], mean, covariance, [], 0)
        changes: list[Change] = []
        untried = list(self.jumps)
        while True:
            retrying = bool(untried)
            jumps = [change.jump for change in changes] + untried[1:]
            untried = untried[1:]
            clean = self._without_transitions(jumps)
            result = self._smooth(clean, jumps)
            if shaken:
                result.odds[:, self._unknowns.gains] -= CONVINCING
            best = float(result.odds.max())
            needed = _WORTH_TRYING if shaken and not jumps else _KEPT if retrying else CONVINCING
            if best > needed and len(jumps) < _MOST_JUMPS:
                changes.append(self._likeliest_change(result))
            elif not retrying:
                break
        self.jumps = sorted(jumps)
        if clean is not self.stretches:
            result = self._smooth(self.stretches, jumps)
        variances = result.covariances.diagonal(axis1=1, axis2=2)
        return Belief(
            np.array([stretch.stop for stretch in self.stretches], dtype=np.float64),
            result.states,
            np.sqrt(np.maximum(variances, 0)),
            result.states[-1],
            result.covariances[-1],
            sorted(changes, key=lambda change: change.jump),
            best,
        )

    def _likeliest_change(self, result: _Pass) -> Change:
        stretch, direction = np.unravel_index(result.odds.argmax(), result.odds.shape)
        weights = np.exp(result.odds - result.odds.max())
        each = result.odds.argmax(axis=0), np.arange(result.odds.shape[1])
        jump = Jump(self.stretches[stretch].start, int(direction))
        return Change(
            jump,
            float(result.odds.max()),
            weights.sum(axis=0) / weights.sum(),
            result.sizes[each],
            result.stds[each],
        )

    def _smooth(self, stretches: list[Evidence], jumps: list[Jump]) -> _Pass:
        mean, covariance, steps = self._mean, self._covariance, []
        for stretch in stretches:
            covariance = covariance + self._noise_before(stretch, jumps)
            before = mean, covariance
            mean, covariance, *gains = self._absorb(mean, covariance, stretch)
            steps.append((*before, *gains))
        means, covariances, scores, informations, loops = map(np.array, zip(*steps, strict=True))
        for index in range(len(steps) - 2, -1, -1):
            scores[index] += loops[index].T @ scores[index + 1]
            informations[index] += loops[index].T @ informations[index + 1] @ loops[index]

        directions = self._unknowns.directions
        pulls = scores @ directions.T
        precisions = np.maximum(((directions @ informations) * directions).sum(axis=2), 0)
        wide = precisions + _TYPICAL_JUMP**-2
        odds = (pulls**2 / wide - np.log(wide * _TYPICAL_JUMP**2)) / 2
        starts = np.array([stretch.start for stretch in self.stretches])
        for at, direction in jumps:
            odds[np.abs(starts - at) < _SAME_JUMP_HOPS * self._hop, direction] = -np.inf
        return _Pass(
            odds,
            pulls / (precisions + 1),
            (precisions + 1) ** -0.5,
            means + (covariances @ scores[:, :, None])[:, :, 0],
            np.concatenate(
                [(covariances - covariances @ informations @ covariances)[:-1], [covariance]]
            ),
        )

    def _without_transitions(self, jumps: list[Jump]) -> list[Evidence]:
        """Return the evidence for a further jump: none from the hop on each side of a known one.

        One of the two is part before and part after, which can pass for a loss in a neighbour.
        """
        hop, now = self._hop, self.stretches[-1].stop
        times = [at for at, _ in jumps if now - at >= _HOPS_AFTER * hop]
        mixed = {(at + side, at + side + hop) for at in times for side in (-hop, 0)}
        if not mixed:
            return self.stretches
        return [s.voided() if (s.start, s.stop) in mixed else s for s in self.stretches]

    def _noise_before(self, stretch: Evidence, jumps: list[Jump]) -> Floats:
        noise = self._unknowns.drift * (stretch.stop - stretch.start)
        for jump in jumps:
            if jump.at == stretch.start:
                direction = self._unknowns.directions[jump.direction]
                noise += np.outer(direction, direction)
        return noise

    def _absorb(self, mean: Floats, covariance: Floats, stretch: Evidence) -> tuple[Floats, ...]:
        """Return the mean and covariance after `stretch`, and the three terms for the smoother."""
        information = stretch.information
        unit = np.eye(len(mean))
        inverse = np.asarray(np.linalg.inv(unit + information @ covariance), dtype=np.float64)
        score = inverse @ (stretch.pull - information @ mean)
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
