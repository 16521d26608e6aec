"""One pass of a joint filter over a stretch of samples, with given noise variances."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from estimators.methods.interface import Estimates
from estimators.methods.joint.arrays import Dynamics, Trace
from estimators.methods.joint.backward import run_backward
from estimators.methods.joint.forward import run_forward
from estimators.methods.joint.model import JointModel
from estimators.models.statespace import Hold
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel
from estimators.numerics.state import State

_FARTHEST = math.log(1e3)  # no site file is a thousandfold wrong: such a parameter has run away


class DivergedError(ArithmeticError):
    """The filter's numbers have lost their meaning."""


class Method(NamedTuple):
    """How the step is made linear."""

    unscented: bool
    iterations: int  # of the update, at most


@dataclass(frozen=True)
class StateEstimate:
    """The state's distribution after a sample. Its arrays are never changed in place."""

    mean: Floats
    covariance: Floats
    dynamics: Dynamics
    hold: Hold

    @property
    def parameters(self) -> Floats:
        """The parameters' states, which are logarithms."""
        return self.mean[: len(self.dynamics.reference)]

    @property
    def parameter_variances(self) -> Floats:
        return self.covariance.diagonal()[: len(self.dynamics.reference)]

    def save(self) -> State:
        return {
            "mean": self.mean,
            "covariance": self.covariance,
            "reference": self.dynamics.reference,
            "held": np.array(self.hold is Hold.CONSTANT),
        }

    @classmethod
    def restored(cls, model: JointModel, state: State) -> Self:
        hold = Hold.CONSTANT if state["held"] else Hold.LINEAR
        return cls(state["mean"], state["covariance"], model.expand(state["reference"], hold), hold)


class Pass:
    """Filters `samples` (samples, channels in the model's order). Raises DivergedError.

    `noise` is the diagonal of Q, then that of R. `after` is the estimate once the first `keep`
    samples are taken; the rest only serve the smoother. The samples are taken to say nothing of
    the `unseen` parameters. A pass that is only a trial saves time by having no outputs.
    """

    def __init__(
        self,
        model: JointModel,
        method: Method,
        before: StateEstimate,
        samples: Floats,
        noise: Floats,
        keep: int,
        unseen: Integers,
        is_trial: bool = False,
    ) -> None:
        self._model, self._method, self._samples, self._keep = model, method, samples, keep
        self.noise, self._unseen, self._before, self._is_trial = noise, unseen, before, is_trial
        self._trace = _blank_trace(model, len(samples), has_outputs=not is_trial)
        self._sums: Floats | None = None
        self.after = self._advance(before, 0, keep)
        squares, log_det, readings = self._trace.fit[:keep].sum(axis=0).tolist()
        self.readings, self.innovations = readings, self._trace.innovation[:keep]
        self.cost = (squares + log_det) / 2  # the negative log-likelihood
        # The mean normalised innovation squared, which is 1 where the variances are right.
        self.nis = squares / readings if readings else 1.0

    def with_outputs(self) -> "Pass":
        """Return this pass, done again if it was a trial."""
        if not self._is_trial:
            return self
        given = self._before, self._samples, self.noise, self._keep, self._unseen
        return Pass(self._model, self._method, *given)

    def smooth(self) -> Floats:
        """Smooth the named loads. Returns `run_backward`'s sums."""
        if self._sums is None:
            self._advance(self.after, self._keep, len(self._samples))
            self._sums = run_backward(self.after.dynamics, self._samples, self._trace)
        return self._sums

    def unevenness(self) -> float:
        """Return 1 if the innovations are of one size throughout, and up to 8 if not."""
        squares = np.array(
            [part.sum() for part in np.array_split(self._trace.fit[: self._keep, 0], 8)]
        )
        return float(8 * (squares**2).sum() / squares.sum() ** 2) if squares.any() else 1.0

    def estimates(self, bias: Floats) -> Estimates:
        kept = slice(self._keep)
        mean, variance = self._trace.mean[kept], self._trace.variance[kept]
        if len(self._unseen):  # the motion and the loads scale with what is not seen
            rest = slice(mean.shape[1] - len(bias))
            doubt = self.after.parameter_variances[self._unseen].max()
            variance[:, rest] += doubt * (mean[:, rest] ** 2).mean(axis=0)
        return self._model.estimates(mean, variance, bias)

    def _advance(self, estimate: StateEstimate, row: int, stop: int) -> StateEstimate:
        if row == stop:
            return estimate
        z, P, dynamics = estimate.mean.copy(), estimate.covariance.copy(), estimate.dynamics
        samples, parameters = self._samples[:stop], z[self._model.parameters]
        while row < stop:
            if _has_strayed(parameters, dynamics.reference, dynamics.radius):
                dynamics = self._model.expand(parameters, estimate.hold)
            used = _without(dynamics, self._unseen)
            if self._is_trial:
                used = used._replace(outputs=used.outputs[:0])
            row = run_forward(
                used, *self._method, self.noise, samples, z, P, self._trace, row, self._model.work
            )
            if row < 0 or not all(abs(value) < _FARTHEST for value in parameters.tolist()):
                raise DivergedError
        _symmetrise(P)
        return StateEstimate(z, P, dynamics, estimate.hold)


@kernel
def _has_strayed(parameters: Floats, reference: Floats, radius: Floats) -> bool:
    strayed = False
    for i in range(len(parameters)):
        strayed |= abs(parameters[i] - reference[i]) > radius[i]
    return strayed


@kernel
def _symmetrise(P: Floats) -> None:
    for i in range(len(P)):
        for j in range(i):
            P[i, j] = P[j, i] = (P[i, j] + P[j, i]) / 2


def _without(dynamics: Dynamics, parameters: Integers) -> Dynamics:
    if not len(parameters):
        return dynamics
    motion, readings = dynamics.motion.copy(), dynamics.readings.copy()
    motion[1 + parameters] = readings[1 + parameters] = 0
    return dynamics._replace(motion=motion, readings=readings)


def _blank_trace(model: JointModel, samples: int, has_outputs: bool) -> Trace:
    outputs, loads = (model.output_count, len(model.plant.loads)) if has_outputs else (0, 0)
    states, observed = model.states, model.observed
    return Trace(
        mean=np.empty((samples, outputs)),
        variance=np.empty((samples, outputs)),
        fit=np.empty((samples, 3)),
        jacobian=np.empty((samples, model.slips.stop - model.motion.start, states)),
        whitener=np.empty((samples, observed, observed)),
        seen=np.empty((samples, observed, states)),
        gain=np.empty((samples, observed, states)),
        innovation=np.empty((samples, observed)),
        loads=np.empty((samples, loads, states)),
    )
