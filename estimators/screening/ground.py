"""Holds the structure's accelerometers against those of its base.

Well below its first mode a structure rides on the ground: it moves the same way, and as much or
somewhat more. That needs no stiffness, mass or damping to be right.
"""

import numpy as np

from estimators.models.plant import Measurement, Plant, Sensed
from estimators.numerics.arrays import Floats
from estimators.numerics.state import State
from estimators.screening.frames import Frame

_FIRST_BIN, _LAST_BIN = 2, 100  # those before hold the offset, and more add nothing
_SLOW = 0.75  # of the lowest mode's frequency
_CARRIED = 0.3  # of the base's motion; a channel with less points across it
_CLEAR = 10.0  # a bin's power over what leaks into it
_GAINS, _IN_LINE = (0.8, 2.5), 0.96  # of riding; the second is a cosine
# Log-likelihoods. Unrelated motion passes for riding in 5 % of the bins, and an earthquake in 80 %.
_RIDES, _DOES_NOT = np.log([0.8 / 0.05, 0.95 / 0.2])
_CERTAIN = 27.0
_MOST_A_FRAME = _CERTAIN / 3  # a knock or a jump in the offset spoils two frames, as they overlap


class GroundCheck:
    """Gathers evidence of the sign between each channel of a base and each that rides on it."""

    def __init__(self, plant: Plant, frequencies: Floats, lowest_mode: float) -> None:
        channels = plant.channels
        self.bases = np.flatnonzero([c.sensed is Sensed.BASE_ACCELERATION for c in channels])
        shares = [[_share(plant, channels[base], c) for c in channels] for base in self.bases]
        self._shares = np.reshape(shares, (len(self.bases), len(channels)))
        stop = int(frequencies[:_LAST_BIN].searchsorted(_SLOW * lowest_mode, side="right"))
        self._slow = np.arange(_FIRST_BIN, stop if len(self.bases) else 0)
        # The envelope of a Hann window's side lobes, in power.
        away = np.abs(np.arange(len(frequencies))[:, None] - self._slow).astype(float)
        self._leakage = np.where(away < 3, np.inf, np.pi * away * (away**2 - 1)) ** -2
        # (bases, channels), from -1 if they surely oppose each other to 1 if they surely agree.
        self.agreement = np.zeros_like(self._shares)

    def judge(self, frame: Frame) -> None:
        if not len(self._slow):
            return
        leaked = frame.power @ self._leakage
        clear = frame.live[:, None] & (frame.power[:, self._slow] > _CLEAR * leaked)
        spectrum = frame.spectrum[:, self._slow]
        for row, (base, shares) in enumerate(zip(self.bases, self._shares, strict=True)):
            riders = np.flatnonzero(shares)
            ratio = spectrum[riders] / np.outer(shares[riders], spectrum[base])
            gain, telling = np.abs(ratio), clear[riders] & clear[base]
            # The real mode may be lower than the model's, and what lies beyond it tells nothing.
            telling &= ~np.logical_or.accumulate(telling & (gain > _GAINS[1]), axis=1)
            rides = telling & (gain > _GAINS[0])
            before = self.agreement[row, riders] * _CERTAIN
            after = np.zeros(len(riders))
            for sign in (1, -1):
                count = (rides & (sign * ratio.real > _IN_LINE * gain)).sum(axis=1)
                evidence = _RIDES * count - _DOES_NOT * (telling.sum(axis=1) - count)
                evidence = evidence.clip(-_MOST_A_FRAME, _MOST_A_FRAME)
                after += sign * np.clip(np.maximum(sign * before, 0) + evidence, 0, _CERTAIN)
            self.agreement[row, riders] = after / _CERTAIN

    def save(self) -> State:
        return {"agreement": self.agreement.copy()}

    def restore(self, state: State) -> None:
        self.agreement[:] = state.get("agreement", 0)


def _share(plant: Plant, base: Measurement, channel: Measurement) -> float:
    """Return what `channel` reads while `base` reads one, were the structure rigid; or 0."""
    if channel.sensed is not Sensed.ACCELERATION or channel.weights is None or base.load is None:
        return 0.0
    share = float(channel.weights @ plant.influence_of(plant.loads[base.load]))
    share += 0.0 if channel.direct is None else float(channel.direct[base.load])
    return share if abs(share) > _CARRIED else 0.0
