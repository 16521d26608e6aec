"""Ties a model to measured modes, however far its form is from the structure's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from estimators.models.parameters import Role
from estimators.models.plant import Plant
from estimators.models.structure import GRAVITY, natural_modes
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.assignment import best_pairs

_MOST_MODES = 40  # of the model's
# A wrong model has all frequencies off by a factor, and spreads them too little or too much: a
# frame's rise faster than those of a shear chain. These logarithms are tried, for all modes and
# for the highest beside the lowest.
_FACTORS, _SPREADS = np.arange(-1.4, 1.41, 0.04), np.arange(-0.3, 0.71, 0.1)
_NEAR = 0.08  # how far a paired mode may then lie off, as a standard deviation
_LEAST_MERIT, _LEAST_MAC = 0.05, 0.6
# The error of the model's form in the second frequency. It grows with the number of the mode.
_FORM_ERRORS = (0.001, 0.003, 0.01, 0.03, 0.1)
_ONE_SIDED = 3.0  # times that, shared by all frequencies
_GAIN_ERROR = 0.01
# Of each place's mass. A model by geometry has members enough to mimic that in its shapes, with
# stiffnesses, and so stresses, that are far off.
_MASS_ERROR, _MOST_PLACES = 0.05, 32
_COMMON_STD = 1.5  # of the stiffnesses' logarithms, before any measurement
_DAMPING_STDS = (0.3, 0.5)  # of a measured ratio's logarithm, and of a parameter's
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 30, 0.4, 1e-4


class Measured(NamedTuple):
    """Modes at some of a plant's channels."""

    frequencies: Floats  # (modes,), Hz
    stds: Floats  # (modes,), of their logarithms
    dampings: Floats  # (modes,)
    shapes: Floats  # (modes, channels), of unit length
    shape_stds: Floats  # (modes,), of each value
    log_energies: Floats  # (modes,)


