"""The joint filters behind the estimators' interface: buffering, the start, and restarts."""

import math
from contextlib import suppress

import numpy as np

from estimators.methods.health import Health
from estimators.methods.interface import Estimates
from estimators.methods.joint import priors
from estimators.methods.joint.blocks import BlockFilter
from estimators.methods.joint.model import JointModel
from estimators.methods.joint.passes import DivergedError, Method, StateEstimate
from estimators.methods.joint.recursion import RecursiveRun
from estimators.methods.joint.tuning import Tuning, tuning_of
from estimators.methods.joint.variances import Moments
from estimators.models.parameters import Role
from estimators.models.plant import Plant
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.state import State, nest, part

# These are our judgement.
_HINDSIGHT = 16  # samples that an unknown load's estimate waits for, at the least
_BREAK = 0.01  # what a parameter may have changed by during a break in the stream: a day's weather
_USEFUL_STIFFNESS, _USEFUL_OTHER = 0.2, 0.5  # a parameter is determined within half of this
_SHOWING = 0.02  # a possible bias from which the user is told of a misfit: a loss worth finding


class JointEstimator:
    """Lags by one block, 0.25 to 1.5 s, and at the start by a few."""

    def __init__(
        self, kind: str, description: str, plant: Plant, method: Method, uncertainty: float
    ) -> None:
        self.kind, self.description = kind, description
        model = self._model = JointModel(plant)
        self.outputs = model.outputs
        self._filter = BlockFilter(model, method)
        rate = plant.sample_rate
        self._length = round(max(0.25 * rate, min(128, 1.5 * rate), 32))
        periods = 4 * rate / plant.structure.frequencies[0]
        self._first_length = self._length * max(round(min(periods, 4 * rate) / self._length), 2)
        self._ahead = _HINDSIGHT * model.estimates_loads
        self._spreads = priors.own_spreads(model, uncertainty)
        self._prior = priors.parameter_prior(model, uncertainty)
        self._known = self._prior  # of the parameters, for the next start
        self._run: RecursiveRun | None = None
        self._health = Health(self.outputs.parameters)
        self._centres = np.full(len(model.channels), np.nan)  # NaN until a channel is read
        self._waiting = np.empty((0, len(model.channels)))
        self._done = 0

    def update(self, measurements: Floats) -> Estimates:
        self._waiting = np.concatenate([self._waiting, measurements[:, self._model.order]])
        pieces = []
        while len(self._waiting) >= self._due + self._ahead:
            if self._run and self._run.should_start_again(self._waiting[: self._length]):
                self._run = None
                continue
            pieces.append(self._take(self._due))
        return self.outputs.join(pieces)

    def finish(self) -> Estimates:
        owed = len(self._waiting)
        return self._take(owed) if owed else self.outputs.unknown(0)

    def warnings(self) -> list[str]:
        variances = (self._known if self._run is None else self._run.estimate).parameter_variances
        bias = 0 * variances if self._run is None else self._run.misfit.bias
        stiffness = self._model.roles == Role.STIFFNESS
        useful = np.minimum(self._spreads, np.where(stiffness, _USEFUL_STIFFNESS, _USEFUL_OTHER))
        warnings = self._health.warnings(np.sqrt(variances + bias**2), useful)
        if (bias > np.maximum(_SHOWING, np.sqrt(variances)))[stiffness].any():
            warnings.append(
                "The model leaves a pattern in the measurements unexplained, and the parameters' "
                "standard deviations have been widened for it. Check the masses, the damping, the "
                "channels' places, units and signs, and that every strong load is named. An "
                "earthquake that no channel measures has this effect too."
            )
        return warnings

    def tuning(self) -> Tuning | None:
        """Return what has been found of loads and channels by the last row given, if anything."""
        if (run := self._run) is None:
            return None
        return tuning_of(
            self._model, run.estimate, run.variances, self._centres, self._filter.wander
        )

    def save_learnt(self) -> State:
        learnt = self._known
        if self._run is not None:
            learnt = priors.widened(self._run.estimate, _BREAK**2 + self._run.misfit.bias**2)
        return nest("known", priors.parameters_of(learnt).save())

    def restore(self, state: State) -> None:
        if known := part("known", state):
            self._known = StateEstimate.restored(self._model, known)

    @property
    def _due(self) -> int:
        return self._first_length if self._run is None else self._length

    @np.errstate(all="ignore")  # what overflows ends as a divergence
    def _take(self, count: int) -> Estimates:
        samples, self._waiting = self._waiting[: count + self._ahead], self._waiting[count:]
        time = self._done / self._model.plant.sample_rate
        self._done += count
        if (run := self._run) is not None:
            last_good = run.estimate
            with suppress(DivergedError, np.linalg.LinAlgError):
                return self._advance(run, samples, count)
            self._health.diverged(time)
            self._run = None
            self._known = priors.widened(priors.parameters_of(last_good), self._spreads**2)
        with suppress(DivergedError, np.linalg.LinAlgError):
            return self._start(samples, count)
        self._health.diverged(time)
        self._known = self._prior
        return self.outputs.unknown(count)

    def _centre(self, samples: Floats) -> Integers:
        """Find the offsets, such as gravity, of the channels first read now. Returns those."""
        moments = Moments.of(samples)
        new = np.flatnonzero(np.isnan(self._centres) & (moments.readings >= min(8, len(samples))))
        self._centres[new] = np.where(self._model.bias_of[new] >= 0, moments.mean[new], 0)
        return new

    def _centred(self, samples: Floats) -> Floats:
        return np.ascontiguousarray(samples - self._centres)

    def _start(self, samples: Floats, count: int) -> Estimates:
        self._centres[:] = np.nan
        if not (self._centre(samples) < self._model.observed).any():
            return self.outputs.unknown(count)
        samples = self._centred(samples)
        moments = Moments.of(samples)
        variances = self._filter.rules.first_guess(moments)
        pieces = []
        for first in range(0, count, self._length):
            keep = min(self._length, count - first)
            pieces.append((samples[first : first + keep + self._ahead], keep))
        estimate = priors.first_estimate(self._model, self._known, variances, moments)
        each = [Moments.of(piece) for piece, _ in pieces]
        estimate = priors.with_corrected_ground(self._model, estimate, self._centres, each)
        run = RecursiveRun(self._filter, estimate, variances)
        estimates = run.begin(pieces)
        self._run = run
        return estimates

    def _advance(self, run: RecursiveRun, samples: Floats, count: int) -> Estimates:
        if math.isnan(sum(self._centres.tolist())) and len(new := self._centre(samples)):
            run.admit(new, Moments.of(self._centred(samples)))
        return run.advance(self._centred(samples), count, self._health)
