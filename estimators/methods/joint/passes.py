"""One pass of a joint filter over a stretch of samples, with given levels."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from estimators.methods.interface import Estimates
from estimators.methods.joint.backward import run_backward
from estimators.methods.joint.forward import Dynamics, Tape, run_forward
from estimators.methods.joint.model import JointModel
from estimators.models.statespace import Hold
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel
from estimators.numerics.state import State

_FARTHEST = math.log(1e3)  # a parameter this far from the site's value has run away


class DivergedError(ArithmeticError):
    """The filter's numbers have lost their meaning."""


class Method(NamedTuple):
    """How the step is made linear."""

    unscented: bool
    iterations: int  # of the update, at most


@dataclass(frozen=True)
class Belief:
    """The state's distribution after a sample. Its arrays are never changed in place."""

    mean: Floats
    covariance: Floats
    dynamics: Dynamics
    hold: Hold

    @property
    def values(self) -> Floats:
        """The parameters' states."""
        return self.mean[: len(self.dynamics.reference)]

    @property
    def variances(self) -> Floats:
        """Of the parameters' states."""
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

    `after` is the belief once the first `keep` are taken. The rest only serve hindsight.
    The samples are taken to say nothing of the `unseen` parameters.
    """

    def __init__(
        self,
        model: JointModel,
        method: Method,
        before: Belief,
        samples: Floats,
        variances: Floats,
        keep: int,
        unseen: Integers,
    ) -> None:
        self._model, self._method, self._samples, self._keep = model, method, samples, keep
        self._variances, self._unseen = variances, unseen
        self._tape = _blank_tape(model, len(samples))
        self._sums: Floats | None = None
        self.after = self._advance(before, 0, keep)
        energy, log_det, readings = _totals(self._tape.fit[:keep])
        self.readings, self.innovations = readings, self._tape.innovation[:keep]
        self.cost = (energy + log_det) / 2  # the negative log-likelihood
        self.energy = energy / readings if readings else 1.0  # 1 where the levels are right

    def look_back(self) -> Floats:
        """Smooth the named loads. Returns `run_backward`'s sums."""
        if self._sums is None:
            self._advance(self.after, self._keep, len(self._samples))
            self._sums = run_backward(self.after.dynamics, self._samples, self._tape)
        return self._sums

    def unevenness(self) -> float:
        """Return 1 if the innovations are of one size throughout, and up to 8 if not."""
        energies = np.array(
            [part.sum() for part in np.array_split(self._tape.fit[: self._keep, 0], 8)]
        )
        return float(8 * (energies**2).sum() / energies.sum() ** 2) if energies.any() else 1.0

    def estimates(self, bias: Floats) -> Estimates:
        kept = slice(self._keep)
        mean, variance = self._tape.mean[kept], self._tape.variance[kept]
        if len(self._unseen):  # the motion and the loads scale with what is not seen
            rest = slice(mean.shape[1] - len(bias))
            doubt = self.after.variances[self._unseen].max()
            variance[:, rest] += doubt * (mean[:, rest] ** 2).mean(axis=0)
        return self._model.estimates(mean, variance, bias)

    def _advance(self, belief: Belief, row: int, stop: int) -> Belief:
        if row == stop:
            return belief
        z, P, dynamics = belief.mean.copy(), belief.covariance.copy(), belief.dynamics
        samples, parameters = self._samples[:stop], z[self._model.parameters]
        while row < stop:
            if _has_strayed(parameters, dynamics.reference, dynamics.radius):
                dynamics = self._model.expand(parameters, belief.hold)
            used = _without(dynamics, self._unseen)
            row = run_forward(used, *self._method, self._variances, samples, z, P, self._tape, row)
            if row < 0 or not all(abs(value) < _FARTHEST for value in parameters.tolist()):
                raise DivergedError
        _symmetrise(P)
        return Belief(z, P, dynamics, belief.hold)


@kernel
def _totals(fit: Floats) -> tuple[float, float, float]:
    return fit[:, 0].sum(), fit[:, 1].sum(), fit[:, 2].sum()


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


def _blank_tape(model: JointModel, samples: int) -> Tape:
    outputs, states, observed = model.output_count, model.states, model.observed
    return Tape(
        mean=np.empty((samples, outputs)),
        variance=np.empty((samples, outputs)),
        fit=np.empty((samples, 3)),
        slopes=np.empty((samples, model.slips.stop - model.motion.start, states)),
        whitener=np.empty((samples, observed, observed)),
        seen=np.empty((samples, observed, states)),
        gain=np.empty((samples, observed, states)),
        innovation=np.empty((samples, observed)),
        loads=np.empty((samples, len(model.plant.loads), states)),
    )
