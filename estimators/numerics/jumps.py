"""The generalised likelihood-ratio test for a jump in parameters that a filter is tracking.

The method is Willsky and Jones's. A block of samples gives a score g, the gradient of its
log-likelihood by the parameters' prior mean, and the information W, which is g's covariance while
nothing changes. The filter follows a part of any jump, and so hides it. For each possible onset
the test therefore keeps Λ, what would be left of a jump by now:

    d ← d + Λᵀ g,    C ← C + Λᵀ W Λ,    Λ ← (I - P W) Λ

P is the prior's covariance. The likeliest jump is C⁻¹ d, and dᵀ C⁻¹ d is chi-squared if
there is none.
"""

from typing import NamedTuple

import numpy as np

from estimators.numerics.arrays import Floats

_ONSETS = 12  # kept at once, each twice as far back as the last: the oldest some 4000 blocks
WIDEST = 0.7  # the prior's standard deviation for a jump in a logarithm: a member that loses half


class Sums(NamedTuple):
    """d, C and Λ, each with the onsets along its first axis."""

    scores: Floats
    informations: Floats
    left: Floats


class Jump(NamedTuple):
    """For each direction that was tested."""

    sizes: Floats  # of the jump, if it were along this one alone
    suspicion: Floats  # 1 for the likeliest, and nearly 1 for any that explains nearly as much


class JumpTest:
    """Tests each of `directions` (parameters, directions) alone, and all parameters together."""

    def __init__(self, directions: Floats, threshold: float) -> None:
        """`threshold` is a chi-squared with one degree of freedom."""
        self._directions, self._threshold = directions, threshold
        self._unit, self._blocks = np.eye(len(directions)), 0
        self.clear()

    def clear(self) -> None:
        left = np.tile(self._unit, (_ONSETS, 1, 1))
        self._sums = Sums(np.zeros(left.shape[:2]), np.zeros_like(left), left)

    def after(self, score: Floats, information: Floats, prior: Floats, excess: float = 1) -> Sums:
        """Return the sums with one more block, whose g has `excess` times the variance W."""
        scores, informations, left = self._sums
        seen = information @ left
        return Sums(
            scores + score / excess @ left,
            informations + left.mT @ seen / excess,
            left - prior @ seen,
        )

    def keep(self, sums: Sums) -> None:
        """Go on from `sums`. Onset n starts anew every 2ⁿ⁺¹ blocks, so that one does each time."""
        self._sums, self._blocks = sums, self._blocks + 1
        onset = min((self._blocks & -self._blocks).bit_length(), _ONSETS) - 1
        sums.scores[onset], sums.informations[onset], sums.left[onset] = 0, 0, self._unit

    def jump(self, sums: Sums) -> Jump | None:
        """Return the jump that `sums` show, if they do. The test then starts anew."""
        D, informations = self._directions, sums.informations
        along, curvature = sums.scores @ D, (informations @ D * D).sum(axis=1) + WIDEST**-2
        alone = along**2 / curvature
        sizes = np.linalg.solve(informations + self._unit / WIDEST**2, sums.scores[..., None])
        # Akaike's penalty of 2 for each parameter makes the joint test comparable with the others.
        together = (sums.scores * sizes[..., 0]).sum(axis=1) - 2 * len(D)
        statistics = np.maximum(alone.max(axis=1, initial=0), together)
        onset = int(statistics.argmax())
        if not statistics[onset] > self._threshold:
            return None
        self.clear()
        return Jump(
            np.abs(along[onset]) / curvature[onset], (alone[onset] / alone[onset].max()) ** 2
        )
