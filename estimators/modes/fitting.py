"""Pairs identified modes with a model's, and fits the model's stiffnesses to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.models.plant import Plant
from estimators.modes.identify import MeasuredMode
from estimators.modes.tying import Measured, ModalModel, pair_modes, scaled, tie_model
from estimators.numerics.arrays import Floats

# Standard deviations: of an identified frequency's logarithm, of a unit shape's value, and of each
# stiffness's logarithm beside the others'.
_FREQUENCY_STD, _SHAPE_STD, _OWN_STD = 0.003, 0.02, 0.3


@dataclass(frozen=True)
class Fit:
    """A model fitted to measured modes."""

    factors: Floats  # (parameters,), on the model's values
    stds: Floats  # (parameters,), as fractions
    pairs: dict[int, int]  # the model's mode for each measured one that has one, both from 0
    frequencies: Floats  # (modes,), Hz, of the fitted model
    macs: dict[int, float]  # of each paired mode's shape and the fitted one's


def pair(plant: Plant, channels: Sequence[int], modes: Sequence[MeasuredMode]) -> dict[int, int]:
    """Return the model's mode for each one measured at its `channels` that has one."""
    usable, measured = _comparable(plant, channels, modes)
    ours, theirs = pair_modes(ModalModel(plant, usable), measured)
    return dict(zip(ours.tolist(), theirs.tolist(), strict=True))


def fit(plant: Plant, channels: Sequence[int], modes: Sequence[MeasuredMode]) -> Fit:
    """Fit the parameters of `plant`, all stiffnesses, to modes measured at its `channels`.

    What the modes leave open stays in the model's proportions, and has a wide deviation.
    """
    tie = tie_model(plant, *_comparable(plant, channels, modes), _OWN_STD)
    ours = tie.measured.tolist()
    return Fit(
        np.exp(tie.logs),
        tie.stds,
        dict(zip(ours, tie.modelled.tolist(), strict=True)),
        scaled(plant, tie.logs).structure.frequencies,
        dict(zip(ours, tie.macs.tolist(), strict=True)),
    )


def _comparable(
    plant: Plant, channels: Sequence[int], modes: Sequence[MeasuredMode]
) -> tuple[list[int], Measured]:
    """Return the channels that were usable, and the modes with any reversed sensor put right."""
    shapes = np.array([mode.shape for mode in modes])
    known = np.isfinite(shapes).any(axis=0)
    usable, shapes = np.array(channels)[known].tolist(), np.nan_to_num(shapes[:, known])
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    each = np.ones(len(modes))
    frequencies, dampings = np.array([(mode.frequency, mode.damping) for mode in modes]).T
    measured = Measured(
        frequencies, _FREQUENCY_STD * each, dampings, shapes, _SHAPE_STD * each, each
    )

    model = ModalModel(plant, usable)
    seen = model.seen / np.maximum(np.linalg.norm(model.seen, axis=1, keepdims=True), 1e-300)

    def agreement(signs: Floats) -> float:
        return float((((shapes * signs) @ seen.T) ** 2).max(axis=1).sum())

    # The lowest mode, or the model's that is most like it in size, says which would be reversed.
    likest = seen[(np.abs(seen[:3]) @ np.abs(shapes[0])).argmax()]
    choices = [np.ones(len(usable)), *(np.copysign(1, shapes[0] * s) for s in (seen[0], likest))]
    return usable, measured._replace(shapes=shapes * max(choices, key=agreement))
