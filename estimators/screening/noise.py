"""Tells a noisy or rattling sensor from a structure that is shaken harder.

A force at the sensor also lifts the spectrum's floor, but an accelerometer shows next to none of
it below the first mode. Stronger shaking lifts the resonances with the floor, and other channels
too. Only a sensor's own noise is flat down to the lowest frequencies, is shared there by no other
channel, and drowns the resonances.
"""

import numpy as np

from estimators.numerics.arrays import Complexes, Flags, Floats
from estimators.numerics.state import State
from estimators.screening.frames import Frame

_SLOW = 0.35  # of the lowest mode's frequency
_FIRST_BIN = 2  # those before hold the offset
_MEMORY = 200  # frames
_SHARED = 0.9  # of the slow band's power, in step with another channel
# The rest are ratios of power.
_FLOOR_RISE, _SLOW_RISE = np.log([14.0, 3.0])  # over the usual
_FLOOR_LEAD, _SLOW_LEAD = np.log([6.0, 2.0])  # of those rises over the other channels'
_FLAT = np.log(7.0)  # between the slow band and the floor, either way
_DROWNED = np.log(4.0)  # the fall of the contrast, which is the mean power over the floor
_WHITE = np.log(3.0)  # a contrast that leaves no room for a resonance
_STATED_MARGIN = 3.0  # data sheets flatter
_RECOVERED = np.log(6.0)


class NoiseCheck:
    """Compares each channel's floor with what it used to be, or at first with its stated noise."""

    def __init__(self, frequencies: Floats, lowest_mode: float, stated: Floats) -> None:
        """`stated` (channels,) is the noise's RMS, NaN where it is not known."""
        clear = int(np.searchsorted(frequencies, _SLOW * lowest_mode))
        self._slow = slice(_FIRST_BIN, max(clear, _FIRST_BIN + 2))
        # Logarithms of the floor, the slow band's power and the contrast, each (channels,).
        self._usual = np.log(_STATED_MARGIN * stated**2) + np.array([[0], [0], [np.nan]])
        self._frames = np.zeros(len(stated))

    def judge(self, frame: Frame, trusted: Flags) -> tuple[Flags, Flags]:
        """Return which channels look noisy and which quiet, and learn from the `trusted` ones."""
        slow, whole = frame.power[:, self._slow], frame.power[:, _FIRST_BIN:]
        mean = whole.sum(axis=1) / whole.shape[1]
        levels = np.log([frame.floor, slow.sum(axis=1) / slow.shape[1], mean / frame.floor])
        rise = levels - self._usual
        raised = frame.live & (rise[0] > _RECOVERED)
        noisy = np.zeros_like(raised)
        # Bridging a gap adds noise of its own.
        for channel in (raised & (frame.floor > 2 * frame.gaps * mean)).nonzero()[0]:
            others = trusted & (np.arange(len(trusted)) != channel)
            if others.any() and _is_noise(levels, rise, channel, others):
                witness = np.flatnonzero(others)[(levels[1] - levels[0])[others].argmax()]
                noisy[channel] = not _in_step(*frame.spectrum[[channel, witness], self._slow])

        # A level that may be a fault must not be learnt at once, not even in the first frames.
        learns = trusted & ~noisy
        self._frames += learns & ~raised
        weight = learns / np.where(raised, _MEMORY, np.clip(self._frames, 1, _MEMORY))
        first = np.isnan(rise) & learns & ~raised
        self._usual = np.where(first, levels, self._usual + weight * rise)
        return noisy, frame.live & ~raised

    def save(self) -> State:
        return {"usual": self._usual.copy(), "frames": self._frames.copy()}

    def restore(self, state: State) -> None:
        self._usual, self._frames = state["usual"].copy(), state["frames"].copy()


def _is_noise(levels: Floats, rise: Floats, channel: int, others: Flags) -> bool:
    floor, slow, contrast = levels[:, channel]
    floor_rise, slow_rise, contrast_rise = rise[:, channel]
    if floor_rise < _FLOOR_RISE or slow_rise < _SLOW_RISE or abs(slow - floor) > _FLAT:
        return False
    if np.isnan(contrast_rise):
        contrast_rise = contrast - np.median(levels[2, others])
    shared = np.sort(np.nan_to_num(rise[:2, others]))[:, (others.sum() - 1) // 2]
    return bool(
        (contrast < _WHITE or contrast_rise < -_DROWNED)
        and floor_rise > shared[0] + _FLOOR_LEAD
        and slow_rise > shared[1] + _SLOW_LEAD
    )


def _in_step(one: Complexes, other: Complexes) -> bool:
    """A gusty force at the sensor can look flat too, but it sways the rest of the structure."""
    powers = np.vdot(one, one).real * np.vdot(other, other).real
    return bool(np.vdot(one, other).real ** 2 > _SHARED * powers)
