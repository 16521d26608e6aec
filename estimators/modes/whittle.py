"""One peak of a whole record's spectrum, fitted by Whittle's likelihood.

On a band of bins the expected power is

    load |H|² + background + Σ level |Hₙ|²,   H = 2 i ζ r / (1 - r² + 2 i ζ r),   r = f / fₙ,

where the load and the background each have a level and a slope of their own, and the sum is over
the known neighbours. Unlike `resonance`, which follows a known mode from one short frame to the
next, this leaves the damping free, and so can start from a poor guess.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.numerics.arrays import Complexes, Floats

# The unknowns: the centre in bins, the logarithms of the width and of each level, and the slopes.
_CENTRE, _WIDTH, _LEVEL, _SLOPE, _FLOOR, _FLOOR_SLOPE, _NEIGHBOURS = range(7)
# Priors on logarithms. That of a slope is on its rise from the band's middle to its edge.
_WIDTH_STD, _SLOPE_STD, _LEVEL_STD = 3.0, 4.0, 20.0
NARROWEST = 0.5  # bins: the width of a tone
_CELLS_A_WIDTH = 4
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 30, 1.5, 0.02


class Peak(NamedTuple):
    """Both are in bins, which are cycles in the record."""

    centre: float
    width: float  # half of the half-power band: the damping times the centre

    def response(self, bins: Floats) -> Complexes:
        """Return H at `bins`, which is 1 at the centre."""
        offset = 0.5 * (bins - self.centre**2 / bins) / self.width
        return np.asarray(1 / (1 + 1j * offset), np.complex128)


class Fitted(NamedTuple):
    """The likeliest curve."""

    peak: Peak
    stds: Floats  # (2,), of the logarithms of its centre and width, if all bins are independent
    cost: float  # the negative log-likelihood
    expected: Floats  # (bins,): the power


class Whittle:
    """The power (bins,) at ascending `bins`, near a peak that is about as wide as `start`."""

    def __init__(self, bins: Floats, power: Floats, start: Peak, others: Sequence[Peak]) -> None:
        self._all, self._start, self._others = bins, start, others
        self._ends, self._scale = bins[[0, -1]], power.mean()
        edges = np.arange(0, len(bins), max(int(start.width / _CELLS_A_WIDTH), 1))
        self._counts = np.diff(edges, append=len(bins))
        self._bins = np.add.reduceat(bins, edges) / self._counts
        self._power = np.add.reduceat(power, edges) / self._counts / self._scale + 1e-20
        self._shapes = self._shapes_of(others, self._bins)

    def fit(self, has_peak: bool = True, stays: bool = False) -> Fitted:
        """Fit with a peak or without. One that `stays` keeps its first centre and width."""
        unknowns = guess = self._first_guess(has_peak)
        stds = np.full(len(guess), _LEVEL_STD)
        stds[[_CENTRE, _WIDTH]] = np.ptp(self._ends), _WIDTH_STD
        stds[[_SLOPE, _FLOOR_SLOPE]] = _SLOPE_STD
        low, high = np.full(len(guess), -80.0), np.full(len(guess), 40.0)
        low[:2] = self._ends[0], math.log(NARROWEST)
        high[:2] = self._ends[1], math.log(np.ptp(self._ends) / 2)
        if stays:
            low[:2] = high[:2] = guess[:2]

        def evaluate(trial: Floats) -> tuple[float, Floats, Floats]:
            expected, slopes = self._expect(trial, self._bins, self._shapes)
            ratios, off = self._power / expected, (trial - guess) / stds
            cost = self._counts @ (np.log(expected) + ratios) + off @ off / 2
            slopes *= np.sqrt(self._counts) / expected
            gradient = slopes @ (np.sqrt(self._counts) * (1 - ratios)) + off / stds
            return float(cost), gradient, slopes @ slopes.T + np.diag(stds**-2)

        cost, gradient, information = evaluate(unknowns)
        for _ in range(_MOST_STEPS):  # Fisher's scoring
            free = np.where(gradient > 0, unknowns > low, unknowns < high)
            step = np.zeros(len(unknowns))
            step[free] = -np.linalg.solve(information[np.ix_(free, free)], gradient[free])
            longest = np.full(len(step), _LONGEST_STEP)
            longest[_CENTRE] *= 1 + math.exp(unknowns[_WIDTH])
            # Clipping lets the others move while one level falls away. Shortening always descends.
            short = step / max(np.abs(step / longest).max(), 1)
            for move in (step.clip(-longest, longest), short / 2, short / 6, short / 20):
                trial = (unknowns + move).clip(low, high)
                if (tried := evaluate(trial))[0] < cost:
                    break
            if (gain := cost - tried[0]) > 0:
                unknowns, (cost, gradient, information) = trial, tried
            if gain < _SETTLED:
                break
        peak, stds = _peak(unknowns), np.sqrt(np.abs(np.linalg.inv(information).diagonal()[:2]))
        expected = self._expect(unknowns, self._all, self._shapes_of(self._others, self._all))[0]
        return Fitted(peak, stds / [peak.centre, 1], cost, self._scale * expected)

    @staticmethod
    def _shapes_of(peaks: Sequence[Peak], bins: Floats) -> Floats:
        return np.array([peak.response(bins).real for peak in peaks]).reshape(-1, len(bins))

    def _first_guess(self, has_peak: bool) -> Floats:
        shapes = np.vstack([self._shapes_of([self._start], self._bins), self._shapes])
        levels = np.log(shapes @ self._power / (shapes**2).sum(axis=1))
        floor = math.log(np.quantile(self._power, 0.3) if has_peak else self._power.mean())
        own = self._start.centre, math.log(self._start.width), levels[0] if has_peak else -80, 0
        return np.array([*own, floor, 0, *levels[1:]])

    def _expect(self, unknowns: Floats, bins: Floats, shapes: Floats) -> tuple[Floats, Floats]:
        """Return the expected power (bins,), and its derivatives (unknowns, bins)."""
        (centre, width), half = _peak(unknowns), (self._ends[1] - self._ends[0]) / 2
        offset, place = 0.5 * (bins - centre**2 / bins) / width, (bins - self._start.centre) / half
        parts = np.empty((len(unknowns), len(bins)))
        parts[_LEVEL] = np.exp(unknowns[_LEVEL] + unknowns[_SLOPE] * place) / (1 + offset**2)
        parts[_FLOOR] = np.exp(unknowns[_FLOOR] + unknowns[_FLOOR_SLOPE] * place)
        parts[_NEIGHBOURS:] = np.exp(unknowns[_NEIGHBOURS:, None]) * shapes
        steepness = parts[_LEVEL] * 2 * offset / (1 + offset**2)
        parts[_CENTRE], parts[_WIDTH] = steepness * centre / bins / width, steepness * offset
        parts[_SLOPE], parts[_FLOOR_SLOPE] = parts[_LEVEL] * place, parts[_FLOOR] * place
        return parts[_LEVEL] + parts[_FLOOR] + parts[_NEIGHBOURS:].sum(axis=0), parts


def _peak(unknowns: Floats) -> Peak:
    return Peak(float(unknowns[_CENTRE]), math.exp(unknowns[_WIDTH]))
