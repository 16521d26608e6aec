"""The range of a cycle as it counts, given its mean."""

import math
from dataclasses import dataclass

import numpy as np

from estimators.numerics.arrays import Floats

# Goodman's line ends at the ultimate strength. A mean beyond it counts as this share of it.
_HIGHEST_MEAN = 0.99


@dataclass(frozen=True)
class MeanStress:
    """Stresses in MPa, tension positive. The defaults correct nothing, as for a welded detail."""

    permanent: float = 0.0  # added to every mean: dead load, prestress and residual stress
    compression: float = 1.0  # the weight of the part of a range that is in compression
    ultimate_strength: float = math.inf  # for Goodman's line, on tensile means only

    def effective(self, ranges: Floats, means: Floats) -> Floats:
        """Return the ranges that enter the S-N curve. All three arrays are (cycles,)."""
        means = means + self.permanent
        if self.compression != 1:
            ranges = ranges - (1 - self.compression) * np.clip(ranges / 2 - means, 0, ranges)
        if self.ultimate_strength != math.inf:
            ranges = ranges / (1 - np.clip(means / self.ultimate_strength, 0, _HIGHEST_MEAN))
        return ranges
