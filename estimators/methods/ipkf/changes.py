"""Detects that the parameters have left the particles behind, and says how to widen the cloud."""

from typing import NamedTuple

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.state import State

_ONSETS = 12  # kept at once, the oldest some 4000 frames back
_ALARM = 22.0  # a squared standard score
WIDEST = 0.7  # of a jump, as a logarithm
_BYSTANDERS = 0.15  # of the jump found, for the parameters that it does not point to


class Evidence(NamedTuple):
    """The log-likelihood's gradient and curvature in the parameters, at the particles' mean."""

    score: Floats
    information: Floats


def evidence_of(innovations: Floats, slopes: Floats) -> Evidence:
    """Take whitened innovations (samples, channels) and their slopes (…, parameters)."""
    stacked = slopes.reshape(innovations.size, slopes.shape[-1])
    return Evidence(-innovations.ravel() @ stacked, stacked.T @ stacked)


class ChangeDetector:
    """Likelihood-ratio tests for a jump at several past times, so that faint changes show too.

    The particles follow part of a jump, and so hide it. Each test therefore keeps what would be
    left of its jump by now, and looks for that.
    """

    def __init__(self, directions: Floats) -> None:
        """`directions` (parameters, changes) are the changes looked for one at a time."""
        self._directions, self._unit = directions, np.eye(len(directions))
        self._frames = 0
        self.clear()

    def check(self, ahead: Evidence, covariance: Floats) -> Floats | None:
        """Return the covariance of the jump that the samples `ahead` call for, if they do.

        `covariance` is that of the parameters before these samples.
        """
        scores, informations, _ = self._after(ahead, covariance)
        D = self._directions
        along, curvature = scores @ D, ((informations @ D) * D).sum(axis=1) + WIDEST**-2
        single = along**2 / curvature
        steps = np.linalg.solve(informations + self._unit / WIDEST**2, scores[..., None])
        joint = (scores * steps[..., 0]).sum(axis=1)
        surprise = np.maximum(single.max(axis=1), joint - 2 * len(D))
        onset = int(surprise.argmax())
        if not surprise[onset] > _ALARM:
            return None
        # Every change that explains nearly as much as the best one is a suspect.
        sizes = np.minimum(2 * np.abs(along[onset]) / curvature[onset], WIDEST)
        suspicion = (single[onset] / single[onset].max()) ** 2
        others = _BYSTANDERS * sizes[suspicion.argmax()]
        self.clear()
        jump: Floats = (D * (sizes * suspicion) ** 2) @ D.T + others**2 * self._unit
        return jump

    def absorb(self, frame: Evidence, covariance: Floats) -> None:
        """Take a frame that the particles go through, and their covariance before it."""
        self._scores, self._informations, self._left = self._after(frame, covariance)
        # Test n starts anew every 2ⁿ⁺¹ frames, and exactly one test does so each frame.
        self._frames += 1
        onset = min((self._frames & -self._frames).bit_length(), _ONSETS) - 1
        self._scores[onset], self._informations[onset], self._left[onset] = 0, 0, self._unit

    def clear(self) -> None:
        self._left = np.tile(self._unit, (_ONSETS, 1, 1))
        self._informations = np.zeros_like(self._left)
        self._scores = np.zeros((_ONSETS, len(self._unit)))

    def save(self) -> State:
        sums = {"scores": self._scores, "informations": self._informations, "left": self._left}
        return {name: np.array(a) for name, a in (sums | {"frames": self._frames}).items()}

    def restore(self, state: State) -> None:
        self._scores, self._informations = state["scores"].copy(), state["informations"].copy()
        self._left, self._frames = state["left"].copy(), int(state["frames"])

    def _after(self, evidence: Evidence, covariance: Floats) -> tuple[Floats, Floats, Floats]:
        narrowing = self._unit + covariance @ evidence.information
        left = np.asarray(np.linalg.solve(narrowing, self._left), float)
        return (
            self._scores + evidence.score @ left,
            self._informations + self._left.mT @ evidence.information @ left,
            left,
        )
