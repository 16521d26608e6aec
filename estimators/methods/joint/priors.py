"""The estimate that a pass starts from: the first one, and changes to it between passes."""

from dataclasses import replace

import numpy as np

from estimators.methods.joint.model import JointModel
from estimators.methods.joint.passes import StateEstimate
from estimators.methods.joint.variances import ENOUGH, LEAST_VARIANCE, Moments
from estimators.models.parameters import Role
from estimators.models.statespace import Hold, StateSpace, discretise, stationary_covariance
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel

# Standard deviations of logarithms, by our judgement of how far off site files are.
_COMMON_SPREAD = 0.7  # a factor of two: design values are often wrong all in the same direction
_LEAST_SPREAD = {Role.STIFFNESS: 0.0, Role.DAMPING: 0.5, Role.HYSTERESIS: 1.5}
_EXPONENT_SPREAD = 0.5  # alpha is usually between 1 and 3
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


def parameter_prior(model: JointModel, uncertainty: float) -> StateEstimate:
    """Return an estimate of the parameters alone, before any data."""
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
    return StateEstimate(mean, covariance, model.expand(mean, Hold.LINEAR), Hold.LINEAR)


def _is_exponent(model: JointModel, index: int) -> bool:
    parameter = model.plant.parameters[index]
    return parameter.role is Role.HYSTERESIS and parameter.name.startswith("alpha")


def first_estimate(
    model: JointModel, known: StateEstimate, variances: Floats, moments: Moments
) -> StateEstimate:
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
    steps = np.diag(model.to_noise[loads] @ variances)
    covariance[loads, loads] = stationary_covariance(model.carry[loads, loads], steps)
    estimate = replace(known, mean=mean, covariance=covariance)
    return with_unknown_biases(model, estimate, np.arange(len(model.channels)), moments)


def with_unknown_biases(
    model: JointModel, estimate: StateEstimate, channels: Integers, moments: Moments
) -> StateEstimate:
    """Return `estimate` for `channels` that have just been centred on their mean."""
    channels = np.intersect1d(channels, model.biased)
    states, covariance = model.bias_of[channels], estimate.covariance.copy()
    covariance[states, states] += moments.variance[channels] + LEAST_VARIANCE
    return replace(estimate, covariance=covariance)


def with_corrected_ground(
    model: JointModel, estimate: StateEstimate, centres: Floats, blocks: list[Moments]
) -> StateEstimate:
    """Take a channel of the base as free of bias, if its calmest block's raw mean is near zero.

    A record that starts in mid-earthquake shows its bias poorly, but has usually been corrected.
    """
    mean, covariance = estimate.mean.copy(), estimate.covariance.copy()
    for channel in model.biased[model.biased >= model.observed]:
        valid = [
            (m.variance[channel], m.mean[channel]) for m in blocks if m.readings[channel] > ENOUGH
        ]
        variance, offset = min(valid, default=(0.0, 0.0))
        if (offset + centres[channel]) ** 2 < variance:
            state = model.bias_of[channel]
            mean[state], covariance[state, state] = -centres[channel], variance / 100
    return replace(estimate, mean=mean, covariance=covariance)


def with_steady_ground(
    model: JointModel, estimate: StateEstimate, moments: Moments
) -> StateEstimate:
    """Take the mean of each channel of the base's acceleration as a rough reading of its bias.

    To accelerometers that bias looks just like a lasting acceleration, which no ground has.
    """
    mean, covariance = estimate.mean, estimate.covariance
    for channel in range(model.observed, len(model.channels)):
        if (state := model.bias_of[channel]) >= 0 and moments.readings[channel] > ENOUGH:
            error = moments.mean[channel] - mean[state]
            noise = (moments.variance[channel] + error**2) / 4 + LEAST_VARIANCE
            mean, covariance = _after_reading(mean, covariance, state, error, noise)
    return StateEstimate(mean, covariance, estimate.dynamics, estimate.hold)


