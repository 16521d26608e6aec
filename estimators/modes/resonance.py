"""One resonance, fitted on its own band of one frame's Fourier transform.

With no window, the transform of one mode's motion is exactly

    Z = H (load + start + b U) + leak + c U + noise,    H = r / (1 - r² + 2 i ζ r),  r = f / fₙ,

where `start` stands for the mode's state at the frame's two ends, `leak` for that of all other
modes, and U for the measured input, if there is one. The load is random, with a level and a slope
of its own in this band. So free decay, ambient load and measured shaking are one case. The
likelihood is Whittle's, with the four constants integrated out.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from estimators.numerics.arrays import Complexes, Floats
from estimators.numerics.compiled import kernel

# The noise over the resonance's power at the band's edge; the load's slope as a power of f; and
# the variance of `start` over that which a steady load gives, which is large in a free decay.
_BACKGROUNDS = np.array(list(product((1.0, 0.1, 6.0), (0.0, -4.0, 4.0), (1.0, 100.0))))
_PLAIN = _BACKGROUNDS[:1]
_SLOPES = np.array([(0.01, slope, 1.0) for slope in range(-9, 10, 3)])
_UNTILTED = _BACKGROUNDS[_BACKGROUNDS[:, 1] == 0]
# Prior variances of leak, b and c, in units of the load's: wide, but finite so that likelihoods
# can be compared.
_PRIORS = np.array([1.0, 100.0, 100.0])
_SEARCHED = 0.8  # of the band
_FINE = np.linspace(-4, 4, 11)  # standard deviations


class Band(NamedTuple):
    """Bins of a transform, from `first` up to but not including `stop`."""

    first: int
    stop: int

    @property
    def bins(self) -> slice:
        return slice(self.first, self.stop)


class Resonance(NamedTuple):
    """What a band holds."""

    cycles: float  # the natural frequency, in cycles a frame
    variance: float  # of its logarithm
    evidence: float  # log-likelihood, over that of a smooth spectrum
    weights: Floats  # (bins,), the share of each bin's power that is the resonance's


def least_variance(cycles: float, damping: float) -> float:
    """Return the Cramér-Rao bound on the variance of log frequency under random load."""
    return damping / (2 * math.pi * cycles)


def fit_resonance(
    motion: Complexes, excitation: Complexes | None, band: Band, damping: float
) -> Resonance:
    """Fit the transform (bins,) of a mode's `motion` in `band`, beside that of a measured input."""
    bins, motion, excitation = _prepare(motion, excitation, band)
    middle, half = bins.mean(), (len(bins) - 1) / 2
    std = math.sqrt(least_variance(middle, damping))
    step = min(max(damping * middle, 0.3), half / 4)
    coarse = middle + np.arange(-_SEARCHED * half, _SEARCHED * half + step / 2, step)
    costs = _costs(motion, excitation, bins, coarse, damping, _PLAIN)
    fine = coarse[costs.argmin()] * np.exp(_FINE * max(std, step / middle / 4))
    costs = _costs(motion, excitation, bins, fine, damping, _BACKGROUNDS)
    likelihood = np.exp(costs.min() - costs)
    chances = likelihood.sum(axis=1) / likelihood.sum()
    mean = float(chances @ np.log(fine))
    variance = max(float(chances @ (np.log(fine) - mean) ** 2), std**2)

    # A resonance too broad to show in the band is a smooth spectrum with as many constants.
    smooth = _costs(motion, excitation, bins, np.array([middle]), 10.0, _SLOPES).min()
    searched = 2 * _SEARCHED * half / middle / math.sqrt(2 * math.pi * variance)
    evidence = smooth - costs.min() - math.log(max(searched, 1))
    if abs(math.exp(mean) - middle) > _SEARCHED * half:
        evidence = 0.0  # the flank of something outside the band
    floor = _BACKGROUNDS[likelihood.sum(axis=0).argmax(), 0]
    ratio = bins / math.exp(mean)
    power = (2 * half / middle * ratio) ** 2 / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2)
    return Resonance(math.exp(mean), variance, float(evidence), power / (power + floor + 3))


