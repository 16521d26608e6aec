"""How the features would change if one member lost stiffness, or one place gained mass.

Only differences of the model's modes are used, so most of its error cancels.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from estimators.damage import thresholds
from estimators.damage.features import Features
from estimators.modes.tying import ModalModel, frequency_factors, scaled, unit_shapes
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.assignment import best_pairs

# A drop is the fall of a stiffness's logarithm.
DROPS = np.geomspace(-np.log1p(-thresholds.LEAST_LOSS), -np.log1p(-thresholds.MOST_LOSS), 120)
_SOLVED = np.array([0.01, 0.05, 0.12, 0.25, 0.45, 0.75, 1.2, 1.8, 2.6])


def _cubics(drops: Floats) -> Floats:
    """Return (…, functions): the truncated powers of a not-a-knot cubic spline through zero."""
    beyond = np.maximum(drops[..., None] - np.r_[0, _SOLVED[1:-2]], 0)
    return np.concatenate([drops[..., None] ** [1, 2], beyond * beyond * beyond], axis=-1)


_SPLINE = np.linalg.inv(_cubics(_SOLVED))  # from the values at `_SOLVED` to the coefficients


class Patterns:
    """The patterns of a model whose frequencies are set to the measured ones."""

    def __init__(
        self,
        model: ModalModel,
        features: Features,
        pairs: tuple[Integers, Integers],
        frequencies: Floats,
        shapes: Floats,
    ) -> None:
        """`pairs` are measured modes and the model's for them. The measured `frequencies` (modes,)
        are in Hz, and `shapes` (modes, channels)."""
        self._features, self._pairs, self._model, self._shapes = features, pairs, model, shapes
        factors = frequency_factors(model, pairs[1], frequencies[pairs[0]])
        self._omega, self._scales = model.modes[0] * factors, np.outer(factors, factors)
        self._seen = model.read(self._omega, model.modes[1])
        self.paired = np.isin(features.mode, pairs[0])  # (features,)

        self._members = np.array([p.is_member for p in model.plant.parameters], dtype=np.bool_)
        members = np.eye(self._members.sum())
        solved = [[self.of_losses(drop * member) for drop in _SOLVED] for member in members]
        self._solved = np.array(solved).reshape(len(members), len(_SOLVED), len(features))
        self.sensitivities: Floats = -self._solved[:, 0] / _SOLVED[0]  # (members, features)
        self.losses = self.of_drops(DROPS)

        # (places, features), for one standard deviation of mass.
        self.masses = np.array([self._change(model, 0, thresholds.MASS * m) for m in model.masses])

    def of_drops(self, drops: Floats) -> Floats:
        """Return (members, drops, features)."""
        return np.asarray(_cubics(drops.clip(0, _SOLVED[-1])) @ _SPLINE @ self._solved)

    def of_losses(self, drops: Floats) -> Floats:
        """Return (features,) for `drops` (members,) that come together.

        A condensed model is not linear in a member's stiffness, and its channels change too.
        """
        plant, shapes, logs = self._model.plant, self._model.modes[1], np.zeros(len(self._members))
        logs[self._members] = -drops
        lowered = scaled(plant, logs)
        added = shapes.T @ (lowered.structure.stiffness - plant.structure.stiffness) @ shapes
        return self._change(replace(self._model, plant=lowered), added * self._scales)

    def _change(
        self, reader: ModalModel, stiffness: Floats | float, mass: Floats | float = 0.0
    ) -> Floats:
        """Return the features' change as `reader` sees it, for additions in the model's modes."""
        ours, theirs = self._pairs
        unit = np.eye(len(self._omega))
        squares, mixes = scipy.linalg.eigh(np.diag(self._omega**2) + stiffness, unit + mass)
        became = best_pairs(mixes**2)[1][theirs]
        frequencies, shapes = np.zeros(self._shapes.shape[0]), np.zeros(self._shapes.shape)
        ratios = np.sqrt(np.maximum(squares[became] / self._omega[theirs] ** 2, 1e-6))
        frequencies[ours] = np.log(ratios)
        before = unit_shapes(self._seen[theirs])
        mixed = self._model.modes[1] @ (mixes[:, became] * np.copysign(1, mixes[theirs, became]))
        after = unit_shapes(reader.read(ratios * self._omega[theirs], mixed))
        signs = np.copysign(1, (before * self._shapes[ours]).sum(axis=1, keepdims=True))
        shapes[ours] = signs * (after - before)
        return self._features.pack(frequencies, shapes)
