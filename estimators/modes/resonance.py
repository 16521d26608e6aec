"""One resonance, fitted on its own band of one frame's Fourier transform.

With no window, the transform of one mode's motion is exactly

    Z = H (load + start + b U) + leak + c U + noise,    H = r / (1 - r² + 2 i ζ r),  r = f / fₙ,

where `start` stands for the mode's state at the frame's two ends, `leak` for that of all other
modes, and U for the measured input, if there is one. The load is random, with a level and a slope
of its own in this band. So free decay, ambient load and measured shaking are one case. The
likelihood is Whittle's, with the four constants integrated out.

A machine's tone in the band would be taken for the resonance, or pull it. So the band is also
fitted with a tone's bins left out, and the two fits are weighed by their likelihoods.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from estimators.modes.tones import SILENCE, Gap, Tone, gaps_for_tones
from estimators.numerics.arrays import Complexes, Floats
from estimators.numerics.compiled import kernel, subroutine

# The noise over the resonance's power at the band's edge; the load's slope as a power of f; and
# the variance of `start` over that which a steady load gives, which is large in a free decay.
_BACKGROUNDS = np.array(list(product((1.0, 0.1, 6.0), (0.0, -4.0, 4.0), (1.0, 100.0))))
_PLAIN = _BACKGROUNDS[:1]
_SLOPES = np.array([(0.01, slope, 1.0) for slope in range(-9, 10, 3)])
_UNTILTED = _BACKGROUNDS[_BACKGROUNDS[:, 1] == 0]
# Prior variances of start, b, leak and c, in units of the load's: wide, but finite so that
# likelihoods can be compared. The first is set for each background.
_PRIORS = np.array([np.nan, 100.0, 1.0, 100.0])
_MEDIAN_POWER = 3.5  # of a band's bins, in the same unit
_UNLIKELY = 5.0  # log-likelihood by which a tone may fall short and yet be fitted in full
_MOVE = 0.02  # of a mode beside a tone, from where it was of late, as a standard deviation
# A factor on the variance. What is left of a tone pulls alike in every frame, by up to a deviation.
_BESIDE_A_TONE = 4.0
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
    tone: Tone = SILENCE
    gap: Gap | None = None  # of that tone, if it is likelier than not


class _Spectrum(NamedTuple):
    """A band's bins, with unit mean power, and the constants that are fitted to them."""

    bins: Floats
    motion: Complexes
    driving: Complexes  # (bins, constants): what passes through the resonance
    adding: Complexes  # (bins, constants): what does not
    priors: Floats  # (constants,), variances over the load's; the first stands for `start`
    middle: float
    half: float  # of the band's width
    gap_cost: float = 0.0

    def costs(self, naturals: Floats, damping: float, backgrounds: Floats) -> Floats:
        """Return the negative log-likelihood (naturals, backgrounds)."""
        return _costs(*self[:-1], naturals, damping, backgrounds) + self.gap_cost

    def without(self, gap: Gap) -> "_Spectrum":
        motion = self.motion[gap.kept]
        load = np.median(np.abs(motion) ** 2) / _MEDIAN_POWER + 1e-30
        return self._replace(
            bins=self.bins[gap.kept],
            motion=motion,
            driving=self.driving[gap.kept],
            adding=np.column_stack([self.adding, gap.leak])[gap.kept],
            priors=np.append(self.priors, 2 * gap.power / load),
            gap_cost=gap.cost,
        )


class _Fit(NamedTuple):
    mean: float  # of the logarithm of the cycles
    variance: float
    floor: float  # the likeliest noise
    marginal: float  # log-likelihood, over all frequencies and backgrounds
    best: float  # at the likeliest of them
    smooth: float  # of a smooth spectrum


def least_variance(cycles: float, damping: float) -> float:
    """Return the Cramér-Rao bound on the variance of log frequency under random load."""
    return damping / (2 * math.pi * cycles)


def peak_shares(band: Band, cycles: float, damping: float, floor: float = 1.0) -> Floats:
    """Return the share (bins,) of each bin's power that is a resonance's, over a noise `floor`."""
    power = _peak(np.arange(band.first, band.stop, dtype=np.float64), cycles, damping)
    return power / (power + floor + 3)


