"""Whittle's likelihood of measured cross-spectra, and its maximum over non-negative levels.

In each band the measured spectrum Ŝ is a mean of n values, and the model's is
S = S₀ + Σ level[j] B[j], of which S₀ is known:

    cost = Σ n (log det S + tr(S⁻¹ Ŝ)).

A step of Fisher scoring solves I level = b, where

    I[j, k] = Σ n tr(S⁻¹ B[j] S⁻¹ B[k]),    b[j] = Σ n tr(S⁻¹ B[j] S⁻¹ (Ŝ - S₀)).
"""

from dataclasses import dataclass

import numpy as np

from estimators.noise.nonnegative import minimise_nonnegative
from estimators.noise.spectra import unpack
from estimators.numerics.arrays import Complexes, Floats
from estimators.numerics.work import Work

_CACHED_VALUES = 30_000  # worked on at once, which is quicker and bounds the memory
_MOST_STEPS = 30  # bounds the work; about ten are usual
_CLOSE_ENOUGH = 0.05  # in log-likelihood: a third of a standard error
# A common factor is sought from 10⁻¹² to 10¹², and to within 2 %.
_OCTAVES, _FINE_OCTAVES = np.linspace(-40, 40, 41), np.linspace(-1.5, 1.5, 49)


@dataclass(frozen=True)
class Likelihood:
    """Measured spectra, against a model that is a weighted sum of known ones. All are packed."""

    basis: Floats  # (bands, levels, channels, channels)
    measured: Floats  # (bands, channels, channels)
    averages: Floats  # (bands,), the independent values behind each measured spectrum
    known: Floats | float = 0.0  # S₀, shaped as the measured ones

    def spectra(self, levels: Floats) -> Floats:
        """Return the model's spectra, shaped as the measured ones."""
        return self.known + self._sum(levels)

    def _sum(self, levels: Floats) -> Floats:
        return (levels @ self.basis.reshape(*self.basis.shape[:2], -1)).reshape(self.measured.shape)

    def cost(self, levels: Floats) -> float:
        """Return the negative log-likelihood, up to a constant."""
        whitener = self._whitener(self.spectra(levels))
        log_determinant = -2 * np.log(whitener.diagonal(axis1=1, axis2=2).real).sum(axis=1)
        misfit = ((whitener @ unpack(self.measured)) * whitener.conj()).real.sum(axis=(1, 2))
        return float(self.averages @ (log_determinant + misfit))

    def normal_equations(self, spectra: Floats) -> Work[tuple[Floats, Floats]]:
        """Return Fisher's information at `spectra`, and the right-hand side of a scoring step."""
        whiteners = self._whitener(spectra) * self.averages[:, None, None] ** 0.25
        bands, levels, channels, _ = self.basis.shape
        products, unknown = np.zeros((levels + 1, levels + 1)), self.measured - self.known
        at_once = max(1, _CACHED_VALUES // self.basis[0].size)
        for first in range(0, bands, at_once):
            some = slice(first, first + at_once)
            packed = np.concatenate([self.basis[some], unknown[some, None]], axis=1)
            tall = (len(packed), -1, channels)
            # X = conj(W) Pᵀ Wᵀ for all P of a band in two products; Re Xᵀ - Im X is W S Wᴴ, packed.
            right = np.ascontiguousarray(whiteners[some].mT)
            half = (packed.reshape(tall) @ right.conj().view(np.float64)).view(np.complex128)
            X = (half.reshape(packed.shape).mT.reshape(tall) @ right).reshape(packed.shape)
            rows = (X.real.mT - X.imag).swapaxes(0, 1).reshape(levels + 1, -1)
            products += rows @ rows.T
            yield packed.size * (16.0 * channels + levels)
        return products[:-1, :-1], products[:-1, -1]

    def maximise(self, floor: Floats, price: Floats, start: Floats | None = None) -> Work[Floats]:
        """Return the likeliest levels at or above `floor`, by Fisher scoring.

        `price` is charged, in log-likelihood, for explaining all that is measured by a level. It
        decides between levels that explain the measurements equally well.
        """
        if start is None:
            powers = self.measured.diagonal(axis1=1, axis2=2)
            independent = self.spectra(floor) + powers[:, :, None] * np.eye(powers.shape[1])
            equations = yield from self.normal_equations(independent)
            start = _scoring_step(*equations, floor, price, floor)[0]
        levels = np.maximum(start, floor)
        cost = self.cost(levels)
        for _ in range(_MOST_STEPS):
            equations = yield from self.normal_equations(self.spectra(levels))
            target, prices = _scoring_step(*equations, floor, price, levels)
            for share in (1, 0.7, 0.3, 0.1, 0.01):
                trial = levels + share * (target - levels)
                trial_cost = self.cost(trial)
                gain = cost - trial_cost + prices @ (levels - trial)
                if gain > 0:
                    levels, cost = trial, trial_cost
                    break
            if gain < _CLOSE_ENOUGH:
                break
        return levels

    def likeliest_factor(self, scaled: Floats, fixed: Floats) -> tuple[float, float]:
        """Return the f for which f `scaled` + `fixed` are the likeliest levels, and its gain in
        log-likelihood over f = 1.

        In the basis that diagonalises both spectra, the cost is Σ log(1 + f λ) + s / (1 + f λ).
        """
        whitener = self._whitener(self.spectra(fixed))
        ratios, basis = np.linalg.eigh(whitener @ unpack(self._sum(scaled)) @ whitener.conj().mT)
        whitener = basis.conj().mT @ whitener
        powers = ((whitener @ unpack(self.measured)) * whitener.conj()).real.sum(axis=2)

        def costs(octaves: Floats) -> Floats:
            expected = 1 + np.multiply.outer(2**octaves, np.maximum(ratios, 0))
            return np.asarray((np.log(expected) + powers / expected).sum(axis=2) @ self.averages)

        coarse = costs(_OCTAVES)
        octaves = _OCTAVES[coarse.argmin()] + _FINE_OCTAVES
        fine = costs(octaves)
        return float(2 ** octaves[fine.argmin()]), float(coarse[len(coarse) // 2] - fine.min())

    @staticmethod
    def _whitener(spectra: Floats) -> Complexes:
        # A load that drowns the noise leaves the matrix singular to within rounding.
        raised = unpack(spectra) * (1 + 1e-12 * np.eye(spectra.shape[-1]))
        return np.linalg.inv(np.linalg.cholesky(raised)).astype(np.complex128, copy=False)


def _scoring_step(
    information: Floats, right_side: Floats, floor: Floats, price: Floats, near: Floats
) -> tuple[Floats, Floats]:
    """Minimise the cost's quadratic model. Returns the levels, and the price of a unit of each."""
    seen = np.flatnonzero(information.diagonal() > 0)
    scale = np.sqrt(information.diagonal()[seen])
    prices = np.zeros_like(floor)
    prices[seen] = price[seen] * scale**2 / np.maximum(right_side[seen], scale)
    # The ridge lets levels with the very same spectrum stand side by side.
    correlation = information[np.ix_(seen, seen)] / np.outer(scale, scale)
    linear = (right_side - prices - information @ floor)[seen] / scale
    guess = np.maximum(near - floor, 0)[seen] * scale
    levels = floor.copy()
    levels[seen] += (
        minimise_nonnegative(correlation + 1e-10 * np.eye(len(seen)), linear, guess) / scale
    )
    return levels, prices
