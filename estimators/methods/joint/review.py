"""Filters a few epochs again and again, each time from where the last round ended.

A filter that learns quickly keeps for ever the errors of its first, poor linearisations. Starting
near the answer leaves them out.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from estimators.methods.joint import beliefs
from estimators.methods.joint.epochs import Epoch, EpochFilter
from estimators.methods.joint.passes import Belief, DivergedError, Pass
from estimators.models.parameters import Role
from estimators.models.statespace import Hold
from estimators.numerics.arrays import Floats

_LEAN = 0.01  # of the last round's evidence, on which the next round starts
_STRIDE = 0.15  # the spread that a round allows the parameters while they are far off
_SCAN = np.arange(-7, 8) / 3  # standard deviations of a factor common to all stiffnesses
_LONGEST = 8.0  # times the plain step
_CREEP = 3.0  # times the last round's move may be still to come
_STILL = 0.3  # standard deviations that a last round may move a parameter
_DROPPED = 1e-3
_WORTH_A_SCAN = 0.1
# These are in log-likelihood.
_SETTLED = 0.5  # for each epoch
_WORTH_A_SWITCH = 3.0
_CONCLUSIVE = 30.0


@dataclass(frozen=True)
class Sweep:
    """Consecutive epochs, each with its pass. The first keeps the belief that it really had."""

    epochs: list[Epoch]
    passes: list[Pass]
    doubt: Floats | float = (
        0.0  # how far off the parameters' states may be, for a wrong hold or too few rounds
    )
    hold_is_sure: bool = False

    @property
    def after(self) -> Belief:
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


class Reviewer:
    """Its methods raise DivergedError if no round comes through."""

    def __init__(self, filter_: EpochFilter) -> None:
        # The rounds do the iterating here. Within a step it only unsettles a wide belief.
        self._filter, self._model = filter_.not_iterated(), filter_.model

    def search(self, epochs: list[Epoch]) -> Sweep:
        """Find the parameters and the levels from a start that may be far off."""
        quiet = [replace(e, levels=self._filter.rules.at_rest(e.levels, e.moments)) for e in epochs]
        is_in_doubt = all((a.levels != b.levels).any() for a, b in zip(epochs, quiet, strict=True))
        starts = [quiet, epochs] if is_in_doubt else [epochs]
        return _ranked(partial(self._approach, start) for start in starts)[0]

    def refine(self, epochs: list[Epoch], latest: Belief, rounds: int) -> Sweep:
        """Improve on the `latest` parameters and on the levels."""
        return self._converge(self._lean(epochs, latest), rounds)

    def review(self, epochs: list[Epoch], latest: Belief, rounds: int) -> Sweep:
        """Refine under whichever hold fits better."""
        anchor = epochs[0].before
        other = Hold.LINEAR if anchor.hold is Hold.CONSTANT else Hold.CONSTANT
        anchor = beliefs.with_hold(self._model, anchor, other, latest.dynamics.reference)
        rivals = (epochs, [replace(epochs[0], before=anchor), *epochs[1:]])
        best, *others = _ranked(partial(self.refine, rival, latest, 1) for rival in rivals)
        doubt = sum(
            np.abs(other.after.values - best.after.values)
            * math.exp(min(best.cost - other.cost, 0) / 4)
            for other in others
        )
        is_sure = any(other.cost - best.cost > _CONCLUSIVE for other in others)
        best = self._simplify(self._converge(best, rounds))
        return replace(best, doubt=best.doubt + doubt, hold_is_sure=is_sure)

    def _approach(self, epochs: list[Epoch]) -> Sweep:
        # With the parameters held, the levels grow until they cover what the model gets wrong.
        anchor = epochs[0].before
        for _ in range(3):
            epochs = self._relevelled(self._hold(epochs, anchor), trust_loads=True)
        sweep = self._hold(epochs, self._scan(epochs))
        for _ in range(8):
            with suppress(DivergedError):
                near = beliefs.drawn_to(anchor, sweep.after, _STRIDE)
                last, sweep = sweep, self._sweep(epochs, near)
                if np.abs(sweep.after.values - last.after.values).max(initial=0) < _STRIDE / 5:
                    break
            epochs = self._relevelled(sweep, trust_loads=True)
        return self.review(sweep.epochs, sweep.after, rounds=20)

    def _scan(self, epochs: list[Epoch]) -> Belief:
        """Return the first belief with all stiffnesses scaled by the likeliest factor."""
        anchor, stiffness = epochs[0].before, np.flatnonzero(self._model.roles == Role.STIFFNESS)
        if not len(stiffness):
            return anchor
        spread = np.sqrt(anchor.covariance[np.ix_(stiffness, stiffness)].mean())
        if spread < _WORTH_A_SCAN:
            return anchor
        scored = []
        for deviations in _SCAN:
            scaled = beliefs.shifted(
                anchor, deviations * spread * (self._model.roles == Role.STIFFNESS)
            )
            scored.append((self._hold(epochs, scaled).cost + 2 * deviations**2, scaled))
        return min(scored, key=lambda pair: pair[0])[1]

    def _converge(self, sweep: Sweep, rounds: int) -> Sweep:
        """Levels and parameters can creep along a ridge together, so steady steps grow."""
        for_levels, for_values = _Momentum(), _Momentum()
        latest, move, setbacks = sweep.after, 0 * sweep.after.values, 0
        with suppress(DivergedError):
            for _ in range(rounds):
                better = self._relevelled(sweep)
                ratios = [
                    new.levels / old.levels for new, old in zip(better, sweep.epochs, strict=True)
                ]
                boost = np.exp(for_levels.extra(np.log(ratios).mean(axis=0), most=1.5))
                epochs = [replace(epoch, levels=epoch.levels * boost) for epoch in better]
                last, sweep = sweep, self._lean(epochs, latest)
                move, gained = sweep.after.values - latest.values, last.cost - sweep.cost
                setbacks += gained < 0
                is_still = (move**2 < _STILL**2 * sweep.after.variances).all()
                if (is_still and gained < _SETTLED * (1 + len(epochs))) or setbacks == 3:
                    break
                extra = for_values.extra(move * (gained > 0), most=_STRIDE / 3)
                latest = beliefs.shifted(sweep.after, extra)
        return replace(sweep, doubt=_CREEP * np.abs(move))

    def _simplify(self, sweep: Sweep) -> Sweep:
        """Drop the loads that the site does not name, if the samples can do without them."""
        factors = np.ones(len(sweep.epochs[0].levels))
        factors[self._filter.rules.extras] = _DROPPED
        if len(self._filter.rules.extras):
            epochs = [replace(epoch, levels=epoch.levels * factors) for epoch in sweep.epochs]
            with suppress(DivergedError):
                simpler = self._lean(epochs, sweep.after)
                if simpler.cost < sweep.cost + _WORTH_A_SWITCH:
                    return replace(simpler, doubt=sweep.doubt)
        return sweep

    def _relevelled(self, sweep: Sweep, trust_loads: bool = False) -> list[Epoch]:
        """With `trust_loads`, a misfit is not put down to noise on the measured loads."""
        levels = self._filter.next_levels(sweep.epochs, [done.look_back() for done in sweep.passes])
        if trust_loads:
            feeds = self._model.feed_levels
            levels[:, feeds] = [epoch.levels[feeds] for epoch in sweep.epochs]
        return [replace(e, levels=row) for e, row in zip(sweep.epochs, levels, strict=True)]

    def _lean(self, epochs: list[Epoch], latest: Belief) -> Sweep:
        return self._sweep(epochs, beliefs.leaning(epochs[0].before, latest, _LEAN))

    def _hold(self, epochs: list[Epoch], belief: Belief) -> Sweep:
        return self._sweep(epochs, beliefs.held_still(belief), jump=None)

    def _sweep(
        self, epochs: list[Epoch], belief: Belief, jump: Floats | float | None = 0.0
    ) -> Sweep:
        redone, passes = [], []
        for epoch in epochs:
            redone.append(replace(epoch, before=belief))
            passes.append(self._filter.run(redone[-1], jump))
            belief = passes[-1].after
        return Sweep([epochs[0], *redone[1:]], passes)


def _ranked(rivals: Iterable[Callable[[], Sweep]]) -> list[Sweep]:
    """Return the sweeps that come through, best first. The first rival wins a near tie."""
    sweeps = []
    for rival in rivals:
        with suppress(DivergedError):
            sweeps.append(rival())
    if not sweeps:
        raise DivergedError
    return sorted(sweeps, key=lambda sweep: sweep.cost - _WORTH_A_SWITCH * (sweep is sweeps[0]))
