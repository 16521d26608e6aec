"""A linear structure, integrated by three-stage Radau IIA collocation.

The method is of order 5 and L-stable: a mode too fast for the step follows its load statically,
where an explicit method would blow up and Newmark's would ring. For a linear structure the stage
equations are solved once, which leaves one matrix product for each step. The collocation cubic
gives the motion between steps.
"""

from dataclasses import dataclass

import numba
import numpy as np

from emulator.arrays import Floats
from emulator.physics.dynamics import Motion, Placement
from emulator.physics.structure import LinearStructure

# The step's start and its three stages, as fractions of the step.
_NODES = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
# From a cubic's values at the nodes to its coefficients, and to its slopes there.
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_NODES, increasing=True))
_TO_SLOPES = np.vander(_NODES, increasing=True) @ np.diag([1.0, 2, 3], k=1) @ _TO_COEFFICIENTS


class LinearDynamics:
    """Each step is a row: displacement, velocity, inputs at its start, inputs at its end."""

    def __init__(self, structure: LinearStructure, placement: Placement, step: float) -> None:
        nodes = _solve_stages(structure, placement, step)
        self.state = np.zeros(2 * structure.dofs)
        self._propagator = nodes[-1, : len(self.state)].copy()
        self._cubic = np.tensordot(_TO_COEFFICIENTS, nodes - nodes[0], axes=1)
        self._cubic[0] = nodes[0]

    def advance(self, inputs: Floats) -> Motion:
        states = len(self.state)
        rows = np.empty((len(inputs) + 1, self._propagator.shape[1]))
        rows[0, :states] = self.state
        rows[:-1, states:] = inputs.reshape(len(inputs), -1)
        _propagate(self._propagator, rows)
        self.state = rows[-1, :states].copy()
        return _LinearMotion(self._cubic, rows)


@dataclass(frozen=True)
class _LinearMotion:
    cubic: Floats
    rows: Floats

    def at(self, positions: Floats) -> Floats:
        motion = np.zeros((len(positions), self.cubic.shape[1]))
        _evaluate(self.cubic, self.rows, positions, motion)
        return motion.reshape(len(positions), 3, -1).swapaxes(0, 1)

    def displacements(self) -> Floats:
        return self.rows[1:, : self.cubic.shape[1] // 3]


def _solve_stages(structure: LinearStructure, placement: Placement, step: float) -> Floats:
    """Return the maps from a row to (u, v, absolute acceleration) at the four nodes."""
    dofs, columns = placement.forces.shape
    start, begin, end = np.split(np.eye(2 * (dofs + columns)), [2 * dofs, 2 * dofs + columns])
    inputs = np.array([(1 - node) * begin + node * end for node in _NODES])
    restoring = -np.linalg.solve(
        structure.mass, np.hstack([structure.stiffness, structure.damping])
    )
    pushed = np.linalg.solve(structure.mass, placement.forces) @ inputs
    carried = placement.carried @ inputs
    system = np.vstack([np.eye(dofs, 2 * dofs, k=dofs), restoring])
    forcing = np.concatenate([np.zeros_like(pushed), pushed - carried], axis=1)

    # At each stage the cubic's slope equals system @ state + forcing.
    left = np.kron(_TO_SLOPES[1:, 1:], np.eye(2 * dofs)) - step * np.kron(np.eye(3), system)
    right = step * forcing[1:].reshape(len(left), -1) - np.kron(_TO_SLOPES[1:, :1], start)
    states = np.vstack([start, np.linalg.solve(left, right)]).reshape(4, 2 * dofs, -1)
    return np.concatenate([states, restoring @ states + pushed], axis=1)


@numba.njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _propagate(propagator: Floats, rows: Floats) -> None:
    for k in range(len(rows) - 1):
        for i in range(propagator.shape[0]):
            total = 0.0
            for j in range(propagator.shape[1]):
                total += propagator[i, j] * rows[k, j]
            rows[k + 1, i] = total


@numba.njit(cache=True, nogil=True, fastmath=True)  # type: ignore[untyped-decorator]
def _evaluate(cubic: Floats, rows: Floats, positions: Floats, motion: Floats) -> None:
    for n in range(len(positions)):
        k = int(positions[n])
        fraction, weight = positions[n] - k, 1.0
        for power in range(4 if fraction > 0 else 1):
            for i in range(cubic.shape[1]):
                total = 0.0
                for j in range(cubic.shape[2]):
                    total += cubic[power, i, j] * rows[k, j]
                motion[n, i] += weight * total
            weight *= fraction
