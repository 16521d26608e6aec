"""A joint filter's course from one start: epoch after epoch, with reviews and changes."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np

from estimators.methods.health import Health
from estimators.methods.interface import Estimates
from estimators.methods.joint import beliefs
from estimators.methods.joint.changes import ChangeWatch
from estimators.methods.joint.epochs import Epoch, EpochFilter
from estimators.methods.joint.levels import Moments
from estimators.methods.joint.misfit import Misfit
from estimators.methods.joint.passes import Belief, DivergedError, Pass
from estimators.methods.joint.review import Reviewer, Sweep
from estimators.models.parameters import Role
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.state import State, nest, part

_MOST_EPOCHS = 32  # that a review goes back
_MOST_KEPT = 2**20  # values in their covariances, 8 MB
_WORTH_A_REVIEW = 3.0  # the factor by which a parameter's variance has fallen since the last
_ROUTINE = 8  # epochs between adjustments of the levels, when there is no surprise
_SURPRISE = 4.0  # standard deviations of the innovations' energy
_IGNORANT = 0.1  # a stiffness that is no better known than this has not been learnt
_LOUDER = 4.0  # in variance
_HOPELESS = 10.0  # times the energy expected, once the levels have been fitted anew


class Course:
    """Takes centred samples. Its methods raise DivergedError, after which it is of no use."""

    def __init__(self, filter_: EpochFilter, belief: Belief, levels: Floats) -> None:
        self._filter, self._model = filter_, filter_.model
        self.belief, self.levels = belief, levels
        most = min(_MOST_EPOCHS, max(_MOST_KEPT // self._model.states**2, 4))
        self._epochs: deque[Epoch] = deque(maxlen=most)
        self._watch = ChangeWatch(len(self._model.start))
        self.misfit = Misfit(len(self._model.start))
        self._reviewed = belief.variances
        self._usual_energy = 1.0  # less, where the noise is stated too high
        self._count = 0
        self._hold_is_sure = False
        self._first_size = np.zeros(len(self._model.channels))  # the channels' variances
        self._stiffness = self._model.roles == Role.STIFFNESS

    def begin(self, pieces: list[tuple[Floats, int]]) -> Estimates:
        """Take the first epochs together, each as its samples and how many are its own."""
        epochs = [Epoch.of(self.belief, samples, keep, self.levels) for samples, keep in pieces]
        sweep = Reviewer(self._filter).search(epochs)
        self._first_size = np.max([epoch.moments.variance for epoch in epochs], axis=0)
        self._adopt(sweep)
        pairs = zip(sweep.epochs, sweep.passes, strict=True)
        return self._model.outputs.join([self._report(e.before, done) for e, done in pairs])

    def should_start_again(self, samples: Floats) -> bool:
        """Whether nothing has been learnt yet, and the next `samples` show far stronger motion."""
        variances = self.belief.variances[self._stiffness]
        if not len(variances) or variances.min() < _IGNORANT**2:
            return False
        return bool((Moments.of(samples).variance > _LOUDER * self._first_size).any())

    def hear(self, channels: Integers, moments: Moments) -> None:
        """Make room for `channels` that have been silent so far."""
        self.belief = beliefs.with_unknown_biases(self._model, self.belief, channels, moments)
        self.levels = self._filter.rules.for_new_channels(self.levels, channels, moments)
        self._epochs.clear()

    def advance(self, samples: Floats, keep: int, health: Health) -> Estimates:
        """Take the next epoch: the first `keep` of `samples`."""
        self._count += 1
        routine = self._count % _ROUTINE == 0
        if routine:
            self.belief = replace(self.belief, covariance=health.repaired(self.belief.covariance))
        before = self.belief
        first, done = self._filter.attempt(Epoch.of(before, samples, keep, self.levels))
        epoch, caution = first, 1 + self.misfit.usual
        band = math.exp(_SURPRISE * math.sqrt(2 / max(done.readings, 1)))
        if not self._usual_energy / band < done.energy < band:
            epoch, done = self._filter.settle(epoch, done)
            self._usual_energy, caution = min(done.energy, 1.0), caution * done.unevenness()
            if done.energy > _HOPELESS:
                raise DivergedError

        jump = self._watch.jump(before, done.after, self._filter.wander * keep, caution)
        if jump is not None:
            return self._let_go(first, jump)
        self._epochs.append(epoch)
        self.belief, self.levels = done.after, epoch.levels
        earlier = np.minimum(self._reviewed, self._epochs[0].before.variances)
        if (_WORTH_A_REVIEW * self.belief.variances < earlier).any():
            done = self._review() or done
        elif routine or self._model.estimates_loads:
            (self.levels,) = self._filter.next_levels([epoch], [done.look_back()], trust=0.25)
        return self._report(before, done)

    def _let_go(self, epoch: Epoch, jump: Floats) -> Estimates:
        """Follow a change through its epoch, and learn the parameters anew from there."""
        epoch, done = self._filter.settle(*self._filter.attempt(epoch, jump), jump)
        self.belief, self.levels = beliefs.widened(done.after, jump / 4), epoch.levels
        self._epochs.clear()
        self._reviewed = self.belief.variances
        return self._report(beliefs.widened(epoch.before, jump), done)

    def _review(self) -> Pass | None:
        self._reviewed = self.belief.variances
        with suppress(DivergedError):  # then the first pass stands
            reviewer = Reviewer(self._filter)
            redo = reviewer.refine if self._hold_is_sure else reviewer.review
            sweep = redo(list(self._epochs), self.belief, rounds=12)
            self._adopt(sweep)
            return sweep.passes[-1]
        return None

    def _adopt(self, sweep: Sweep) -> None:
        self._epochs.clear()
        self._epochs.extend(sweep.epochs)
        self.belief, self.levels = sweep.after, sweep.epochs[-1].levels
        self._reviewed = self.belief.variances
        self._watch.forget()
        self._hold_is_sure |= sweep.hold_is_sure
        self.misfit.bias = np.maximum(self.misfit.bias, sweep.doubt)

    def _report(self, before: Belief, done: Pass) -> Estimates:
        if self._model.estimates_loads:
            done.look_back()
        self.misfit.add(done.innovations, before.variances, done.after.variances)
        return done.estimates(self.misfit.bias)

    def save(self) -> State:
        state = self.belief.save() | {
            "levels": self.levels,
            "evidence": self._watch.evidence.copy(),
            "bias": self.misfit.bias,
            "misfit": self.misfit.totals.copy(),
            "reviewed": self._reviewed,
            "first_size": self._first_size,
            "counts": np.array([self._usual_energy, self._count, len(self._epochs)]),
            "hold_is_sure": np.array(self._hold_is_sure),
        }
        for index, epoch in enumerate(self._epochs):
            own = {"samples": epoch.samples, "keep": np.array(epoch.keep), "levels": epoch.levels}
            state |= nest(f"epoch{index}", epoch.before.save() | own)
        return state

    @classmethod
    def restored(cls, filter_: EpochFilter, state: State) -> Self:
        self = cls(filter_, Belief.restored(filter_.model, state), state["levels"])
        self._watch.evidence[:], self.misfit.totals[:] = state["evidence"], state["misfit"]
        self.misfit.bias, self._reviewed = state["bias"], state["reviewed"]
        self._hold_is_sure = bool(state["hold_is_sure"])
        self._usual_energy, count, epochs = state["counts"].tolist()
        self._count, self._first_size = int(count), state["first_size"]
        for saved in (part(f"epoch{index}", state) for index in range(int(epochs))):
            before = Belief.restored(filter_.model, saved)
            samples = saved["samples"].copy()
            self._epochs.append(Epoch.of(before, samples, int(saved["keep"]), saved["levels"]))
        return self
