"""The stream is filtered in epochs: short stretches, each with levels of its own."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from estimators.methods.joint import beliefs
from estimators.methods.joint.levels import LevelRules, Moments
from estimators.methods.joint.misfit import is_noise
from estimators.methods.joint.model import JointModel
from estimators.methods.joint.passes import Belief, DivergedError, Method, Pass
from estimators.numerics.arrays import Floats

_WANDER = 1e-5  # of a parameter in one second, as a random walk: 0.3 % in a day
_UNSEEN_WANDER = 0.02  # the same, while the channels could not show a change
_WIDEST = 0.3
_KNOWN = 0.01  # once a parameter is known this well, updates are no longer iterated
_SETTLED = 1.0  # log-likelihood


@dataclass(frozen=True)
class Epoch:
    """Centred samples, of which the first `keep` are its own, and what they are filtered with."""

    before: Belief
    samples: Floats
    keep: int
    levels: Floats
    moments: Moments

    @classmethod
    def of(cls, before: Belief, samples: Floats, keep: int, levels: Floats) -> "Epoch":
        return cls(before, samples, keep, levels, Moments.of(samples))


class EpochFilter:
    """Runs epochs, and finds the levels that suit them. It keeps no state."""

    def __init__(self, model: JointModel, method: Method) -> None:
        self.model, self._method = model, method
        self.rules = LevelRules(model)
        self.wander = _WANDER**2 / model.plant.sample_rate

    def not_iterated(self) -> "EpochFilter":
        plain = copy(self)
        plain._method = self._method._replace(iterations=1)
        return plain

    def run(self, epoch: Epoch, jump: Floats | float | None = 0.0) -> Pass:
        """`jump` is a variance (parameters,) that the parameters gain in the epoch.

        With None they do not even wander.
        """
        model = self.model
        levels = self.rules.bounded(epoch.levels, epoch.moments)
        variances, samples = model.spread @ levels, epoch.samples
        if len(silent := self.rules.silent(levels, epoch.moments)):
            samples = samples.copy()
            samples[:, silent] = np.nan
        before = beliefs.with_steady_ground(model, epoch.before, epoch.moments)
        unseen = (
            model.grounded if self.rules.is_shaken(levels, epoch.moments) else model.grounded[:0]
        )
        if jump is not None:
            variances[model.parameters] = self.wander + jump / epoch.keep
            opening = unseen[before.variances[unseen] < _WIDEST**2] if len(unseen) else unseen
            variances[opening] += _UNSEEN_WANDER**2 / model.plant.sample_rate
        if is_noise(samples, epoch.moments.mean[: model.observed]):
            # A filter that is free to would tune the structure to the chance peaks of the noise.
            unseen = np.arange(len(model.start))
        method = self._method
        if (
            method.iterations > 1
            and (before.variances + variances[model.parameters] * epoch.keep < _KNOWN**2).any()
        ):
            # By now iterating gains nothing, and its slopes, which depend on the noise, add a bias.
            method = method._replace(iterations=1)
        return Pass(model, method, before, samples, variances, epoch.keep, unseen)

    def attempt(self, epoch: Epoch, jump: Floats | float | None = 0.0) -> tuple[Epoch, Pass]:
        """Run an epoch. If it throws the parameters, first fit its levels with those held still."""
        with suppress(DivergedError):
            return epoch, self.run(epoch, jump)
        held = replace(epoch, before=beliefs.held_still(epoch.before))
        epoch = replace(epoch, levels=self.settle(held, self.run(held, None), None)[0].levels)
        return epoch, self.run(epoch, jump)

    def next_levels(self, epochs: list[Epoch], sums: list[Floats], trust: float = 1.0) -> Floats:
        """Return better (epochs, levels), from each epoch's `Pass.look_back`."""
        levels = np.array([self.rules.bounded(epoch.levels, epoch.moments) for epoch in epochs])
        variances = np.array([epoch.moments.variance for epoch in epochs])
        return self.rules.improved(levels, np.array(sums), variances, trust)

    def settle(
        self, epoch: Epoch, done: Pass, jump: Floats | float | None = 0.0
    ) -> tuple[Epoch, Pass]:
        """Fit the levels to an epoch that came as a surprise, the loads' first."""
        others = slice(self.model.load_levels.stop, None)
        for attempt in range(12):
            (levels,) = self.next_levels([epoch], [done.look_back()])
            if attempt < 2:
                levels[others] = epoch.levels[others]
            epoch, cost = replace(epoch, levels=levels), done.cost
            done = self.run(epoch, jump)
            if attempt >= 2 and abs(cost - done.cost) < _SETTLED:
                break
        return epoch, done
