"""Pairs identified modes with a model's, and fits the model's stiffnesses to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from estimators.models.plant import Plant
from estimators.modes.identify import MeasuredMode
from estimators.modes.tying import Measured, ModalModel, pair_modes, scaled, tie_model, unit_shapes
from estimators.numerics.arrays import Floats

# Standard deviations: of a frequency's logarithm from one day to the next, of a unit shape's value,
# and of each stiffness's logarithm beside the others'.
_WEATHER_STD, _SHAPE_STD, _OWN_STD = 0.003, 0.02, 0.3
# A nearly ideal support hardly moves the modes, so a fit does not find its way from there to a half
# fixed one. It starts from these times the usual springs too, and must then be this much likelier.
_OTHER_SUPPORTS, _SURPRISE = (20, 1 / 20), 2.0
_DOUBTFUL = -2.0  # stands for such a mode's energy, so that a sure one beside it is preferred


class Match(NamedTuple):
    """The fitted model's counterpart of a measured mode."""

    number: int  # from 0
    frequency: float  # Hz
    shape: Floats  # (channels,), scaled to the measured one, and NaN where that is
    mac: float


@dataclass(frozen=True)
class Fit:
    """A model fitted to measured modes."""

    factors: Floats  # (parameters,), on the model's values
    stds: Floats  # (parameters,), as fractions
    matches: dict[int, Match]  # by each measured mode that has one, from 0
    reversed: list[int]  # the channels, by their place in a shape, that were turned round
    cost: float  # the negative log-evidence, comparable between models that match the same modes


class _Comparable(NamedTuple):
    usable: list[int]  # the plant's channels
    measured: Measured  # at those, with any reversed sensor put right
    signs: Floats  # (channels,): -1 for such a sensor, and NaN for one that is not usable


def pair(plant: Plant, channels: Sequence[int], modes: Sequence[MeasuredMode]) -> dict[int, int]:
    """Return the model's mode for each one measured at its `channels` that has one."""
    usable, measured, _ = _comparable(plant, channels, modes)
    ours, theirs = pair_modes(ModalModel(plant, usable), measured)
    return dict(zip(ours.tolist(), theirs.tolist(), strict=True))


def fit(plant: Plant, channels: Sequence[int], modes: Sequence[MeasuredMode]) -> Fit:
    """Fit the parameters of `plant`, all stiffnesses, to modes measured at its `channels`.

    What the modes leave open stays in the model's proportions, and has a wide deviation.
    """
    usable, measured, signs = _comparable(plant, channels, modes)
    tie = tie_model(plant, usable, measured, _OWN_STD)
    for factor in _OTHER_SUPPORTS if any(p.is_support for p in plant.parameters) else ():
        moved = (replace(p, median=p.median and p.median * factor) for p in plant.parameters)
        other = tie_model(replace(plant, parameters=tuple(moved)), usable, measured, _OWN_STD)
        if len(other.measured) >= len(tie.measured) and other.cost + _SURPRISE < tie.cost:
            tie = other
    # At a few sensors some high mode of the model has almost any shape. That is no reason to leave
    # the lowest modes of both the structure and the model without a match.
    if not (modes[0].doubtful or 0 in tie.measured or 0 in tie.modelled):
        anchored = tie_model(plant, usable, measured, _OWN_STD, anchored=True)
        tie = anchored if 0 in anchored.measured else tie
    model, matches = ModalModel(scaled(plant, tie.logs), usable), {}
    for ours, theirs, mac in zip(tie.measured, tie.modelled, tie.macs.tolist(), strict=True):
        shape = signs.copy()
        shape[np.isfinite(signs)] *= unit_shapes(model.seen[theirs])
        shape *= np.nansum(shape * modes[ours].shape)
        frequency = float(model.modes[0][theirs] / (2 * np.pi))
        matches[int(ours)] = Match(int(theirs), frequency, shape, mac)
    # In a wrong form a stiffness is uncertain by about as much as the frequencies are missed.
    stds = np.hypot(tie.stds, np.sqrt(np.mean(tie.errors**2)) if matches else 0)
    return Fit(np.exp(tie.logs), stds, matches, np.flatnonzero(signs < 0).tolist(), tie.cost)


def _comparable(
    plant: Plant, channels: Sequence[int], modes: Sequence[MeasuredMode]
) -> _Comparable:
    shapes = np.array([mode.shape for mode in modes])
    known = np.isfinite(shapes).any(axis=0)
    usable, shapes = (
        np.array(channels)[known].tolist(),
        unit_shapes(np.nan_to_num(shapes[:, known])),
    )
    seen = unit_shapes(ModalModel(plant, usable).seen)

    def agreement(signs: Floats) -> float:
        return float((((shapes * signs) @ seen.T) ** 2).max(axis=1).sum())

    # The lowest mode, or the model's that is most like it in size, says which would be reversed.
    likest = seen[(np.abs(seen[:3]) @ np.abs(shapes[0])).argmax()]
    choices = [np.ones(len(usable)), *(np.copysign(1, shapes[0] * s) for s in (seen[0], likest))]
    is_plain = abs(choices[1].sum()) == len(usable)
    best = choices[0] if is_plain else max(choices, key=agreement)
    signs = np.full(len(channels), np.nan)
    signs[known] = best * np.copysign(1, best.sum() + best[0] / 2)
    rows = [(m.frequency, m.frequency_std, m.damping, _DOUBTFUL * m.doubtful) for m in modes]
    frequencies, stds, dampings, energies = np.array(rows).T
    stds, shape_stds = np.hypot(stds / frequencies, _WEATHER_STD), np.full(len(modes), _SHAPE_STD)
    measured = Measured(frequencies, stds, dampings, shapes * best, shape_stds, energies)
    return _Comparable(usable, measured, signs)
