"""Where a belief starts, and how it is changed between passes."""

from dataclasses import replace

import numpy as np

from estimators.methods.joint.levels import ENOUGH, LEAST_VARIANCE, Moments
from estimators.methods.joint.model import JointModel
from estimators.methods.joint.passes import Belief
from estimators.models.parameters import Role
from estimators.models.statespace import Hold, discretise, stationary_covariance
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel

# Standard deviations of logarithms. Design values are often wrong all in the same direction.
_COMMON_SPREAD = 0.7
_LEAST_SPREAD = {Role.STIFFNESS: 0.0, Role.DAMPING: 0.5, Role.HYSTERESIS: 1.5}
_EXPONENT_SPREAD = 0.5
_UNDERSTATEMENT = 3.0  # a Gaussian has no tails, and a stated uncertainty is often too small


def own_spreads(model: JointModel, uncertainty: float) -> Floats:
    """Return how far each parameter's logarithm may be off, beside what all of its role share."""
    spread = min(_UNDERSTATEMENT * uncertainty, 1.0)
    return np.array(
        [
            _EXPONENT_SPREAD if _is_exponent(model, index) else max(spread, _LEAST_SPREAD[role])
            for index, role in enumerate(model.roles)
        ]
    )


def parameter_prior(model: JointModel, uncertainty: float) -> Belief:
    """Return a belief of the parameters alone, before any data."""
    root = np.diag(own_spreads(model, uncertainty))
    if (springs := model.plant.hysteresis) is not None:
        # The unit of beta and gamma depends on alpha. What is roughly known is where it yields.
        names = model.outputs.parameters
        for spring, size in enumerate(np.log(springs.beta + springs.gamma), start=1):
            if f"alpha{spring}" in names:
                sizes = [names.index(f"{name}{spring}") for name in ("beta", "gamma")]
                root[sizes, names.index(f"alpha{spring}")] = _EXPONENT_SPREAD * max(size, 0)
    alike = (model.roles[:, None] == model.roles) & (model.roles != Role.HYSTERESIS)
    mean, covariance = np.zeros(len(root)), root @ root.T + _COMMON_SPREAD**2 * alike
    return Belief(mean, covariance, model.expand(mean, Hold.LINEAR), Hold.LINEAR)


def _is_exponent(model: JointModel, index: int) -> bool:
    parameter = model.plant.parameters[index]
    return parameter.role is Role.HYSTERESIS and parameter.name.startswith("alpha")


def first_belief(model: JointModel, known: Belief, levels: Floats, moments: Moments) -> Belief:
    """Return the parameters of `known`, with any motion that the first samples allow."""
    mean, covariance = np.zeros(model.states), np.zeros((model.states, model.states))
    tracked, dofs = model.parameters, model.plant.structure.dofs
    mean[tracked], covariance[tracked, tracked] = known.mean, known.covariance

    # Equal energy in all modes, and more than the channels show.
    structure = model.plant.with_values(model.start * np.exp(mean[tracked])).structure
    motion = covariance[model.motion, model.motion]
    motion[:dofs, :dofs] = np.linalg.inv(structure.stiffness)
    motion[dofs:, dofs:] = np.linalg.inv(structure.mass)
    readings = known.dynamics.readings[0, :, model.motion]
    shown = ((readings @ motion) * readings).sum(axis=1)
    energies = moments.power[: model.observed][shown > 0] / shown[shown > 0]
    motion *= 4 * dofs * energies.max(initial=0) + LEAST_VARIANCE

    loads = model.loads
    steps = np.diag(model.spread[loads] @ levels)
    covariance[loads, loads] = stationary_covariance(model.carry[loads, loads], steps)
    belief = replace(known, mean=mean, covariance=covariance)
    return with_unknown_biases(model, belief, np.arange(len(model.channels)), moments)


def with_unknown_biases(
    model: JointModel, belief: Belief, channels: Integers, moments: Moments
) -> Belief:
    """Return `belief` for `channels` that have just been centred on their mean."""
    channels = np.intersect1d(channels, model.biased)
    states, covariance = model.bias_of[channels], belief.covariance.copy()
    covariance[states, states] += moments.variance[channels] + LEAST_VARIANCE
    return replace(belief, covariance=covariance)


def with_corrected_ground(
    model: JointModel, belief: Belief, centres: Floats, epochs: list[Moments]
) -> Belief:
    """Take a channel of the base as free of bias, if its calmest epoch's raw mean is near zero.

    A record that starts in mid-earthquake shows its bias poorly, but has usually been corrected.
    """
    mean, covariance = belief.mean.copy(), belief.covariance.copy()
    for channel in model.biased[model.biased >= model.observed]:
        heard = [
            (m.variance[channel], m.mean[channel]) for m in epochs if m.readings[channel] > ENOUGH
        ]
        variance, offset = min(heard, default=(0.0, 0.0))
        if (offset + centres[channel]) ** 2 < variance:
            state = model.bias_of[channel]
            mean[state], covariance[state, state] = -centres[channel], variance / 100
    return replace(belief, mean=mean, covariance=covariance)


