"""Which mode of one recording is which of another, however far the frequencies have moved."""

from typing import NamedTuple

import numpy as np

from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.assignment import best_pairs

# Logarithms of a factor on all frequencies. Each unit of it costs half a perfect pair.
_SHIFTS, _SHIFT_COST = np.linspace(-1.3, 1.3, 261), 0.5
# How far a pair may lie off that shift: closely if all members changed alike, and otherwise by
# a few per cent and a share of the shift itself.
_CLOSELY, _LOOSELY, _UNEVEN, _CLOSE_SHARE = 0.015, 0.04, 0.5, 0.3
_LEAST_MERIT = 0.2
_NEARBY = 0.05  # the largest shift at which modes are paired without their shapes
_SHAPELESS = 0.5  # the worth of such a pair
_CLEAR_LEAD = 0.25


class Pairing(NamedTuple):
    """Places in the two lists of modes."""

    before: Integers  # (pairs,)
    after: Integers
    shift: float  # of the frequencies' logarithms, roughly
    by_shape: bool  # false where the frequencies agree and the shapes do not
    is_clear: bool  # false, with no pairs, where a quite different pairing is nearly as good


def pair_recordings(before: Floats, after: Floats, macs: Floats | None) -> Pairing:
    """Take each recording's frequencies in Hz, and their shapes' `macs` (before, after) if known.

    The pairs have like shapes and keep their order and proportions. Nearness counts little.
    """
    offsets = np.log(after) - np.log(before)[:, None]
    tried = [_pair(offsets, _SHAPELESS, shift, False) for shift in _SHIFTS[abs(_SHIFTS) <= _NEARBY]]
    if macs is not None:
        tried += [_pair(offsets, macs**2, shift, True) for shift in _SHIFTS]
    score, best = max(tried, key=lambda each: each[0])
    pairs = set(zip(best.before, best.after, strict=True))
    rivals = [own for own, p in tried if pairs.isdisjoint(zip(p.before, p.after, strict=True))]
    if pairs and score <= max(rivals, default=0) + _CLEAR_LEAD * best.by_shape:
        return Pairing(best.before[:0], best.after[:0], best.shift, True, False)
    return best


def _pair(
    offsets: Floats, worth: Floats | float, shift: float, by_shape: bool
) -> tuple[float, Pairing]:
    def within(width: float) -> Floats:
        return 1 / (1 + ((offsets - shift) / width) ** 2 / 2)

    loosely = within(_LOOSELY + _UNEVEN * abs(shift))
    merits = worth * (_CLOSE_SHARE * within(_CLOSELY) + (1 - _CLOSE_SHARE) * loosely)
    merits[merits < _LEAST_MERIT] = 0
    rows, columns = best_pairs(merits)
    kept = merits[rows, columns] > 0
    score = float(merits[rows, columns].sum()) - _SHIFT_COST * abs(shift)
    places = rows[kept].astype(np.int64), columns[kept].astype(np.int64)
    return score, Pairing(*places, float(shift), by_shape, True)
