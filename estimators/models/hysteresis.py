"""Bouc-Wen springs: force k r, with ṙ = ẋ - beta |ẋ| |r|^(alpha-1) r - gamma ẋ |r|^alpha."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from estimators.models.parameters import Role, Tracked
from estimators.numerics.arrays import Floats

SHAPE_NAMES = ("beta", "gamma", "alpha")


@dataclass(frozen=True)
class BoucWen:
    """Springs of a structure that yield. Each array but `stretch` is (springs,).

    The structure's stiffness matrix holds them at their initial stiffness, which is right for
    small motion. Spring i, counted from 1, has the parameters `ki`, `betai`, `gammai`, `alphai`.
    """

    stretch: Floats  # (springs, dofs): each spring's x as a sum of displacements
    stiffness: Floats  # k, N/m
    beta: Floats  # m^-alpha
    gamma: Floats  # m^-alpha
    alpha: Floats

    def parameters(self) -> tuple[Tracked, ...]:
        """Return what `track: [hysteresis]` stands for. None of it changes a matrix."""
        nothing = np.zeros((self.stretch.shape[1],) * 2)
        return tuple(
            Tracked(f"{name}{spring}", Role.HYSTERESIS, value, nothing)
            for name in SHAPE_NAMES
            for spring, value in enumerate(getattr(self, name).tolist(), start=1)
        )

    def with_values(self, values: Mapping[str, float]) -> Self:
        """Return these springs with those of their parameters that `values` names."""

        def updated(name: str, old: Floats) -> Floats:
            return np.array([values.get(f"{name}{i}", v) for i, v in enumerate(old, start=1)])

        shape = {name: updated(name, getattr(self, name)) for name in SHAPE_NAMES}
        return replace(self, stiffness=updated("k", self.stiffness), **shape)
