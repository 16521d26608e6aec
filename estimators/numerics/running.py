"""A running mean whose result does not depend on how the stream is cut."""

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import kernel


class RunningMean:
    """The plain mean of each column at first, and later one that forgets exponentially."""

    def __init__(self, columns: int, memory: float) -> None:
        """`memory` is in rows."""
        self._memory = float(max(memory, 1))  # an int would need a kernel of its own
        self._means, self._counts = np.zeros(columns), np.zeros(columns)

    def update(self, rows: Floats) -> Floats:
        """Return the mean up to each of (rows, columns). A NaN is passed over."""
        means = np.array(rows, dtype=np.float64, order="C")
        _follow(means, self._means, self._counts, self._memory)
        return means


@kernel
def _follow(rows: Floats, means: Floats, counts: Floats, memory: float) -> None:
    for row in range(len(rows)):
        for column in range(len(means)):
            if np.isfinite(rows[row, column]):
                counts[column] = min(counts[column] + 1, memory)
                means[column] += (rows[row, column] - means[column]) / counts[column]
            rows[row, column] = means[column]
