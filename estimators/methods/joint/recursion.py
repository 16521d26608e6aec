"""A joint filter's run from one start: block after block, with global iterations and jumps."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from estimators.methods.health import Health
from estimators.methods.interface import Estimates
from estimators.methods.joint import priors
from estimators.methods.joint.blocks import Block, BlockFilter
from estimators.methods.joint.iteration import GlobalIteration, Round
from estimators.methods.joint.misfit import Misfit
from estimators.methods.joint.passes import DivergedError, Pass, StateEstimate
from estimators.methods.joint.variances import Moments
from estimators.models.parameters import Role
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.jumps import Jump, JumpTest

_MOST_BLOCKS, _MOST_ROUNDS = 32, 12  # of a global iteration, which bounds its work
_MOST_KEPT = 2**20  # values in those blocks' covariances, 8 MB
_SURPRISE = 4.0  # standard deviations of the innovations' size: by chance once in 16 000 blocks
_JUMP = 30.0  # chi-squared, which chance passes once in 20 million tests
# These are empirical.
_WORTH_ITERATING = 3.0  # the factor by which a parameter's variance has fallen since the last time
_ROUTINE = 8  # blocks between adjustments of the variances, when there is no surprise
_IGNORANT = 0.1  # a stiffness that is no better known than this has not been learnt
_LOUDER = 4.0  # in variance
_HOPELESS = 10.0  # times the innovations' expected variance, once that has been fitted anew
_LEAST_JUMP, _MOST_JUMP = 0.02, 0.5  # standard deviations of a logarithm


class RecursiveRun:
    """Takes centred samples. Its methods raise DivergedError, after which it is of no use."""

    def __init__(self, filter_: BlockFilter, estimate: StateEstimate, variances: Floats) -> None:
        self._filter, self._model = filter_, filter_.model
        self.estimate, self.variances = estimate, variances
        most = min(_MOST_BLOCKS, max(_MOST_KEPT // self._model.states**2, 4))
        self._blocks: deque[Block] = deque(maxlen=most)
        self._jumps = JumpTest(np.eye(len(self._model.start)), _JUMP)
        self.misfit = Misfit(len(self._model.start))
        self._when_iterated = estimate.parameter_variances
        self._usual_nis = 1.0  # less, where the noise is stated too high
        self._count = 0
        self._hold_is_sure = False
        self._first_size = np.zeros(len(self._model.channels))  # the channels' variances
        self._stiffness = self._model.roles == Role.STIFFNESS

    def begin(self, pieces: list[tuple[Floats, int]]) -> Estimates:
        """Take the first blocks together, each as its samples and how many are its own."""
        blocks = [self._filter.block(self.estimate, *piece, self.variances) for piece in pieces]
        found = GlobalIteration(self._filter).search(blocks)
        self._first_size = np.max([block.moments.variance for block in blocks], axis=0)
        self._adopt(found)
        pairs = zip(found.blocks, found.passes, strict=True)
        return self._model.outputs.join([self._report(b.before, done) for b, done in pairs])

    def should_start_again(self, samples: Floats) -> bool:
        """Whether nothing has been learnt yet, and the next `samples` show far stronger motion."""
        variances = self.estimate.parameter_variances[self._stiffness]
        if not len(variances) or variances.min() < _IGNORANT**2:
            return False
        return bool((Moments.of(samples).variance > _LOUDER * self._first_size).any())

    def admit(self, channels: Integers, moments: Moments) -> None:
        """Make room for `channels` that have been masked so far."""
        self.estimate = priors.with_unknown_biases(self._model, self.estimate, channels, moments)
        self.variances = self._filter.rules.for_new_channels(self.variances, channels, moments)
        self._blocks.clear()

    def advance(self, samples: Floats, keep: int, health: Health) -> Estimates:
        """Take the next block: the first `keep` of `samples`."""
        self._count += 1
        routine = self._count % _ROUTINE == 0
        if routine:
            sound = health.repaired(self.estimate.covariance)
            self.estimate = replace(self.estimate, covariance=sound)
        before = self.estimate
        first, done = self._filter.attempt(
            self._filter.block(before, samples, keep, self.variances)
        )
        block, excess = first, 1 + self.misfit.excess
        # The mean of n squared normal numbers has the standard deviation √(2 / n).
        band = math.exp(_SURPRISE * math.sqrt(2 / max(done.readings, 1)))
        if not self._usual_nis / band < done.nis < band:
            block, done = self._filter.refit(block, done)
            self._usual_nis, excess = min(done.nis, 1.0), excess * done.unevenness()
            if done.nis > _HOPELESS:
                raise DivergedError

        if (jump := self._test_for_jump(block, done, excess)) is not None:
            return self._follow(first, jump)
        self._blocks.append(block)
        self.estimate, self.variances = done.after, block.variances
        earlier = np.minimum(self._when_iterated, self._blocks[0].before.parameter_variances)
        if (_WORTH_ITERATING * self.estimate.parameter_variances < earlier).any():
            done = self._iterate() or done
        elif routine or self._model.estimates_loads:
            (self.variances,) = self._filter.next_variances([block], [done.smooth()], trust=0.25)
        return self._report(before, done)

    def _test_for_jump(self, block: Block, done: Pass, excess: float) -> Jump | None:
        """The filter's own correction Δθ gives the score P⁻¹ Δθ, of covariance P⁻¹ (P - P⁺) P⁻¹.

        P is the parameters' covariance before the block with all that they wander in it.
        """
        own = self._model.parameters
        if not own.stop:
            return None
        prior = block.before.covariance[own, own] + np.diag(done.noise[own] * block.keep)
        weights = np.linalg.inv(prior)
        score = weights @ (done.after.parameters - block.before.parameters)
        information = weights @ (prior - done.after.covariance[own, own]) @ weights
        sums = self._jumps.after(score, information, prior, excess)
        if (jump := self._jumps.jump(sums)) is None:
            self._jumps.keep(sums)
        return jump

    def _follow(self, block: Block, jump: Jump) -> Estimates:
        """Filter the block again with the suspects free to move, and learn anew from there."""
        reach = np.clip(4 * jump.sizes[jump.suspicion.argmax()], _LEAST_JUMP, _MOST_JUMP)
        freedom = (reach * np.maximum(jump.suspicion, 0.1)) ** 2
        block, done = self._filter.refit(*self._filter.attempt(block, freedom), freedom)
        self.estimate, self.variances = priors.widened(done.after, freedom / 4), block.variances
        self._blocks.clear()
        self._when_iterated = self.estimate.parameter_variances
        return self._report(priors.widened(block.before, freedom), done)

    def _iterate(self) -> Pass | None:
        self._when_iterated = self.estimate.parameter_variances
        with suppress(DivergedError):  # then the first pass stands
            iteration = GlobalIteration(self._filter)
            refine = iteration.refine if self._hold_is_sure else iteration.refine_with_best_hold
            found = refine(list(self._blocks), self.estimate, _MOST_ROUNDS)
            self._adopt(found)
            return found.passes[-1]
        return None

    def _adopt(self, found: Round) -> None:
        self._blocks.clear()
        self._blocks.extend(found.blocks)
        self.estimate, self.variances = found.after, found.blocks[-1].variances
        self._when_iterated = self.estimate.parameter_variances
        self._jumps.clear()
        self._hold_is_sure |= found.hold_is_sure
        self.misfit.bias = np.maximum(self.misfit.bias, found.doubt)

    def _report(self, before: StateEstimate, done: Pass) -> Estimates:
        done = done.with_outputs()
        if self._model.estimates_loads:
            done.smooth()
        self.misfit.add(
            done.innovations, before.parameter_variances, done.after.parameter_variances
        )
        return done.estimates(self.misfit.bias)
