"""A chain of Bouc-Wen springs, integrated by the classical Runge-Kutta method.

Each step is divided as finely as the fastest mode and the speed of yielding need. The motion
between two steps is integrated afresh from the earlier one.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np

from emulator.arrays import Floats
from emulator.physics.dynamics import Motion, Placement
from emulator.physics.structure import LinearStructure, Yielding

_RADIANS_A_STEP = 0.05


@dataclass(frozen=True)
class _Chain:
    """[u', v', drift', absolute acceleration] = matrix @ [u, v, r, inputs]."""

    matrix: Floats
    shape: Floats  # (3, springs): beta, gamma, alpha
    fastest: float  # 1/s
    step: float  # s

    def integrate(self, states: Floats, inputs: Floats, fractions: Floats, chained: bool) -> None:
        _integrate(
            self.matrix, self.shape, self.fastest, self.step, states, inputs, fractions, chained
        )


class YieldingDynamics:
    """The state is displacement, velocity and each spring's elastic stretch r."""

    def __init__(
        self, structure: LinearStructure, yielding: Yielding, placement: Placement, step: float
    ) -> None:
        dofs, columns = placement.forces.shape
        _, velocity, stretch, inputs = np.split(np.eye(3 * dofs + columns), dofs * np.arange(1, 4))
        drift = np.eye(dofs) - np.eye(dofs, k=-1)
        springs = drift.T * [spring.value for spring in structure.springs.values()]
        net_force = placement.forces @ inputs - structure.damping @ velocity - springs @ stretch
        absolute = np.linalg.solve(structure.mass, net_force)
        slopes = [velocity, absolute - placement.carried @ inputs, drift @ velocity]
        fastest = np.abs(np.linalg.eigvals(np.vstack(slopes)[:, : 3 * dofs])).max()
        shape = np.array([yielding.beta, yielding.gamma, yielding.alpha])
        self._chain = _Chain(np.vstack([*slopes, absolute]), shape, float(fastest), step)
        self.state = np.zeros(3 * dofs)

    def advance(self, inputs: Floats) -> Motion:
        states = np.tile(self.state, (len(inputs) + 1, 1))
        self._chain.integrate(states, inputs, np.ones(len(inputs)), chained=True)
        self.state = states[-1].copy()
        return _YieldingMotion(self._chain, states, inputs)


@dataclass(frozen=True)
class _YieldingMotion:
    chain: _Chain
    states: Floats
    inputs: Floats

    def at(self, positions: Floats) -> Floats:
        steps = positions.astype(int)
        states, inputs, fractions = self.states[steps], self.inputs[steps], positions - steps
        self.chain.integrate(states, inputs, fractions, chained=False)
        now = inputs[:, 0] + fractions[:, None] * (inputs[:, 1] - inputs[:, 0])
        displacement, velocity, _ = np.hsplit(states, 3)
        absolute = np.hstack([states, now]) @ self.chain.matrix[states.shape[1] :].T
        return np.array([displacement, velocity, absolute])

    def displacements(self) -> Floats:
        return self.states[1:, : self.states.shape[1] // 3]


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _slope(matrix: Floats, shape: Floats, point: Floats, slope: Floats) -> float:
    """Fill `slope` at `point`, which is [state, inputs]. Returns how fast r yields, in 1/s."""
    for i in range(len(slope)):
        slope[i] = 0.0
        for j in range(len(point)):
            slope[i] += matrix[i, j] * point[j]
    first, speed = 2 * shape.shape[1], 0.0
    for spring in range(shape.shape[1]):
        beta, gamma, alpha = shape[0, spring], shape[1, spring], shape[2, spring]
        r, rate = point[first + spring], slope[first + spring]
        slope[first + spring] -= abs(r) ** alpha * (beta * abs(rate) * np.sign(r) + gamma * rate)
        speed = max(speed, alpha * abs(rate) * (beta + gamma) ** (1 / alpha))
    return speed


@numba.njit(cache=True, nogil=True)  # type: ignore[untyped-decorator]
def _integrate(
    matrix: Floats,
    shape: Floats,
    fastest: float,
    step: float,
    states: Floats,
    inputs: Floats,
    fractions: Floats,
    chained: bool,
) -> None:
    """Move each row of `states` on by its fraction of a step, into the next row if `chained`."""
    size = states.shape[1]
    point, slope, change = np.zeros(matrix.shape[1]), np.zeros(size), np.zeros(size)
    for k in range(len(fractions)):
        state = states[k + chained]
        for i in range(size):
            state[i] = point[i] = states[k, i]
        speed = fastest + _slope(matrix, shape, point, slope)
        parts = math.ceil(min(fractions[k] * step * speed / _RADIANS_A_STEP, 1e4))
        for part in range(parts):
            width = fractions[k] / parts
            for node, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
                for i in range(size):
                    point[i] = state[i] + node * width * step * slope[i]
                along = (part + node) * width
                for j in range(inputs.shape[2]):
                    point[size + j] = (1 - along) * inputs[k, 0, j] + along * inputs[k, 1, j]
                _slope(matrix, shape, point, slope)
                for i in range(size):
                    change[i] += weight * width * step * slope[i]
            for i in range(size):
                state[i] += change[i]
                change[i] = 0.0
