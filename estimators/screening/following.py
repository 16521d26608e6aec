"""How each channel follows its partners, bin by bin: as it used to, less, or the other way.

Up to their lowest mode partners keep their sign under any load and after any damage, so only those
bins can accuse a channel. The bins above can clear it, as a sensor's fault spares no frequency.
"""

from typing import NamedTuple

import numpy as np

from estimators.numerics.arrays import Complexes, Flags, Floats, Integers
from estimators.numerics.state import State
from estimators.screening.frames import Frame
from estimators.screening.partners import Partners

# Times the model's frequency of the shared mode.
_LOW_BAND = (0.4, 1.15)
_REACH = 1.35  # where the real mode may lie
_TONE_REACH, _HIGHEST = 1.7, 6.0
_FIRST_BIN = 2
_MEMORY, _FEWEST_FRAMES = 200, 4
_AUDIBLE, _CLEAR = np.log([4.0, 8.0]) / 2  # over the floor, to be learnt from and to be judged
_STEADY = 0.8  # the length of the mean of unit phasors
_COLLAPSED, _SWAMPED = np.log([0.45, 3.0])  # gains
_IN_PHASE = 0.6  # cosine
_BEYOND_CHANCE = 3.5  # frames times the squared mean cosine; noise averages 0.5
_FEWEST_BINS = 2
_MOST, _NEARLY_ALL = 0.6, 0.7  # shares of the bins
_CONSTANT, _LEAKAGE = 0.03, 4  # a tone's change from frame to frame, and its spread in bins


class Votes(NamedTuple):
    """What each partner says of a channel, all (channels, partners). It may say nothing."""

    follows: Flags
    closely: Flags  # follows above the lowest mode too, which chance hardly does
    opposed: Flags
    astray: Flags  # reads too little beside the partner, or out of step
    collapsed: Flags  # reads too little, and also less than it used to


class _Seen(NamedTuple):
    phase: Complexes  # (channels, partners, bins), unit phasors
    gain: Floats  # (channels, partners, bins), logs
    level: Floats  # (channels, bins), the log of the acceleration's amplitude
    above: Floats  # (channels, bins), the log of the amplitude over the floor's; 0 near a tone
    usable: Flags  # (channels, partners)