def fit_resonance(
    motion: Complexes,
    excitation: Complexes | None,
    band: Band,
    damping: float,
    earlier: Tone | None = SILENCE,
    last: float | None = None,
) -> Resonance:
    """Fit the transform (bins,) of a mode's `motion` in `band`, beside that of a measured input.

    `earlier` is the band's tone in the frame before; with None, no tone is looked for. `last` is
    the mode's cycles of late.
    """
    whole = _prepare(motion, excitation, band)
    middle, half = whole.middle, whole.half
    step = min(max(damping * middle, 0.3), half / 4)
    coarse = middle + np.arange(-_SEARCHED * half, _SEARCHED * half + step / 2, step)
    spacing = max(math.sqrt(least_variance(middle, damping)), step / middle / 4)
    costs = whole.costs(coarse, damping, _PLAIN)
    fits = [_refine(whole, coarse[costs.argmin()], spacing, damping)]

    power = np.abs(whole.motion) ** 2
    expected = _peak(whole.bins, math.exp(fits[0].mean), damping) + fits[0].floor
    gap, cycles, least = None, middle, costs.min() + _UNLIKELY
    # Of two peaks, the tone is hardly the one that stands where the mode stood.
    moved = np.minimum((np.log(coarse / (last or middle)) / _MOVE) ** 2 / 2, _UNLIKELY)
    for each in [] if earlier is None else gaps_for_tones(whole.bins, power, expected, earlier):
        costs = whole.without(each).costs(coarse, damping, _PLAIN)[:, 0] + moved
        if costs[best := costs.argmin()] < least:
            gap = each._replace(cost=each.cost + moved[best])
            cycles, least = coarse[best], costs[best]
    if gap is not None:
        # A tone may cover the peak, and then only the flanks say where that is.
        fits.append(_refine(whole.without(gap), cycles, 2 * spacing, damping))

    means, variances, floors, marginals, bests, smooths = np.array(fits).T
    chances = np.exp(marginals - np.logaddexp.reduce(marginals))
    mean = float(chances @ means)
    variance = float(chances @ (variances + (means - mean) ** 2))
    searched = 2 * _SEARCHED * half / middle / math.sqrt(2 * math.pi * variance)
    evidence = bests.max() - smooths.max() - math.log(max(searched, 1))
    if abs(math.exp(mean) - middle) > _SEARCHED * half:
        evidence = 0.0  # the flank of something outside the band
    return Resonance(
        math.exp(mean),
        variance * (1 + (_BESIDE_A_TONE - 1) * float(chances[1:].sum())),
        float(evidence),
        peak_shares(band, math.exp(mean), damping, floors[chances.argmax()]),
        SILENCE if gap is None else Tone(float(chances[1]), gap.cycles),
        gap if chances.argmax() else None,
    )


def damping_costs(
    motion: Complexes, excitation: Complexes | None, band: Band, cycles: float, dampings: Floats
) -> Floats:
    """Return the negative log-likelihood of each of `dampings`, near a known frequency."""
    spectrum, costs = _prepare(motion, excitation, band), []
    for damping in dampings.tolist():
        # At the likeliest frequency alone, a chance spike would pass for light damping.
        std = math.sqrt(least_variance(cycles, damping))
        near = spectrum.costs(cycles * np.exp(std * _FINE), damping, _UNTILTED)
        costs.append(near.min() - math.log(std * np.exp(near.min() - near).sum()))
    return np.array(costs)


def compile_resonance() -> None:
    """Compile or load the kernel now, and not when the first frame is whole."""
    fit_resonance(np.ones(12, np.complex128), None, Band(20, 32), 0.02)


def _prepare(motion: Complexes, excitation: Complexes | None, band: Band) -> _Spectrum:
    def unit_power(values: Complexes) -> Complexes:
        return values / math.sqrt(np.vdot(values, values).real / len(values) + 1e-300)

    bins = np.arange(band.first, band.stop, dtype=np.float64)
    columns, priors = np.ones((len(bins), 1), np.complex128), _PRIORS[::2]
    if excitation is not None:
        columns, priors = np.column_stack([columns, unit_power(excitation)]), _PRIORS
    half = (len(bins) - 1) / 2
    return _Spectrum(
        bins, unit_power(motion), columns, columns, priors.copy(), band.first + half, half
    )


def _peak(bins: Floats, cycles: float, damping: float) -> Floats:
    """Return a resonance's power over that at the band's edge."""
    ratio, width = bins / cycles, 2 * (bins[-1] - bins[0]) / (bins[-1] + bins[0])
    return np.asarray((width * ratio) ** 2 / ((1 - ratio**2) ** 2 + (2 * damping * ratio) ** 2))


def _refine(spectrum: _Spectrum, cycles: float, spacing: float, damping: float) -> _Fit:
    """Fit near `cycles`, on a grid whose `spacing` is about the logarithm's standard deviation."""
    fine = math.log(cycles) + _FINE * spacing
    costs = spectrum.costs(np.exp(fine), damping, _BACKGROUNDS)
    likelihood = np.exp(costs.min() - costs)
    chances = likelihood.sum(axis=1) / likelihood.sum()
    mean = float(chances @ fine)
    return _Fit(
        mean,
        max(float(chances @ (fine - mean) ** 2), least_variance(spectrum.middle, damping)),
        _BACKGROUNDS[likelihood.sum(axis=0).argmax(), 0],
        math.log(spacing * likelihood.sum()) - costs.min(),
        -costs.min(),
        # A resonance too broad to show in the band is a smooth spectrum with as many constants.
        -spectrum.costs(np.array([spectrum.middle]), 10.0, _SLOPES).min(),
    )


