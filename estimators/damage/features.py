"""Modes as one vector: each frequency's logarithm, then how each shape is turned."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from estimators.damage.baseline import Baseline, Stretch
from estimators.numerics.arrays import Floats

_TURN = 3.0  # how much more a shape's value changes than a frequency, where no model says


class Features:
    """Counts from reference modes. A group is one mode's frequency, or its shape."""

    def __init__(self, log_frequencies: Floats, shapes: Floats) -> None:
        """Take (modes,) and unit shapes (modes, channels)."""
        self._log_frequencies = log_frequencies
        self.modes, channels = shapes.shape
        # (modes, channels, channels - 1): the directions in which each unit shape can turn.
        self._turns = np.linalg.svd(shapes[:, :, None])[0][:, :, 1:]
        each = np.arange(self.modes)
        self.group = np.r_[each, self.modes + np.repeat(each, channels - 1)]
        self.groups = int(self.group.max()) + 1
        self.mode = self.group % self.modes
        self.common = 1.0 * (self.group < self.modes)  # all frequencies alike, and no shape
        self.scales = np.where(self.common, 1.0, _TURN)  # each feature's typical change

    def __len__(self) -> int:
        return len(self.group)

    def of(self, stretches: Sequence[Stretch]) -> Floats:
        """Return (stretches, features); zero for what was not found."""
        found = np.array([stretch.weights[0] > 0 for stretch in stretches])
        frequencies = np.array([stretch.log_frequencies for stretch in stretches])
        shapes = np.array([stretch.shapes for stretch in stretches])
        return self.pack((frequencies - self._log_frequencies) * found, shapes)

    def pack(self, log_frequencies: Floats, shapes: Floats) -> Floats:
        """Return (…, features) for changes (…, modes) and (…, modes, channels)."""
        turned = (shapes[..., None, :] @ self._turns).reshape(*shapes.shape[:-2], -1)
        return np.concatenate([log_frequencies, turned], axis=-1)

    def scatter(self, baseline: Baseline) -> Floats:
        """Return the learnt scatter of a frame over what its fit states: (features, features)."""
        turns = self._turns.mT @ baseline.shape_scatter @ self._turns
        # A few frames cannot show that any direction is much quieter than the others.
        size = turns.shape[1]
        mean = np.trace(turns, axis1=1, axis2=2)[:, None, None] / max(size, 1)
        turns = turns + mean * np.eye(size) * (0.05 + size / baseline.frames)
        frequencies = np.diag(np.maximum(baseline.frequency_scatter, 1))
        scatter: Floats = scipy.linalg.block_diag(frequencies, *(turns if size else ()))
        return scatter

    def mean_by_group(self, values: Floats) -> Floats:
        means: Floats = np.bincount(self.group, values) / np.bincount(self.group)
        return means
