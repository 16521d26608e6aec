"""Miner's sum of a stress history, in bounded memory."""

from dataclasses import astuple

import numpy as np

from estimators.fatigue.curves import SnCurve
from estimators.fatigue.mean_stress import MeanStress
from estimators.fatigue.rainflow import Rainflow
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State

# MPa, 100 bins a decade, with one more bin beyond each end. Saved histograms rely on these edges.
BIN_EDGES = np.logspace(-2, 4, 601)
_CENTRES = np.concatenate([BIN_EDGES[:1], np.sqrt(BIN_EDGES[:-1] * BIN_EDGES[1:])])
_BARS = np.concatenate([[0], np.arange(1, len(BIN_EDGES) + 1, 10)])  # the first bin of each


class FatigueCounter:
    """Counts the cycles of one hot spot. The result is the same for any cut into blocks."""

    def __init__(self, curve: SnCurve, mean_stress: MeanStress | None = None) -> None:
        self._curve = curve
        self._mean_stress = mean_stress or MeanStress()
        self._rainflow = Rainflow()
        # These three hold the closed cycles only, the histogram by their effective ranges.
        self._histogram = np.zeros(len(BIN_EDGES) + 1)
        self._damage = 0.0
        self._max_range = 0.0
        self.counted = 0  # samples
        self.missed = 0  # samples that were not finite
        self.curve_changed = False  # whether `restore` met a state saved under another curve

    def add(self, stress: Floats) -> None:
        """Count `stress`, (samples,), MPa. The samples on both sides of a gap are joined."""
        finite = stress[np.isfinite(stress)].astype(np.float64, copy=False)
        self.counted += len(finite)
        self.missed += len(stress) - len(finite)
        cycles = self._rainflow.add(finite)
        if not len(cycles.ranges):
            return
        ranges = self._mean_stress.effective(cycles.ranges, cycles.means)
        self._histogram += _binned(ranges, cycles.counts)
        self._max_range = max(self._max_range, float(cycles.ranges.max()))
        # Summed strictly in order, so that even the rounding is the same for any cut.
        damages = cycles.counts * self._curve.damage(ranges)
        damages[0] += self._damage
        self._damage = float(damages.cumsum()[-1])

    @property
    def damage(self) -> float:
        """Miner's sum, with the residue as half cycles."""
        return self._damage + float(self._curve.damage(self._open_ranges()).sum()) / 2

    @property
    def cycles(self) -> float:
        """The number of cycles of any range, with the residue as half cycles."""
        return float(self._histogram.sum()) + len(self._rainflow.residue().ranges) / 2

    @property
    def max_range(self) -> float:
        """The largest range in MPa, the residue included."""
        return float(self._rainflow.residue().ranges.max(initial=self._max_range))

    @property
    def overflows(self) -> int:
        """How many cycles were closed early, on the safe side, because the residue was full."""
        return self._rainflow.overflows

    def binned_damage(self, factor: float) -> float:
        """Return Miner's sum from the histogram, had every range been `factor` times as large."""
        return float(self._bins() @ self._curve.damage(factor * self._centres()))

    def equivalent_range(self, cycles: float) -> float:
        """Return (Σ n range^m / `cycles`)^(1/m) in MPa, m being the curve's first slope."""
        m = self._curve.slopes[0].m
        return float((self._bins() @ self._centres() ** m / cycles) ** (1 / m))

    def histogram(self) -> Floats:
        """Return (bars, 4): ends in MPa, cycles and damage. Ten bars a decade, none empty."""
        bins = self._bins()
        edges = np.concatenate([[0], BIN_EDGES[::10], [max(self.max_range, BIN_EDGES[-1])]])
        cycles = np.add.reduceat(bins, _BARS)
        damage = np.add.reduceat(bins * self._curve.damage(self._centres()), _BARS)
        damage *= self.damage / (damage.sum() or 1)
        return np.column_stack([edges[:-1], edges[1:], cycles, damage])[cycles > 0]

    def save(self) -> State:
        return self._rainflow.save() | {
            "curve": self._curve_table(),
            "histogram": self._histogram.copy(),
            "damage": np.array(self._damage),
            "max_range": np.array(self._max_range),
            "counted": np.array(self.counted),
            "missed": np.array(self.missed),
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`. Under another curve, the past is assessed from its histogram."""
        self._rainflow.restore(state)
        self._histogram = state["histogram"].copy()
        self._max_range = float(state["max_range"])
        self.counted, self.missed = int(state["counted"]), int(state["missed"])
        saved, present = state["curve"], self._curve_table()
        self.curve_changed = saved.shape != present.shape or not np.allclose(saved, present, 1e-12)
        self._damage = float(state["damage"])
        if self.curve_changed:
            self._damage = float(self._histogram @ self._curve.damage(self._centres()))

    def _curve_table(self) -> Floats:
        return np.array([astuple(slope) for slope in self._curve.slopes], dtype=np.float64)

    def _open_ranges(self) -> Floats:
        residue = self._rainflow.residue()
        return self._mean_stress.effective(residue.ranges, residue.means)

    def _bins(self) -> Floats:
        ranges = self._open_ranges()
        return self._histogram + _binned(ranges, np.full(len(ranges), 0.5))

    def _centres(self) -> Floats:
        return np.append(_CENTRES, max(self.max_range, BIN_EDGES[-1]))


def _binned(ranges: Floats, counts: Floats) -> Floats:
    bins = np.searchsorted(BIN_EDGES, ranges)
    return np.bincount(bins, counts, len(BIN_EDGES) + 1).astype(np.float64, copy=False)