@subroutine
def _weigh(products: Floats, weights: Floats, sums: Floats) -> float:
    """Sum `products` over the bins, and return the log determinant of the `weights`' inverse."""
    for i in range(len(sums)):
        for j in range(len(sums)):
            total = 0.0
            for k in range(len(weights)):
                total += products[i, j, k] * weights[k]
            sums[i, j] = total
    log_determinant, factors = 0.0, 1.0
    for k in range(len(weights)):
        factors *= weights[k]
        if k % 16 == 15:
            log_determinant, factors = log_determinant - math.log(factors), 1.0
    return log_determinant - math.log(factors)


@subroutine
def _eliminate(sums: Floats, priors: Floats, gram: Complexes) -> float:
    """Integrate the constants out, which leaves the residual's power in the last place of `gram`.

    Returns the factor that they put on the determinant.
    """
    size, factors = len(sums), 1.0
    for i in range(size):
        gram[i, i] = sums[i, i] + (1 / priors[i] if i < size - 1 else 0.0)
        for j in range(i + 1, size):
            gram[i, j] = complex(sums[i, j], sums[j, i])
    for pivot in range(size - 1):
        factors *= gram[pivot, pivot].real * priors[pivot]
        for i in range(pivot + 1, size):
            factor = gram[pivot, i].conjugate() * (1 / gram[pivot, pivot].real)
            for j in range(i, size):
                gram[i, j] -= factor * gram[pivot, j]
    return factors


@kernel
def _costs(
    bins: Floats,
    motion: Complexes,
    driving: Complexes,
    adding: Complexes,
    variances: Floats,
    middle: float,
    half: float,
    naturals: Floats,
    damping: float,
    backgrounds: Floats,
) -> Floats:
    """Return the negative log-likelihood (naturals, backgrounds), at the likeliest load level."""
    count, driven, size = len(bins), driving.shape[1], len(variances) + 1
    edge = 2 * math.hypot(half / middle, damping)  # makes |H| about 1 there
    costs, priors = np.empty((len(naturals), len(backgrounds))), variances.copy()
    gram, rows = np.empty((size, size), np.complex128), np.empty((size, count), np.complex128)
    # Each pair of rows, multiplied bin by bin: the real part above the diagonal, the other below.
    products, sums = np.empty((size, size, count)), np.empty((size, size))
    powers, weights, tilt = np.empty(count), np.empty(count), np.empty((len(backgrounds), count))
    for k in range(count):
        for i in range(driven, size - 1):
            rows[i, k] = adding[k, i - driven]
        rows[size - 1, k] = motion[k]
    for other in range(len(backgrounds)):
        for k in range(count):
            tilt[other, k] = math.exp(backgrounds[other, 1] * (bins[k] / middle - 1))
    for point in range(len(naturals)):
        for k in range(count):
            ratio = bins[k] / naturals[point]
            real, imaginary = 1 - ratio * ratio, 2 * damping * ratio
            gain = edge * ratio / (real * real + imaginary * imaginary)
            powers[k] = gain * edge * ratio
            for i in range(driven):
                rows[i, k] = complex(gain * real, -gain * imaginary) * driving[k, i]
        for i in range(size if point == 0 else driven):
            for j in range(i, size):
                for k in range(count):
                    product = rows[i, k].conjugate() * rows[j, k]
                    products[j, i, k] = product.imag
                    products[i, j, k] = product.real
        # Whittle's determinant ripples with the pole's place between two bins; the true one not.
        left = math.exp(-2 * math.pi * damping * naturals[point])
        ripple = 1 + left * left - 2 * left * math.cos(2 * math.pi * naturals[point])
        log_determinant = 0.0
        for other in range(len(backgrounds)):
            floor, slope = backgrounds[other, 0], backgrounds[other, 1]
            if (
                other == 0
                or floor != backgrounds[other - 1, 0]
                or slope != backgrounds[other - 1, 1]
            ):
                for k in range(count):
                    weights[k] = 1 / (powers[k] * tilt[other, k] + floor)
                log_determinant = _weigh(products, weights, sums)
            priors[0] = backgrounds[other, 2] / (2 * math.pi * damping * naturals[point])
            factors = ripple * _eliminate(sums, priors, gram)
            residual = max(gram[size - 1, size - 1].real, 1e-30)
            costs[point, other] = (
                count * (math.log(residual / count) + 1) + log_determinant + math.log(factors)
            )
    return costs
