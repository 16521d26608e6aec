"""Global iteration: filters a few blocks again and again, each round from where the last ended.

A filter that learns quickly keeps for ever the errors of its first, poor linearisations. Starting
near the answer leaves them out. The idea is that of Hoshiya and Saito's weighted global iteration.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from estimators.methods.joint import priors
from estimators.methods.joint.blocks import Block, BlockFilter
from estimators.methods.joint.passes import DivergedError, Pass, StateEstimate
from estimators.models.parameters import Role
from estimators.models.statespace import Hold
from estimators.numerics.arrays import Floats

# These are empirical. They steer the search, so a worse value costs rounds, and what is left
# unsettled goes into `Round.doubt`.
_SHARE = 0.01  # of the last round's information, which the next round starts with
_STRIDE = 0.15  # the standard deviation that a round allows the parameters while they are far off
# A factor common to all stiffnesses is sought in steps of a third of its standard deviation. The
# grown variances make its cost smooth, so a few of them are tried first, and then those downhill.
_SCAN_STEP, _SCAN_REACH, _COARSE_SCAN = 1 / 3, 7, (-6, -3, 0, 3, 6)
_WORTH_A_SCAN = 0.1  # the standard deviation of that factor's logarithm
_LONGEST = 8.0  # times the plain step
_CREEP = 3.0  # times the last round's move may be still to come
_STILL = 0.3  # standard deviations that a last round may move a parameter
_DROPPED = 1e-3  # the factor on the variance of a load that is done without
# These are in log-likelihood.
_SETTLED = 0.5  # for each block: what one more free number gains by chance
_WORTH_A_SWITCH = 3.0  # odds of 20 to 1
_CONCLUSIVE = 30.0  # ten times that, as a wrong model inflates the odds


@dataclass(frozen=True)
class Round:
    """Consecutive blocks, each with its pass. The first keeps the estimate that it really had."""

    blocks: list[Block]
    passes: list[Pass]
    doubt: Floats | float = 0.0  # of the parameters' states, for a wrong hold or too few rounds
    hold_is_sure: bool = False

    @property
    def after(self) -> StateEstimate:
        return self.passes[-1].after

    @property
    def cost(self) -> float:
        return sum(done.cost for done in self.passes)


class _Momentum:
    """Doubles the length of each step that keeps its sign."""

    def __init__(self) -> None:
        self._lengths: Floats | float = 1.0
        self._last: Floats | float = 0.0

    def extra(self, step: Floats, most: float) -> Floats:
        """Return what to add to the plain `step`."""
        self._lengths = np.where(step * self._last > 0, np.minimum(2 * self._lengths, _LONGEST), 1)
        self._last = step
        return np.clip((self._lengths - 1) * step, -most, most)


class GlobalIteration:
    """Its methods raise DivergedError if no round comes through."""

    def __init__(self, filter_: BlockFilter) -> None:
        # The rounds do the iterating here. Within a step it only unsettles a wide estimate.
        self._filter, self._model = filter_.for_trials(), filter_.model

    def search(self, blocks: list[Block]) -> Round:
        """Find the parameters and the variances from a start that may be far off."""
        at_rest = self._filter.rules.at_rest
        quiet = [replace(b, variances=at_rest(b.variances, b.moments)) for b in blocks]
        pairs = zip(blocks, quiet, strict=True)
        is_in_doubt = all((a.variances != b.variances).any() for a, b in pairs)
        starts = [quiet, blocks] if is_in_doubt else [blocks]
        return _ranked(partial(self._approach, start) for start in starts)[0]

    def refine(self, blocks: list[Block], latest: StateEstimate, rounds: int) -> Round:
        """Improve on the `latest` parameters and on the variances."""
        return self._converge(self._next_round(blocks, latest), rounds)

    def refine_with_best_hold(
        self, blocks: list[Block], latest: StateEstimate, rounds: int
    ) -> Round:
        """Refine under whichever hold fits better."""
        anchor = blocks[0].before
        other = Hold.LINEAR if anchor.hold is Hold.CONSTANT else Hold.CONSTANT
        anchor = priors.with_hold(self._model, anchor, other, latest.dynamics.reference)
        rivals = (blocks, [replace(blocks[0], before=anchor), *blocks[1:]])
        best, *others = _ranked(partial(self.refine, rival, latest, 1) for rival in rivals)
        doubt = sum(
            np.abs(other.after.parameters - best.after.parameters)
            * math.exp(min(best.cost - other.cost, 0) / 4)
            for other in others
        )
        is_sure = any(other.cost - best.cost > _CONCLUSIVE for other in others)
        best = self._simplify(self._converge(best, rounds))
        return replace(best, doubt=best.doubt + doubt, hold_is_sure=is_sure)

    def _approach(self, blocks: list[Block]) -> Round:
        # With the parameters held, the variances grow until they cover what the model gets wrong.
        anchor = blocks[0].before
        for _ in range(3):
            blocks = self._with_better_variances(self._held_round(blocks, anchor), trust_loads=True)
        round_ = self._scan(blocks)
        for _ in range(8):
            with suppress(DivergedError):
                near = priors.drawn_to(anchor, round_.after, _STRIDE)
                last, round_ = round_, self._round(blocks, near)
                moved = np.abs(round_.after.parameters - last.after.parameters)
                if moved.max(initial=0) < _STRIDE / 5:
                    break
            blocks = self._with_better_variances(round_, trust_loads=True)
        return self.refine_with_best_hold(round_.blocks, round_.after, rounds=20)

    def _scan(self, blocks: list[Block]) -> Round:
        """Return the held round with all stiffnesses scaled by the likeliest factor."""
        anchor, stiffness = blocks[0].before, self._model.roles == Role.STIFFNESS
        own = priors.parameters_of(anchor).covariance[np.ix_(stiffness, stiffness)]
        if not own.size or (spread := math.sqrt(own.mean())) < _WORTH_A_SCAN:
            return self._held_round(blocks, anchor)

        rounds, costs = {}, {}
        steps = set(_COARSE_SCAN)
        while steps:
            for step in steps:
                scaled = priors.shifted(anchor, step * _SCAN_STEP * spread * stiffness)
                rounds[step] = self._held_round(blocks, scaled)
                costs[step] = rounds[step].cost + 2 * (step * _SCAN_STEP) ** 2
            best = min(costs, key=costs.__getitem__)
            steps = {step for step in (best - 1, best + 1) if abs(step) <= _SCAN_REACH} - set(costs)
        return rounds[best]

    def _converge(self, round_: Round, rounds: int) -> Round:
        """Variances and parameters can creep along a ridge together, so steady steps grow."""
        for_variances, for_parameters = _Momentum(), _Momentum()
        latest, move, setbacks = round_.after, 0 * round_.after.parameters, 0
        with suppress(DivergedError):
            for _ in range(rounds):
                better = self._with_better_variances(round_)
                pairs = zip(better, round_.blocks, strict=True)
                ratios = [new.variances / old.variances for new, old in pairs]
                boost = np.exp(for_variances.extra(np.log(ratios).mean(axis=0), most=1.5))
                blocks = [replace(block, variances=block.variances * boost) for block in better]
                last, round_ = round_, self._next_round(blocks, latest)
                move, gained = round_.after.parameters - latest.parameters, last.cost - round_.cost
                setbacks += gained < 0
                is_still = (move**2 < _STILL**2 * round_.after.parameter_variances).all()
                if (is_still and gained < _SETTLED * (1 + len(blocks))) or setbacks == 3:
                    break
                extra = for_parameters.extra(move * (gained > 0), most=_STRIDE / 3)
                latest = priors.shifted(round_.after, extra)
        return replace(round_, doubt=_CREEP * np.abs(move))

    def _simplify(self, round_: Round) -> Round:
        """Drop the loads that the site does not name, if the samples can do without them."""
        factors = np.ones(len(round_.blocks[0].variances))
        factors[self._filter.rules.unnamed] = _DROPPED
        if len(self._filter.rules.unnamed):
            blocks = [replace(b, variances=b.variances * factors) for b in round_.blocks]
            with suppress(DivergedError):
                simpler = self._next_round(blocks, round_.after)
                if simpler.cost < round_.cost + _WORTH_A_SWITCH:
                    return replace(simpler, doubt=round_.doubt)
        return round_

    def _with_better_variances(self, round_: Round, trust_loads: bool = False) -> list[Block]:
        """With `trust_loads`, a misfit is not put down to noise on the measured loads."""
        sums = [done.smooth() for done in round_.passes]
        variances = self._filter.next_variances(round_.blocks, sums)
        if trust_loads:
            feeds = self._model.feed_variances
            variances[:, feeds] = [block.variances[feeds] for block in round_.blocks]
        return [replace(b, variances=row) for b, row in zip(round_.blocks, variances, strict=True)]

    def _next_round(self, blocks: list[Block], latest: StateEstimate) -> Round:
        return self._round(blocks, priors.with_share_of(blocks[0].before, latest, _SHARE))

    def _held_round(self, blocks: list[Block], estimate: StateEstimate) -> Round:
        return self._round(blocks, priors.held_still(estimate), jump=None)

    def _round(
        self, blocks: list[Block], estimate: StateEstimate, jump: Floats | float | None = 0.0
    ) -> Round:
        redone, passes = [], []
        for block in blocks:
            redone.append(replace(block, before=estimate))
            passes.append(self._filter.run(redone[-1], jump))
            estimate = passes[-1].after
        return Round([blocks[0], *redone[1:]], passes)


def _ranked(rivals: Iterable[Callable[[], Round]]) -> list[Round]:
    """Return the rounds that come through, best first. The first rival wins a near tie."""
    rounds = []
    for rival in rivals:
        with suppress(DivergedError):
            rounds.append(rival())
    if not rounds:
        raise DivergedError
    return sorted(rounds, key=lambda round_: round_.cost - _WORTH_A_SWITCH * (round_ is rounds[0]))
