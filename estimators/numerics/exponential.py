"""The matrix exponential and its integrals, from which every sampled model is made."""

import math

import numpy as np

from estimators.numerics.arrays import Floats

_ROUNDING = 2.0**-53


def exponential_integrals(Z: Floats, order: int) -> list[Floats]:
    """Return φ₀(Z) to φ_order(Z), where φₙ(Z) = Σ Zᵏ / (k + n)!, for Z of (..., size, size).

    With Z = A Δt, φ₀ is the transition matrix, and φₙ Δt the response at the step's end to an
    input (t / Δt)ⁿ⁻¹ / (n - 1)!. The method is scaling and squaring on Z's own size, where the
    usual block matrix has `order` + 1 times that size.
    """
    # In a structure's A, displacements and velocities differ in scale. Its square does not mind.
    size = math.sqrt(np.abs(Z @ Z).sum(axis=-1).max(initial=0))
    halvings = max(math.frexp(size)[1] + 1, 0)
    Z, size, unit = Z * 0.5**halvings, size * 0.5**halvings, np.eye(Z.shape[-1])
    last = next((k for k in range(order + 1, 20) if size**k < _ROUNDING * math.factorial(k)), 20)

    # Horner's rule passes through them all, as φₙ = I / n! + Z φₙ₊₁.
    phi = [unit / math.factorial(last + order)]
    for n in reversed(range(last + order)):
        phi = [Z @ phi[0] + unit / math.factorial(n), *phi[:order]]
    for _ in range(halvings):
        # φₙ(2 Z) = (φ₀ φₙ + Σ φⱼ / (n - j)!) / 2ⁿ, with j from 1 to n
        phi = [
            sum((phi[j] / math.factorial(n - j) for j in range(1, n + 1)), phi[0] @ phi[n]) / 2**n
            for n in range(order + 1)
        ]
    return phi
