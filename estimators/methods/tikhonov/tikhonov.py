"""Tikhonov's problem, min |y - H p|² + λ² |p|², and the choice of λ by the L-curve.

Over a tapered window the impulse-response matrix is as good as circulant, so the Fourier transform
splits it into one small matrix for each frequency. Those are factored once, for all windows and λ.
"""

import numpy as np

from estimators.numerics.arrays import Complexes, Floats

_TRIALS = 60  # values of λ, at most a factor of 1.3 apart
_LEAST = 1e-7  # of the largest singular value
# A problem that needs no regularisation has no corner but a plateau, whose end is then taken.
_PLATEAU = 0.9  # of the greatest curvature; empirical


class Deconvolution:
    """`response` is H, (frequencies, channels, loads). Data are (frequencies, channels)."""

    def __init__(self, response: Complexes) -> None:
        self._left, self._gains, right = np.linalg.svd(response, full_matrices=False)
        self._right = right.conj().mT

    def solve(self, data: Complexes, weight: float) -> Complexes:
        """Return the loads (frequencies, loads) for λ = `weight`."""
        shrunk = self._rotate(data) * self._gains / (self._gains**2 + weight**2)
        loads: Complexes = np.einsum("flr,fr->fl", self._right, shrunk)
        return loads

    def resolution(self, weight: float) -> Floats:
        """Return the share of each load that its own solution recovers, (frequencies, loads)."""
        passed = self._gains**2 / (self._gains**2 + weight**2)
        shares: Floats = np.einsum("flr,fr->fl", np.abs(self._right) ** 2, passed)
        return shares

    def corner(self, data: Complexes, count: int) -> float:
        """Return the λ at which the L-curve of the first `count` frequencies bends most."""
        seen = np.abs(self._rotate(data)[:count].ravel()) ** 2
        unexplained = max((np.abs(data[:count]) ** 2).sum() - seen.sum(), 0.0)
        squares = self._gains[:count].ravel() ** 2
        # Below the smallest singular value λ changes nothing, so no corner can lie there.
        tried = np.geomspace(
            max(squares.min(), _LEAST**2 * squares.max()), squares.max(), _TRIALS
        )  # λ²
        inverse = 1 / (squares + tried[:, None])
        solution = inverse**2 @ (squares * seen)
        residual = tried**2 * (inverse**2 @ seen) + unexplained
        # Along the curve of log residual and log solution: its steepness, and from the identity
        # d residual = -λ² d solution its curvature, with no numerical derivative.
        steepness = tried * solution / residual
        decay = 2 * tried * (inverse**3 @ (squares * seen)) / solution
        curvature = steepness * (1 / decay - 1 - steepness) / (1 + steepness**2) ** 1.5
        best = curvature.max()
        return float(np.sqrt(tried[curvature >= min(_PLATEAU * best, best)][-1]))

    def _rotate(self, data: Complexes) -> Complexes:
        rotated: Complexes = np.einsum("fcr,fc->fr", self._left.conj(), data)
        return rotated
