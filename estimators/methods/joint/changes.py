"""Tells from a filter's own corrections that a parameter is no longer what it was."""

import numpy as np

from estimators.methods.joint.passes import Belief
from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import kernel

_MEMORIES = np.array([0.0, 0.75, 0.95, 0.995])  # what an epoch leaves of the evidence before it
_ALARM = 30.0  # chi-squared with one degree of freedom
_LEAST_JUMP, _MOST_JUMP = 0.02, 0.5  # standard deviations of a logarithm


class ChangeWatch:
    """A score test for a step in each parameter, over the last epoch and over longer memories."""

    def __init__(self, parameters: int) -> None:
        self.evidence = np.zeros((2, len(_MEMORIES), parameters))  # scores, and their variances

    def jump(self, before: Belief, after: Belief, wander: float, caution: float) -> Floats | None:
        """Return the variances by which the parameters should be let go, if one has changed.

        `wander` is what they gained between the beliefs anyway, and `caution` a factor on the
        variance that the score has when nothing changes.
        """
        count = self.evidence.shape[2]
        if not count:
            return None
        pair = (before.mean, before.covariance, after.mean, after.covariance)
        if _accumulate(self.evidence, *pair, wander, caution) < _ALARM:
            return None
        scores, variances = self.evidence
        tests = scores**2 / (variances + 1e-30)
        memory, suspect = np.unravel_index(tests.argmax(), tests.shape)
        size = 4 * abs(scores[memory, suspect]) / variances[memory, suspect]
        blame = (tests[memory] / tests.max()) ** 2
        spreads: Floats = np.clip(size, _LEAST_JUMP, _MOST_JUMP) * np.maximum(blame, 0.1)
        self.forget()
        return spreads**2

    def forget(self) -> None:
        self.evidence[:] = 0


@kernel
def _accumulate(
    evidence: Floats,
    old_mean: Floats,
    old_covariance: Floats,
    mean: Floats,
    covariance: Floats,
    wander: float,
    caution: float,
) -> float:
    """Add one epoch's scores, and return the largest test."""
    largest, count = 0.0, evidence.shape[2]
    weights = _inverse(old_covariance[:count, :count].copy())
    for i in range(count):
        score = variance = 0.0
        for j in range(count):
            score += weights[i, j] * (mean[j] - old_mean[j])
            variance += weights[i, j] ** 2 * wander
            for k in range(count):
                variance += (
                    weights[i, j] * (old_covariance[j, k] - covariance[j, k]) * weights[i, k]
                )
        for memory in range(len(_MEMORIES)):
            total = evidence[0, memory, i] * _MEMORIES[memory] + score
            spread = evidence[1, memory, i] * _MEMORIES[memory] ** 2 + caution * max(variance, 0.0)
            evidence[0, memory, i], evidence[1, memory, i] = total, spread + 1e-9 * weights[i, i]
            largest = max(largest, total * total / evidence[1, memory, i])
    return largest


@kernel
def _inverse(matrix: Floats) -> Floats:
    """Invert a covariance in place, by Gauss-Jordan elimination. It needs no pivoting."""
    for k in range(len(matrix)):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        if pivot == 0:
            raise np.linalg.LinAlgError
        for j in range(len(matrix)):
            matrix[k, j] /= pivot
        for i in range(len(matrix)):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
    return matrix
