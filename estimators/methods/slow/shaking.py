"""Tells when the ground may be moving. Its slow motion would pass for a deflection."""

import numpy as np

from estimators.methods.slow.grid import nearby_mean
from estimators.methods.slow.statics import Statics
from estimators.numerics.arrays import Floats
from estimators.numerics.running import RunningMean

_SUDDEN = 25.0  # times the usual energy, as for the start of an event
_USUAL_KNOTS = 200
_RIGID = 1 / 3  # of the share of bending in the motion that loads cause


class GroundShaking:
    """On a deck it is motion that is alike at all sensors. Elsewhere it is any sudden motion."""

    def __init__(self, hop: int, is_deck: bool) -> None:
        self._hop, self._is_deck = hop, is_deck
        self._mean = RunningMean(1, _USUAL_KNOTS)
        self._usual, self._found = 0.0, False

    def is_in(self, statics: Statics, changes: Floats, noise: Floats) -> bool:
        """Take a window's (knots, channels) less their values at rest, and their noise's variance.

        The whole window counts, and the next, as a shock's weak start and end cannot be told.
        """
        motion = changes[:, statics.is_accelerometer]
        if statics.has_measured_base or not motion.size:
            return False
        before = self._found
        if self._is_deck:
            self._found = _is_rigid(statics, motion, noise[statics.is_accelerometer].sum())
        else:
            self._found = self._is_sudden(nearby_mean((np.diff(motion, axis=0) ** 2).sum(axis=1)))
        return self._found or before

    def _is_sudden(self, energy: Floats) -> bool:
        limit = _SUDDEN * self._usual or np.inf
        # A level that lasts soon becomes the usual one.
        heard = np.where(energy > 0, np.minimum(energy, limit), np.nan)
        self._usual = float(self._mean.update(heard[: self._hop, None])[-1, 0])
        return bool(energy.max() > limit)


def _is_rigid(statics: Statics, motion: Floats, noise: float) -> bool:
    rigid = statics.rigid[statics.is_accelerometer]
    bending = np.eye(len(rigid)) - np.outer(rigid, np.linalg.pinv(rigid[:, None]))
    shapes = statics.displacements[statics.is_accelerometer]
    usual = np.linalg.norm(bending @ shapes) / np.linalg.norm(shapes)
    bent, whole = (
        nearby_mean(nearby_mean((part**2).sum(axis=1))) for part in (motion @ bending, motion)
    )
    return bool((bent + noise < (_RIGID * usual) ** 2 * whole).any())