class Following:
    """Learns the phase and gain between partners, and holds each frame against them."""

    def __init__(self, frequencies: Floats, partners: Partners, integrals: Integers) -> None:
        """`integrals` (channels,) is 0 for acceleration, 1 for velocity, 2 for displacement."""
        stop = int(np.searchsorted(frequencies, _HIGHEST * partners.frequency.max()))
        self._bins = slice(_FIRST_BIN, max(stop, _FIRST_BIN + 1))
        frequencies = frequencies[self._bins]
        self._partners, self._index = partners, partners.index
        # Each channel is compared as the acceleration that it implies.
        self._turn = 1j ** integrals[:, None]
        self._log_scale: Floats = np.log(2 * np.pi * frequencies) * integrals[:, None]
        relative = frequencies / partners.frequency[:, None]
        self._low = (relative >= _LOW_BAND[0]) & (relative <= _LOW_BAND[1])
        self._reach, self._tone_reach = relative <= _REACH, relative <= _TONE_REACH
        self._bands = np.stack([self._low, np.ones(self._low.shape)], axis=2)
        self._sign = np.sign(partners.ratio)[:, :, None]
        self._low_sign = self._sign * self._low[:, None]

        shape = (*self._index.shape, len(frequencies))
        self._phase = np.zeros(shape, dtype=np.complex128)  # the mean unit phasor
        self._gain = np.zeros(shape)  # the mean log
        self._frames = np.zeros(shape)
        self._level = np.zeros((shape[0], shape[2]))  # the mean log of a channel's amplitude
        self._peak_height = np.full((shape[0], 1), np.nan)

    def judge(self, frame: Frame, trusted: Flags) -> Votes:
        """Return the votes of the `trusted` partners."""
        spectrum = frame.spectrum[:, self._bins]
        size = np.abs(spectrum)
        unit, log_size = spectrum / size * self._turn, np.log(size)
        level, above = log_size + self._log_scale, log_size - np.log(frame.floor)[:, None] / 2
        above[self._near_tone(level)] = 0
        phase, gain = unit[:, None] * unit.conj()[self._index], level[:, None] - level[self._index]
        usable = self._partners.real & frame.live[:, None] & trusted[self._index]
        self._latest = _Seen(phase, gain, level, above, usable)

        steadiness, change = np.abs(self._phase), gain - self._gain
        telling = (
            usable[:, :, None]
            & (self._frames >= _FEWEST_FRAMES)
            & (steadiness > _STEADY)
            & (np.minimum(above[self._index], above[:, None] - change) > _CLEAR)
            & (change < _SWAMPED)
        )
        cosine, margin = (phase * self._phase.conj()).real, _IN_PHASE * steadiness
        weak, along = change < _COLLAPSED, cosine > margin
        marks = telling & np.array([telling, weak, cosine < -margin, along, along & ~weak])
        fallen = ((level - self._level) * self._low).sum(axis=1) < 0
        return _vote(marks @ self._bands, fallen)

    def learn(self, healthy: Flags) -> None:
        """Learn from the frame just judged, between the channels that are `healthy` in it."""
        phase, gain, level, above, usable = self._latest
        moves = healthy[:, None] & (above > _AUDIBLE)
        learns = usable[:, :, None] & moves[:, None] & moves[self._index]
        self._frames += learns
        weight = learns / np.minimum(np.maximum(self._frames, 1), _MEMORY)
        self._phase += weight * (phase - self._phase)
        self._gain += weight * (gain - self._gain)
        self._level += weight.max(axis=1) * (level - self._level)

    def doubts_model(self) -> bool:
        """Whether `against_model` could find a wrong sign; far quicker to tell."""
        return bool((self._phase.real * self._low_sign).min() < -_IN_PHASE)

    def against_model(self, trusted: Flags) -> tuple[Flags, Flags]:
        """Return the pairs whose learnt sign is the model's, and those whose sign is not."""
        cosine = self._phase.real * self._sign
        sure = (np.abs(cosine) > _IN_PHASE) & (cosine**2 * self._frames > _BEYOND_CHANCE)
        usable = trusted[:, None] & trusted[self._index]
        agrees = usable & (sure & (cosine > 0) & self._reach[:, None]).any(axis=2)
        contrary = (sure & self._low[:, None]).sum(axis=2) >= _FEWEST_BINS
        return agrees, usable & ~agrees & contrary

    def turn(self, channel: int) -> None:
        """Take what was learnt of `channel` to have had the wrong sign."""
        self._phase[channel] *= -1
        self._phase[self._index == channel] *= -1

    def scale_errors(self) -> Floats:
        """Return each pair's gain at resonance over the model's, or NaN: (channels, partners)."""
        known = self._reach[:, None] & (self._frames >= _FEWEST_FRAMES)
        peak = np.where(known, self._level[self._index], -np.inf).argmax(axis=2, keepdims=True)
        # A peak at the edge of the reach is no resonance, and there the gain depends on the load.
        inside = np.roll(self._reach, -1, axis=1) & (self._low | np.roll(self._low, 2, axis=1))
        sound = known & inside[:, None] & (np.abs(self._phase) > _STEADY)
        gain = np.take_along_axis(np.where(sound, self._gain, np.nan), peak, axis=2)[:, :, 0]
        errors: Floats = np.exp(gain) / np.abs(self._partners.ratio)
        return errors

    def save(self) -> State:
        return {name: array.copy() for name, array in self._learnt().items()}

    def restore(self, state: State) -> None:
        for name, array in self._learnt().items():
            array[:] = state[name]

    def _learnt(self) -> State:
        phase = self._phase.view(np.float64)
        return {"phase": phase, "gain": self._gain, "frames": self._frames, "level": self._level}

    def _near_tone(self, level: Floats) -> Flags:
        """Return the bins round a peak of constant height: a machine, whose shape is no mode's."""
        level = np.where(self._tone_reach, level, -1e3)
        height, before = level.max(axis=1, keepdims=True), self._peak_height
        self._peak_height = height
        distance = np.abs(np.arange(level.shape[1]) - level.argmax(axis=1, keepdims=True))
        return np.asarray((np.abs(height - before) < _CONSTANT) & (distance <= _LEAKAGE))


def _vote(counts: Floats, fallen: Flags) -> Votes:
    """`counts` is of the bins that tell, are weak, opposed, in phase, and in phase at full gain.

    Its shape is (5, channels, partners, 2): in the low band, then in all.
    """
    low, whole = (counts[1:] / np.maximum(counts[0], 1)).transpose(3, 0, 1, 2)
    heard = counts[0, :, :, 0] >= _FEWEST_BINS
    weak, opposed = heard & (np.minimum(low[:2], whole[:2]) > _MOST)
    opposed &= ~weak
    rest = heard & ~weak & ~opposed
    closely = (whole[3] > _MOST) & (counts[0, :, :, 1] > 2 * _FEWEST_BINS)
    follows = closely | (rest & (low[2] > _NEARLY_ALL))
    collapsed = weak & fallen[:, None]
    return Votes(follows, closely, opposed, weak | (rest & ~follows), collapsed)