def with_steady_ground(model: JointModel, belief: Belief, moments: Moments) -> Belief:
    """Take the mean of each channel of the base's acceleration as a rough reading of its bias.

    To accelerometers that bias looks just like a lasting acceleration, which no ground has.
    """
    mean, covariance = belief.mean, belief.covariance
    for channel in range(model.observed, len(model.channels)):
        if (state := model.bias_of[channel]) >= 0 and moments.readings[channel] > ENOUGH:
            error = moments.mean[channel] - mean[state]
            noise = (moments.variance[channel] + error**2) / 4 + LEAST_VARIANCE
            mean, covariance = _after_reading(mean, covariance, state, error, noise)
    return Belief(mean, covariance, belief.dynamics, belief.hold)


@kernel
def _after_reading(
    mean: Floats, covariance: Floats, state: int, error: float, noise: float
) -> tuple[Floats, Floats]:
    """Return the mean and covariance after a reading of one state, `error` above its mean."""
    mean, after, cross = mean.copy(), covariance.copy(), covariance[state]
    for i in range(len(mean)):
        gain = cross[i] / (cross[state] + noise)
        mean[i] += gain * error
        for j in range(len(mean)):
            after[i, j] -= gain * cross[j]
    return mean, after


def widened(belief: Belief, variances: Floats) -> Belief:
    """Return `belief` with the parameters' states less certain by `variances`."""
    covariance, tracked = belief.covariance.copy(), np.arange(len(variances))
    covariance[tracked, tracked] += variances
    return replace(belief, covariance=covariance)


def shifted(belief: Belief, change: Floats) -> Belief:
    """Return `belief` with `change` added to the parameters' states."""
    mean = belief.mean.copy()
    mean[: len(change)] += change
    return replace(belief, mean=mean)


def parameters_of(belief: Belief) -> Belief:
    """Return what `belief` says of the parameters alone."""
    own = slice(len(belief.variances))
    return replace(belief, mean=belief.mean[own], covariance=belief.covariance[own, own])


def held_still(belief: Belief) -> Belief:
    """Return `belief` with the parameters as good as known."""
    scale = np.where(np.arange(len(belief.mean)) < len(belief.variances), 1e-20, 1.0)
    return replace(belief, covariance=belief.covariance * scale[:, None] * scale)


def leaning(before: Belief, after: Belief, share: float) -> Belief:
    """Return `before` with a `share` of what has been learnt about the parameters by `after`."""
    old, new = (np.linalg.inv(parameters_of(belief).covariance) for belief in (before, after))
    spread = np.linalg.inv((1 - share) * old + share * new)
    return _with_parameters(before, after, spread @ (share * new), spread)


def drawn_to(before: Belief, after: Belief, reach: float) -> Belief:
    """Return `before` with the parameters of `after`, give or take `reach` at most."""
    unit = np.eye(len(before.values))
    spread = np.linalg.inv(np.linalg.inv(parameters_of(before).covariance) + unit / reach**2)
    return _with_parameters(before, after, spread / reach**2, spread)


def _with_parameters(before: Belief, after: Belief, weights: Floats, spread: Floats) -> Belief:
    """Move the parameters by `weights` of the way to `after`, and the other states with them."""
    old = parameters_of(before).covariance
    pull = before.covariance[:, : len(old)] @ np.linalg.inv(old)
    mean = before.mean + pull @ weights @ (after.values - before.values)
    dynamics = after.dynamics if after.hold is before.hold else before.dynamics
    return Belief(mean, before.covariance + pull @ (spread - old) @ pull.T, dynamics, before.hold)


def with_hold(model: JointModel, belief: Belief, hold: Hold, reference: Floats) -> Belief:
    """Return `belief` for another hold, under which the motion's states mean something else."""
    A, B, _, _ = system = model.continuous(model.start * np.exp(reference))
    whole_state = system._replace(C=np.eye(len(A)), D=np.zeros_like(B))
    ramp = discretise(whole_state, 1 / model.plant.sample_rate, Hold.LINEAR).D @ model.directions
    change = np.eye(model.states)
    change[model.motion] += ramp if hold is Hold.CONSTANT else -ramp
    covariance = change @ belief.covariance @ change.T
    return Belief(change @ belief.mean, covariance, model.expand(reference, hold), hold)
