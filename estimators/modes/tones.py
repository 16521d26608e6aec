"""Where in a band a machine's tone may lie, and which bins it would take.

A tone fills a few bins, more if it wanders within the frame. Beyond those it leaks as one over the
distance from it, because the frame has no window.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.numerics.arrays import Flags, Floats

_STARTS, _STAYS = 1e-3, 0.97  # chances from frame to frame: a few runs a day, of 30 frames
_WANDER = 0.015  # of its frequency between two frames, as a standard deviation
_WIDTHS = (2, 4, 8)  # bins
_STANDS_OUT = 2.5  # log-likelihood, without which a new tone is not worth fitting
_STRENGTHS = math.log(1000)  # the range of its power, within which no order is preferred


class Tone(NamedTuple):
    """What is believed of a band's tone after a frame."""

    chance: float = 0.0  # that there is one
    cycles: float = 0.0  # in a frame


SILENCE = Tone()


class Gap(NamedTuple):
    """Bins that are left to a tone."""

    kept: Flags  # (bins,): the others
    cycles: float
    leak: Floats  # (bins,), for a tone of unit power; zero in the gap
    power: float  # in all its bins
    cost: float  # the negative logarithm of their likelihood, and of the gap's odds against none


def gaps_for_tones(bins: Floats, power: Floats, expected: Floats, earlier: Tone) -> list[Gap]:
    """Return the likeliest gaps. `power` is measured at the `bins`, and `expected` with no tone
    but for a factor.

    A tone stands above what is expected, or has itself been taken for the resonance.
    """
    widths = [width for width in _WIDTHS if 3 * width <= len(bins)]
    ratios = power / expected
    ratios *= math.log(2) / (np.median(ratios) + 1e-300)  # the median of an exponential variable
    excesses = [_sums(ratios, width) for width in widths]
    gains = [e.max() - w - w * math.log(e.max() / w) for e, w in zip(excesses, widths, strict=True)]
    if earlier.chance < _STARTS and max(gains, default=0) < _STANDS_OUT:
        return []
    spread = math.hypot(_WANDER * earlier.cycles, 0.5)
    near = np.exp(-(((bins - earlier.cycles) / spread) ** 2) / 2) / (spread * math.sqrt(math.tau))
    stays = _STAYS * earlier.chance
    odds = (_STARTS / len(bins) + stays * near) / (1 - stays)  # for each bin
    gaps = []
    for width, excess in zip(widths, excesses, strict=True):
        powers, chances = _sums(power, width), _sums(odds, width)
        for first in {int(powers.argmax()), int((excess + np.log(chances)).argmax())}:
            kept = (bins < bins[first]) | (bins >= bins[first] + width)
            total = float(powers[first])
            cycles = float(bins[~kept] @ power[~kept]) / total
            leak = np.divide(1, math.tau * (bins - cycles), out=np.zeros(len(bins)), where=kept)
            prior = chances[first] / len(_WIDTHS) * math.sqrt(math.tau / width) / _STRENGTHS
            cost = width * (math.log(total / width) + 1) - math.log(prior)
            gaps.append(Gap(kept, cycles, leak, total, cost))
    return gaps


def _sums(values: Floats, width: int) -> Floats:
    return np.convolve(values, np.ones(width), "valid") + 1e-300
