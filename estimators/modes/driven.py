"""A resonance in the transfer from a measured input to the motion.

With no taper, on a band of bins, the Fourier transforms of the motion Z and the input U obey

    Z = (b r² / (1 - r² + 2 i ζ r) + smooth) U + start H + leak + misfit,

where `start` and `leak` stand for the state of this mode and of the others at the record's ends.
Each known neighbour adds terms like the mode's own. So a record need not be long or steady.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.ndimage

from estimators.modes import bands
from estimators.modes.bands import Proof
from estimators.modes.whittle import Peak
from estimators.numerics.arrays import Complexes, Floats, Integers

_NARROWEST = 0.05  # bins: the input tells a width that the spectrum alone could not
_STRETCHES = 8  # of a band, over each of which the misfit's power is taken to be even
_OUT_OF_STEP = 3.0  # by so much must free phases lower the misfit's power


def prove_driven(
    motion: Complexes, weights: Floats, excitation: Complexes, start: Peak, others: Sequence[Peak]
) -> Proof | None:
    """Fit the sum by `weights` (channels,) of `motion` (bins, channels) to `excitation` (bins,).

    The constants b and `smooth` are real for sensors in step on a classically damped structure.
    A free phase trades against the frequency, so it is allowed only where the record insists.
    """
    peak = Peak(start.centre, max(start.width, 2 * _NARROWEST))
    for _ in range(bands.ROUNDS):
        if not len(bins := bands.bins_about(peak, len(motion))):
            return None
        transfer = _Transfer(bins, motion[bins] @ weights, excitation[bins], others)
        before = peak
        for _ in range(2):
            transfer.weigh(peak)
            peak, stds = transfer.fit(peak, in_step=False)
        if bands.has_settled(before, peak):
            break
    left = transfer.misfit(peak, in_step=False)
    power = np.abs(left) ** 2 + 1e-300
    dispersion = max(bands.dispersion(power / power.mean(), peak.width), bands.kurtosis(left) / 2)

    def evidence_over(misfit: Complexes) -> float:
        ratio = np.mean(np.abs(misfit) ** 2 + 1e-300) / power.mean()
        return float((len(bins) - transfer.constants) * math.log(ratio) / dispersion)

    evidence, stds = evidence_over(transfer.misfit(None, False)), stds * math.sqrt(dispersion)
    prominence, shape = transfer.prominence(peak), transfer.shape(peak, motion[bins])
    plain = transfer.fit(peak, in_step=True)[0]
    fits = np.mean(np.abs(transfer.misfit(plain, in_step=True)) ** 2) < _OUT_OF_STEP * power.mean()
    if fits and abs(plain.centre - peak.centre) < peak.width:
        peak, stds = plain, np.hypot(stds, np.log(np.divide(plain, peak)) / 2)
    return Proof(peak, stds, evidence, prominence, shape=shape)


def explained(motion: Complexes, excitation: Complexes, peak: Peak) -> float:
    """Return the share of `motion` (bins,) at a peak that follows the input beyond chance."""
    if not len(bins := bands.bins_about(peak, len(motion))):
        return 0.0
    bins = bins[np.abs(bins - peak.centre) <= max(3 * peak.width, bands.FEWEST_BINS / 2)]
    places = bins.astype(np.float64)
    wider = Peak(peak.centre, 3 * peak.width + 1)
    terms = np.array([peak.response(places), wider.response(places), places]) * excitation[bins]
    left = motion[bins] - _regress(terms, motion[bins]) @ terms
    share = np.vdot(left, left).real / (np.vdot(motion[bins], motion[bins]).real + 1e-300)
    return float(1 - share * len(bins) / max(len(bins) - len(terms), 1))


class _Transfer:
    """One band, in which each bin has a weight."""

    def __init__(
        self, bins: Integers, motion: Complexes, excitation: Complexes, others: Sequence[Peak]
    ) -> None:
        self._bins, self._motion, self._excitation = bins.astype(np.float64), motion, excitation
        self._powers = np.vander(np.linspace(-1, 1, len(bins)), 4, increasing=True).T
        near = [self._resonance(other) for other in bands.within_reach(others, bins)]
        self._rest = np.array([*self._powers[:2], *near])
        self._weights = np.ones(len(bins))
        self.constants = 2 * len(self._rest) + 3

    def weigh(self, peak: Peak) -> None:
        """Give less weight where the misfit is large, as where another load acts."""
        power = np.abs(self.misfit(peak, in_step=False) / self._weights) ** 2
        smooth = scipy.ndimage.gaussian_filter1d(power, min(len(power) / _STRETCHES, 50))
        self._weights = (smooth + 1e-6 * smooth.mean() + 1e-300) ** -0.5

    def fit(self, start: Peak, in_step: bool) -> tuple[Peak, Floats]:
        """Return the peak, and its logarithms' deviations if all bins are independent."""
        from scipy.optimize import least_squares  # 16 MB, which only a measured input calls for

        def misfit(logs: Floats) -> Floats:
            return self.misfit(Peak(*np.exp(logs)), in_step).view(np.float64)

        count = len(self._bins)
        low, high = np.log([[self._bins[0], _NARROWEST], [self._bins[-1], count]])
        found = least_squares(
            misfit,
            np.log(start).clip(low, high),
            bounds=(low, high),
            x_scale=np.array([start.width / start.centre, 1]),
            ftol=0.02 / count,
            max_nfev=12,
        )
        slopes = np.asarray(found.jac)
        information = slopes.T @ slopes * count / (found.cost + 1e-300)
        stds = np.sqrt(np.abs(np.linalg.inv(information + np.diag([1, 0.1])).diagonal()))
        return Peak(*np.exp(found.x).tolist()), stds

    def misfit(self, peak: Peak | None, in_step: bool) -> Complexes:
        """Return the weighted residual. With no `peak`, the smooth part has as many constants."""
        terms = self._terms(self._powers[2:] if peak is None else self._resonance(peak))
        values = self._motion * self._weights
        if in_step:  # real constants, and those of the ends twice
            terms = np.vstack([terms, 1j * terms[len(terms) // 2 :]])
            constants = _regress(terms.view(np.float64), values.view(np.float64))
        else:
            constants = _regress(terms, values)
        return np.asarray(values - constants @ terms)

    def shape(self, peak: Peak, motion: Complexes) -> Complexes:
        """Return b for each channel of `motion` (bins, channels)."""
        return np.asarray(self._constants(peak, motion.T)[:, 0])

    def prominence(self, peak: Peak) -> float:
        """Return the size of the mode's transfer over that of the rest, at its centre."""
        own, *others = self._constants(peak, self._motion)[: len(self._rest) + 1]
        rest = np.interp(peak.centre, self._bins, others @ self._rest)
        return float(abs(own) / (abs(rest) + 1e-300))

    def _constants(self, peak: Peak, values: Complexes) -> Complexes:
        return _regress(self._terms(self._resonance(peak)), values * self._weights)

    def _terms(self, own: Complexes | Floats) -> Complexes:
        """Return (terms, bins): the transfers times the input, then alone for the record's ends."""
        transfers = np.vstack([own, self._rest]) * self._weights
        return np.vstack([transfers * self._excitation, transfers], dtype=np.complex128)

    def _resonance(self, peak: Peak) -> Complexes:
        return -1j * peak.response(self._bins) * self._bins / peak.centre


def _regress(terms: Complexes | Floats, values: Complexes | Floats) -> Complexes:
    """Return the least-squares constants (..., terms) of `terms` (terms, bins) for `values`."""
    gram = terms.conj() @ terms.T
    gram[np.diag_indices_from(gram)] *= 1 + 1e-10
    return np.asarray(np.linalg.solve(gram + 1e-300 * np.eye(len(gram)), terms.conj() @ values.T).T)
