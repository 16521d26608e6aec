"""Storeys that soften while they are shaken, and recover afterwards."""

from dataclasses import dataclass

import numpy as np

from emulator.arrays import Floats

CHECK_TIME = 0.5  # s between two looks at the drifts

_RELAXATIONS = 24  # stand for a continuous range of relaxation times
# The structure is rebuilt when a loss has moved by this share of the largest, plus the least step.
_RELATIVE_STEP, _LEAST_STEP = 0.02, 1e-4


@dataclass(frozen=True)
class Softening:
    """The law that each storey follows with its own drift."""

    loss: float  # the fraction of stiffness that a very large drift takes
    drift: float  # m beyond `onset` that takes half as much
    onset: float  # m; smaller drifts take nothing
    recovery: tuple[float, float]  # s, the shortest and the longest relaxation time


class SoftenedStoreys:
    """A storey's loss is the mean of parts that each relax exponentially.

    With relaxation times spread evenly in their logarithm, the mean recovers in log time.
    """

    def __init__(self, law: Softening, storeys: int) -> None:
        self._law = law
        shortest, longest = law.recovery
        shares = (np.arange(_RELAXATIONS) + 0.5) / _RELAXATIONS
        self._times = shortest * (longest / shortest) ** shares[:, None]
        self._parts = np.zeros((_RELAXATIONS, storeys))
        self.losses = np.zeros(storeys)  # fractions, in steps

    def update(self, drifts: Floats, seconds: float) -> None:
        """Take each storey's largest drift in m over the last `seconds`."""
        excess = np.maximum(drifts - self._law.onset, 0)
        caused = self._law.loss * excess / (excess + self._law.drift)
        self._parts = np.maximum(self._parts * np.exp(-seconds / self._times), caused)
        losses = self._parts.mean(axis=0)
        if np.abs(losses - self.losses).max() > _RELATIVE_STEP * losses.max() + _LEAST_STEP:
            self.losses = losses

    def factors(self) -> dict[str, float]:
        """Return the factor on each storey's columns, and on the beams above them."""
        left = list(enumerate((1 - self.losses).tolist(), start=1))
        return {f"{letter}{storey}": factor for letter in "kb" for storey, factor in left}