def damping_costs(
    motion: Complexes, excitation: Complexes | None, band: Band, cycles: float, dampings: Floats
) -> Floats:
    """Return the negative log-likelihood of each of `dampings`, near a known frequency."""
    bins, motion, excitation = _prepare(motion, excitation, band)
    costs = []
    for damping in dampings.tolist():
        # At the likeliest frequency alone, a chance spike would pass for light damping.
        std = math.sqrt(least_variance(cycles, damping))
        near = _costs(motion, excitation, bins, cycles * np.exp(std * _FINE), damping, _UNTILTED)
        costs.append(near.min() - math.log(std * np.exp(near.min() - near).sum()))
    return np.array(costs)


def compile_resonance() -> None:
    """Compile or load the kernel now, and not when the first frame is whole."""
    fit_resonance(np.ones(12, np.complex128), None, Band(20, 32), 0.02)


def _prepare(
    motion: Complexes, excitation: Complexes | None, band: Band
) -> tuple[Floats, Complexes, Complexes]:
    def unit_power(values: Complexes) -> Complexes:
        return values / math.sqrt(np.vdot(values, values).real / len(values) + 1e-300)

    known = np.empty(0, np.complex128) if excitation is None else unit_power(excitation)
    return np.arange(band.first, band.stop, dtype=np.float64), unit_power(motion), known


@kernel
def _costs(
    motion: Complexes,
    excitation: Complexes,
    bins: Floats,
    naturals: Floats,
    damping: float,
    backgrounds: Floats,
) -> Floats:
    """Return the negative log-likelihood (naturals, backgrounds), at the likeliest load level."""
    count, size = len(bins), 5 if len(excitation) else 3
    middle = (bins[0] + bins[-1]) / 2
    edge = 2 * math.hypot((bins[-1] - middle) / middle, damping)  # makes |H| about 1 there
    costs = np.empty((len(naturals), len(backgrounds)))
    gram, row = np.empty((size, size), np.complex128), np.empty(size, np.complex128)
    response, tilt = np.empty(count, np.complex128), np.empty((len(backgrounds), count))
    priors = np.empty(4)
    priors[1], priors[2], priors[3] = _PRIORS[0], _PRIORS[1], _PRIORS[2]
    for other in range(len(backgrounds)):
        for k in range(count):
            tilt[other, k] = math.exp(backgrounds[other, 1] * (bins[k] / middle - 1))
    for point in range(len(naturals)):
        for k in range(count):
            ratio = bins[k] / naturals[point]
            response[k] = edge * ratio / complex(1 - ratio * ratio, 2 * damping * ratio)
        # Whittle's determinant ripples with the pole's place between two bins; the true one not.
        left = math.exp(-2 * math.pi * damping * naturals[point])
        ripple = 1 + left * left - 2 * left * math.cos(2 * math.pi * naturals[point])
        for other in range(len(backgrounds)):
            priors[0] = backgrounds[other, 2] / (2 * math.pi * damping * naturals[point])
            for i in range(size):
                for j in range(size):
                    gram[i, j] = 1 / priors[i] if i == j < size - 1 else 0.0
            log_determinant, factors = math.log(ripple), 1.0
            for k in range(count):
                power = response[k].real ** 2 + response[k].imag ** 2
                variance = power * tilt[other, k] + backgrounds[other, 0]
                factors *= variance
                if k % 16 == 15:
                    log_determinant, factors = log_determinant + math.log(factors), 1.0
                row[0], row[1], row[size - 1] = response[k], 1.0, motion[k]
                if size == 5:
                    row[2], row[3] = response[k] * excitation[k], excitation[k]
                weight = 1 / variance
                for i in range(size):
                    weighted = row[i].conjugate() * weight
                    for j in range(i, size):
                        gram[i, j] += weighted * row[j]
            # Eliminating the constants leaves the residual's power in the last place.
            for pivot in range(size - 1):
                factors *= gram[pivot, pivot].real * priors[pivot]
                for i in range(pivot + 1, size):
                    factor = gram[pivot, i].conjugate() * (1 / gram[pivot, pivot].real)
                    for j in range(i, size):
                        gram[i, j] -= factor * gram[pivot, j]
            residual = max(gram[size - 1, size - 1].real, 1e-30)
            costs[point, other] = count * math.log(residual) + log_determinant + math.log(factors)
    return costs