@dataclass(frozen=True)
class ModalModel:
    """A plant in its own lowest modes, with unit modal masses."""

    plant: Plant
    channels: Sequence[int]

    @cached_property
    def modes(self) -> tuple[Floats, Floats]:
        """Angular frequencies (modes,) and shapes (dofs, modes)."""
        omega, shapes = natural_modes(self.plant.structure.mass, self.plant.structure.stiffness)
        return omega[:_MOST_MODES], shapes[:, :_MOST_MODES]

    @cached_property
    def seen(self) -> Floats:
        """(modes, channels): the shapes as the channels read them; with tilt, φ + gφ'/ω²."""
        return self.read(*self.modes)

    def read(self, omega: Floats, shapes: Floats) -> Floats:
        """Return `seen` for any angular frequencies (modes,) and `shapes` (dofs, modes)."""
        channels = [self.plant.channels[channel] for channel in self.channels]
        weights = np.array([channel.weights for channel in channels])
        tilts = np.array([np.zeros(len(shapes)) if c.tilt is None else c.tilt for c in channels])
        return np.asarray((weights @ shapes + GRAVITY * tilts @ shapes / omega**2).T)

    @cached_property
    def masses(self) -> Floats:
        """(places, modes, modes): what doubling the mass at each of some places would add."""
        places = self.plant.reported_shapes @ self.modes[1]
        places = places[:: -(-len(places) // _MOST_PLACES)]
        places = unit_shapes(places[(places**2).sum(axis=1) > 0])
        return places[:, :, None] * places[:, None, :]

    def shares(self, role: Role) -> Floats:
        """Return what each parameter of `role` adds to its matrix: (parameters, modes, modes)."""
        shapes = self.modes[1]
        parts = [
            p.value * shapes.T @ p.matrix @ shapes for p in self.plant.parameters if p.role is role
        ]
        return np.array(parts).reshape(len(parts), shapes.shape[1], shapes.shape[1])


@dataclass(frozen=True)
class Tie:
    """A model fitted to measured modes."""

    logs: Floats  # (parameters,): logarithms of factors on the plant's values
    stds: Floats
    measured: Integers  # (pairs,): the measured modes that the model has
    modelled: Integers  # (pairs,): the model's mode for each
    form_error: float  # the likeliest of `_FORM_ERRORS`
    errors: Floats  # (pairs,): the logarithm of each fitted frequency over the measured one
    macs: Floats  # (pairs,), of the fitted and the measured shapes
    cost: float  # the negative log-evidence of the pairs, but for a constant


def scaled(plant: Plant, logs: Floats) -> Plant:
    """Return `plant` with its parameters multiplied by the exponentials of `logs`."""
    return plant.with_values(np.array([p.value for p in plant.parameters]) * np.exp(logs))


def pair_modes(
    model: ModalModel, measured: Measured, anchored: bool = False
) -> tuple[Integers, Integers]:
    """Return the measured modes that the model has, and the model's mode for each.

    `anchored` scales the model so that the lowest frequencies of the two are the same.
    """
    logs = np.log(model.modes[0] / (2 * np.pi))
    macs = (measured.shapes @ unit_shapes(model.seen).T) ** 2
    # The low modes matter most, and are the ones that any model has.
    worth = macs**2 * (macs > _LEAST_MAC) * (1 + 1 / (1 + np.arange(len(logs))))
    # Of near modes that look alike, as sway and torsion do, the model's is the stronger.
    near = np.abs(np.log(measured.frequencies[:, None] / measured.frequencies)) < 4 * _NEAR
    alike = near & ((measured.shapes @ measured.shapes.T) ** 2 > _LEAST_MAC)
    strongest = np.where(alike, measured.log_energies, -np.inf).max(axis=1)
    worth *= np.exp((measured.log_energies - strongest) / 2)[:, None]
    factors = [*([] if anchored else _FACTORS), np.log(measured.frequencies.min()) - logs[0]]
    best, pairs = -np.inf, (np.empty(0, np.int64), np.empty(0, np.int64))
    for spread in _SPREADS:
        offsets = (
            np.log(measured.frequencies)[:, None] - logs - spread * np.linspace(0, 1, len(logs))
        )
        for factor in factors:
            merits = worth / (1 + ((offsets - factor) / _NEAR) ** 2 / 2) ** 2
            rows, columns = best_pairs(merits)
            total = (
                merits[rows, columns].sum() - min(abs(factor), _FACTORS[-1]) / 2 - abs(spread) / 2
            )
            if total > best:
                good = merits[rows, columns] > _LEAST_MERIT
                best, pairs = total, (rows[good].astype(np.int64), columns[good].astype(np.int64))
    return pairs


def tie_model(
    plant: Plant, channels: Sequence[int], measured: Measured, spread: float, anchored: bool = False
) -> Tie:
    """Fit the plant's parameters. Each stiffness is within `spread` of the others' proportion.

    The misfit that the parameters cannot remove says how wrong the model's form is. The wronger it
    is, the less the high modes count, and the wider the standard deviations.
    """
    usual = plant.with_usual_supports()
    start = np.log(
        [a.value / b.value for a, b in zip(usual.parameters, plant.parameters, strict=True)]
    )
    plant, stds = usual, np.array([p.spread or spread for p in plant.parameters])
    ours, theirs = pair_modes(ModalModel(plant, channels), measured, anchored)
    paired = Measured(*(values[ours] for values in measured))
    stiff = np.flatnonzero([p.role is Role.STIFFNESS for p in plant.parameters])
    prior = _COMMON_STD**2 + np.diag(stds[stiff] ** 2)
    logs = np.zeros(len(plant.parameters))
    if len(ours):
        ratios = paired.frequencies / plant.structure.frequencies[theirs]
        logs[stiff] = 2 * np.log(ratios[theirs.argmin()])
    model, form_error = ModalModel(scaled(plant, logs), channels), _FORM_ERRORS[-1]
    cost = np.inf
    for step in range(_MOST_STEPS if len(ours) else 0):
        misfit, slopes, noise, form = _linearise(model, paired, theirs)
        slopes, by_mass = np.hsplit(slopes, [len(stiff)])
        target = misfit + slopes @ logs[stiff]
        # Far from the answer, a straight line's error would be taken for evidence.
        fits = [
            (
                *_regress_loosely(target, slopes, by_mass, noise, error * form, len(ours), prior),
                error,
            )
            for error in _FORM_ERRORS[max(len(_FORM_ERRORS) - 1 - step, 0) :]
        ]
        cost, mean, covariance, form_error = min(fits, key=lambda fit: fit[0] + np.log(fit[3]))
        change = mean - logs[stiff]
        largest = np.abs(change).max(initial=0)
        logs[stiff] += change / max(largest / _LONGEST_STEP, 1)
        stds[stiff] = np.sqrt(covariance.diagonal())
        before, model = model, ModalModel(scaled(plant, logs), channels)
        overlap = (before.modes[1].T @ plant.structure.mass @ model.modes[1]) ** 2
        theirs = best_pairs(overlap)[1][theirs]
        if largest < _SETTLED and step >= len(_FORM_ERRORS):
            break
    damped = np.flatnonzero([p.role is Role.DAMPING for p in plant.parameters])
    logs[damped], stds[damped] = _fit_dampers(model, paired, theirs)
    errors = np.log(model.modes[0][theirs] / (2 * np.pi) / paired.frequencies)
    macs = (paired.shapes * unit_shapes(model.seen[theirs])).sum(axis=1) ** 2
    return Tie(start + logs, stds, ours, theirs.astype(np.int64), form_error, errors, macs, cost)


def frequency_factors(model: ModalModel, modelled: Integers, frequencies: Floats) -> Floats:
    """Return the factor on each of the model's frequencies that makes it the measured one in Hz.

    A mode that was not measured goes with its neighbours.
    """
    omega, order = model.modes[0], np.argsort(modelled)
    if not len(modelled):
        return np.ones(len(omega))
    factors = 2 * np.pi * frequencies / omega[modelled]
    return np.interp(np.arange(len(omega)), modelled[order], factors[order])


def tied_plant(model: ModalModel, modelled: Integers, frequencies: Floats, ratios: Floats) -> Plant:
    """Return the plant with its own shapes, but these frequencies in Hz and damping ratios."""
    structure, (omega, shapes) = model.plant.structure, model.modes
    tied = omega * frequency_factors(model, modelled, frequencies)
    damping = shapes.T @ structure.damping @ shapes
    tied_ratios = damping.diagonal() / (2 * omega)
    tied_ratios[modelled] = ratios
    momenta = structure.mass @ shapes
    structure = replace(
        structure,
        stiffness=structure.stiffness + (momenta * (tied**2 - omega**2)) @ momenta.T,
        damping=structure.damping
        + momenta @ (np.diag(2 * tied_ratios * tied) - damping) @ momenta.T,
    )
    return replace(model.plant, structure=structure)


def unit_shapes(shapes: Floats) -> Floats:
    """Return each of (..., channels) with a length of 1, or of 0 if it has none."""
    return np.asarray(shapes / np.maximum(np.linalg.norm(shapes, axis=-1, keepdims=True), 1e-300))


def _linearise(
    model: ModalModel, measured: Measured, modelled: Integers
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the misfits, their slopes by each stiffness, their variances, and their form errors.

    Fox and Kapoor: dλᵣ = φᵣᵀ dK φᵣ, and dφᵣ = Σₛ φₛ (φₛᵀ dK φᵣ) / (λᵣ - λₛ). The last slopes
    are by the masses' errors, where dK is -λᵣ dM. Masses are not fitted, so they excuse shapes
    alone.
    """
    squares, shares = model.modes[0] ** 2, model.shares(Role.STIFFNESS)
    misfits = [np.log(2 * np.pi * measured.frequencies / np.sqrt(squares[modelled]))]
    masses = _MASS_ERROR * model.masses[: 0 if model.plant.full is None else None]
    slopes = [(np.vstack([shares, 0 * masses])[:, modelled, modelled] / (2 * squares[modelled])).T]
    noise, form = [measured.stds**2], [0.1 + modelled]
    for shape, std, mode in zip(measured.shapes, measured.shape_stds, modelled, strict=True):
        gaps = squares[mode] - squares
        added = np.vstack([shares[:, mode], -squares[mode] * masses[:, mode]])
        change = (added * gaps / (gaps**2 + (1e-3 * squares[mode]) ** 2)) @ model.seen
        ours = unit_shapes(model.seen[mode])
        sign = np.copysign(1, ours @ shape) / max(np.linalg.norm(model.seen[mode]), 1e-300)
        turn = sign * (change - np.outer(change @ ours, ours)).T
        # Shapes that no stiffness can change, as a modal model's, say nothing of the stiffnesses.
        if np.abs(turn).max(initial=0) > 1e-6:
            misfits.append(shape - ours * np.copysign(1, ours @ shape))
            slopes.append(turn)
            noise.append(np.full(len(shape), std**2 + _GAIN_ERROR**2 / len(shape)))
            form.append(np.full(len(shape), 0.3 + mode))
    return np.concatenate(misfits), np.vstack(slopes), np.concatenate(noise), np.concatenate(form)


def _regress(
    target: Floats, slopes: Floats, variances: Floats, prior: Floats
) -> tuple[float, Floats, Floats]:
    """Return the negative log-evidence, the mean and the covariance of a Gaussian regression."""
    weighted = slopes.T / variances
    covariance = np.linalg.inv(weighted @ slopes + np.linalg.inv(prior))
    mean = covariance @ weighted @ target
    squares = target @ (target / variances) - (weighted @ target) @ mean
    narrowing = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(covariance)[1]
    cost = (squares + np.log(variances).sum() + narrowing) / 2
    return float(cost), mean, np.asarray(covariance, dtype=np.float64)


def _regress_loosely(
    target: Floats,
    slopes: Floats,
    unfitted: Floats,
    noise: Floats,
    form: Floats,
    frequencies: int,
    prior: Floats,
) -> tuple[float, Floats, Floats]:
    """The first rows are so many `frequencies`, whose errors of `form` are mostly to one side.

    `unfitted` are further slopes, each for one standard deviation of an unknown.
    """
    spreading = _ONE_SIDED * form * (np.arange(len(form)) < frequencies)
    widened = (
        np.column_stack([slopes, unfitted, spreading]),
        noise + form**2,
        scipy.linalg.block_diag(prior, np.eye(unfitted.shape[1] + 1)),
    )
    cost, mean, covariance = _regress(target, *widened)
    return cost, mean[: len(prior)], covariance[: len(prior), : len(prior)]


def _fit_dampers(
    model: ModalModel, measured: Measured, modelled: Integers
) -> tuple[Floats, Floats]:
    """Return the logarithms of factors on the damping parameters, and their deviations."""
    parts = model.shares(Role.DAMPING)[:, modelled, modelled].T / (
        2 * model.modes[0][modelled, None]
    )
    measured_std, own_std = _DAMPING_STDS
    logs, prior = np.zeros(parts.shape[1]), own_std**2 * (1 + np.eye(parts.shape[1]))
    covariance = prior
    for _ in range(5 * bool(parts.size)):
        ratios = parts @ np.exp(logs) + 1e-9
        slopes = parts * np.exp(logs) / ratios[:, None]
        target = np.log(measured.dampings / ratios) + slopes @ logs
        _, logs, covariance = _regress(target, slopes, np.full(len(target), measured_std**2), prior)
    return logs, np.sqrt(covariance.diagonal())
