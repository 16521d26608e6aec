"""The stream is filtered in blocks: short stretches, each with noise variances of its own."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from estimators.methods.joint import priors
from estimators.methods.joint.misfit import is_noise
from estimators.methods.joint.model import JointModel
from estimators.methods.joint.passes import DivergedError, Method, Pass, StateEstimate
from estimators.methods.joint.variances import Moments, VarianceRules
from estimators.numerics.arrays import Floats

# Standard deviations of a parameter's logarithm. All are empirical.
_WANDER = 1e-5  # in one second, as a random walk: 0.3 % in a day
_UNSEEN_WANDER = 0.02  # the same, while the channels could not show a change
_WIDEST = 0.3  # that wandering leads to: the start's, by default
_KNOWN = 0.01  # once a parameter is known this well, updates are no longer iterated
_SETTLED = 1.0  # a gain in log-likelihood that one more free number would give by chance
_MOST_REFITS = 12


@dataclass(frozen=True)
class Block:
    """Centred samples, of which the first `keep` are its own, and what they are filtered with."""

    before: StateEstimate
    samples: Floats
    keep: int
    variances: Floats
    moments: Moments
    is_noise: bool  # whether the channels of motion show nothing else


class BlockFilter:
    """Runs blocks, and finds the variances that suit them. It keeps no state."""

    def __init__(self, model: JointModel, method: Method) -> None:
        self.model, self._method, self._is_trial = model, method, False
        self.rules = VarianceRules(model)
        self.wander = _WANDER**2 / model.plant.sample_rate

    def block(self, before: StateEstimate, samples: Floats, keep: int, variances: Floats) -> Block:
        moments, motion = Moments.of(samples), slice(self.model.observed)
        quiet = is_noise(samples[:, motion] - moments.mean[motion])
        return Block(before, samples, keep, variances, moments, quiet)

    def for_trials(self) -> "BlockFilter":
        """Return one whose passes are trials, and whose updates are not iterated."""
        plain = copy(self)
        plain._method, plain._is_trial = self._method._replace(iterations=1), True
        return plain

    def run(self, block: Block, jump: Floats | float | None = 0.0) -> Pass:
        """`jump` is a variance (parameters,) that the parameters gain in the block.

        With None they do not even wander.
        """
        model = self.model
        variances = self.rules.bounded(block.variances, block.moments)
        noise, samples = model.to_noise @ variances, block.samples
        if len(silent := self.rules.silent(variances, block.moments)):
            samples = samples.copy()
            samples[:, silent] = np.nan
        before = priors.with_steady_ground(model, block.before, block.moments)
        unseen, method = model.grounded[:0], self._method
        if jump is not None:
            noise[model.parameters] = self.wander + jump / block.keep
        if self.rules.is_shaken(variances, block.moments):
            unseen = model.grounded
            if jump is not None:
                opening = unseen[before.parameter_variances[unseen] < _WIDEST**2]
                noise[opening] += _UNSEEN_WANDER**2 / model.plant.sample_rate
        if block.is_noise:
            # A filter that is free to would tune the structure to the chance peaks of the noise.
            unseen = np.arange(len(model.start))
        if method.iterations > 1:
            at_most = before.parameter_variances + noise[model.parameters] * block.keep
            # By then iterating gains nothing, and Jacobians that depend on the noise add a bias.
            if (at_most < _KNOWN**2).any():
                method = method._replace(iterations=1)
        return Pass(model, method, before, samples, noise, block.keep, unseen, self._is_trial)

    def attempt(self, block: Block, jump: Floats | float | None = 0.0) -> tuple[Block, Pass]:
        """Run a block. If it throws the parameters, first fit its variances with those held."""
        with suppress(DivergedError):
            return block, self.run(block, jump)
        held = replace(block, before=priors.held_still(block.before))
        block = replace(block, variances=self.refit(held, self.run(held, None), None)[0].variances)
        return block, self.run(block, jump)

    def next_variances(self, blocks: list[Block], sums: list[Floats], trust: float = 1.0) -> Floats:
        """Return better (blocks, variances), from each block's `Pass.smooth`."""
        variances = np.array([self.rules.bounded(b.variances, b.moments) for b in blocks])
        of_channels = np.array([block.moments.variance for block in blocks])
        return self.rules.improved(variances, np.array(sums), of_channels, trust)

    def refit(
        self, block: Block, done: Pass, jump: Floats | float | None = 0.0
    ) -> tuple[Block, Pass]:
        """Fit the variances to a block that came as a surprise, the loads' first."""
        others = slice(self.model.load_variances.stop, None)
        for attempt in range(_MOST_REFITS):
            (variances,) = self.next_variances([block], [done.smooth()])
            if attempt < 2:
                variances[others] = block.variances[others]
            block, cost = replace(block, variances=variances), done.cost
            done = self.run(block, jump)
            if attempt >= 2 and abs(cost - done.cost) < _SETTLED:
                break
        return block, done
