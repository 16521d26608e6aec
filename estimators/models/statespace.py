"""Linear state-space systems and their exact discretisation."""

from enum import Enum
from typing import NamedTuple

import numpy as np
import scipy.linalg

from estimators.numerics.arrays import Complexes, Floats
from estimators.numerics.exponential import exponential_integrals


class StateSpace(NamedTuple):
    """ẋ (or the next x) = A x + B p, and y = C x + D p."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats


class Hold(Enum):
    """What an input does between two samples."""

    CONSTANT = "constant"  # as from a digitally driven shaker, or in most simulations
    LINEAR = "linear"  # close to any smooth load behind an anti-aliasing filter


def discretise(system: StateSpace, step: float, hold: Hold) -> StateSpace:
    """Return the sampled system, exact for inputs that follow `hold`. `step` is in s.

    With a linear hold the next state depends on the next input too. The state returned is
    therefore x less that share, and the share goes to the outputs through D. Takes stacks too.
    """
    A, B, C, D = system
    transition, constant, ramp = exponential_integrals(A * step, 2)
    from_constant, from_ramp = constant @ B * step, ramp @ B * step
    if hold is Hold.CONSTANT:
        return StateSpace(transition, from_constant, C, D)
    return StateSpace(
        transition, from_constant - from_ramp + transition @ from_ramp, C, D + C @ from_ramp
    )


def state_response(A: Floats, C: Floats, angles: Floats) -> Complexes:
    """Return C (zI - A)⁻¹ at z = e^(i angle), as (angles, outputs, states)."""
    balanced, (scale, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    # In Schur form each frequency costs a substitution and not a factorisation.
    triangle, basis = scipy.linalg.schur(balanced, output="complex")
    rotated = (C * scale) @ basis
    z = np.exp(1j * angles)[:, None]
    solved = np.empty((len(A), len(angles), len(C)), dtype=np.complex128)
    for state in range(len(A)):
        coupled = np.tensordot(triangle[:state, state], solved[:state], axes=1)
        solved[state] = (rotated[:, state] + coupled) / (z - triangle[state, state])
    response: Complexes = np.tensordot(solved, basis.conj().T / scale, axes=(0, 0))
    return response


def stationary_covariance(A: Floats, noise: Floats) -> Floats:
    """Solve P = A P Aᵀ + noise for a stable A, by doubling, which no scaling of states upsets."""
    covariance, power = noise, A
    for _ in range(40):
        covariance = covariance + power @ covariance @ power.T
        power = power @ power
        if np.abs(power).max() < 1e-30:
            break
    return covariance