@kernel
def _after_reading(
    mean: Floats, covariance: Floats, state: int, error: float, noise: float
) -> tuple[Floats, Floats]:
    """Return the Kalman update for a reading of one state that is `error` above its mean."""
    mean, after, cross = mean.copy(), covariance.copy(), covariance[state]
    for i in range(len(mean)):
        gain = cross[i] / (cross[state] + noise)
        mean[i] += gain * error
        for j in range(len(mean)):
            after[i, j] -= gain * cross[j]
    return mean, after


def widened(estimate: StateEstimate, variances: Floats) -> StateEstimate:
    """Return `estimate` with the parameters' states less certain by `variances`."""
    covariance, tracked = estimate.covariance.copy(), np.arange(len(variances))
    covariance[tracked, tracked] += variances
    return replace(estimate, covariance=covariance)


def shifted(estimate: StateEstimate, change: Floats) -> StateEstimate:
    """Return `estimate` with `change` added to the parameters' states."""
    mean = estimate.mean.copy()
    mean[: len(change)] += change
    return replace(estimate, mean=mean)


def parameters_of(estimate: StateEstimate) -> StateEstimate:
    """Return what `estimate` says of the parameters alone."""
    own = slice(len(estimate.parameter_variances))
    return replace(estimate, mean=estimate.mean[own], covariance=estimate.covariance[own, own])


def held_still(estimate: StateEstimate) -> StateEstimate:
    """Return `estimate` with the parameters as good as known."""
    scale = np.where(np.arange(len(estimate.mean)) < len(estimate.parameter_variances), 1e-20, 1.0)
    return replace(estimate, covariance=estimate.covariance * scale[:, None] * scale)


def with_share_of(before: StateEstimate, after: StateEstimate, share: float) -> StateEstimate:
    """Return `before` with a `share` of what has been learnt about the parameters by `after`.

    In information form, P⁻¹ = (1 - share) P_before⁻¹ + share P_after⁻¹.
    """
    old, new = (np.linalg.inv(parameters_of(estimate).covariance) for estimate in (before, after))
    spread = np.linalg.inv((1 - share) * old + share * new)
    return _with_parameters(before, after, spread @ (share * new), spread)


def drawn_to(before: StateEstimate, after: StateEstimate, reach: float) -> StateEstimate:
    """Return `before` with the parameters of `after`, give or take `reach` at most."""
    unit = np.eye(len(before.parameters))
    spread = np.linalg.inv(np.linalg.inv(parameters_of(before).covariance) + unit / reach**2)
    return _with_parameters(before, after, spread / reach**2, spread)


def _with_parameters(
    before: StateEstimate, after: StateEstimate, weights: Floats, spread: Floats
) -> StateEstimate:
    """Move the parameters by `weights` of the way to `after`, and the other states with them."""
    old = parameters_of(before).covariance
    regression = before.covariance[:, : len(old)] @ np.linalg.inv(old)
    mean = before.mean + regression @ weights @ (after.parameters - before.parameters)
    dynamics = after.dynamics if after.hold is before.hold else before.dynamics
    return StateEstimate(
        mean, before.covariance + regression @ (spread - old) @ regression.T, dynamics, before.hold
    )


def with_hold(
    model: JointModel, estimate: StateEstimate, hold: Hold, reference: Floats
) -> StateEstimate:
    """Return `estimate` for another hold, under which the motion's states mean something else."""
    (A,), (B,), _, _ = model.continuous(model.start * np.exp([reference]))
    whole_state = StateSpace(A, B, np.eye(len(A)), np.zeros_like(B))
    ramp = discretise(whole_state, 1 / model.plant.sample_rate, Hold.LINEAR).D @ model.directions
    change = np.eye(model.states)
    change[model.motion] += ramp if hold is Hold.CONSTANT else -ramp
    covariance = change @ estimate.covariance @ change.T
    return StateEstimate(change @ estimate.mean, covariance, model.expand(reference, hold), hold)
