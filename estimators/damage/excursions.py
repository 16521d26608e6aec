"""How often each mode's reading has left its place and come back, and what that leaves of its word.

A walker or a machine that drowns a mode is read in its place, for some frames and as precisely as
the mode itself. No single frame tells that from damage. So these excursions are counted, and a mode
that makes them cannot give a change better odds than those against one more:

    χ² ≤ -2 log(p qⁿ⁻¹) + d² / V

for a difference d that has lasted n frames. An excursion begins in a frame with the chance p and
goes on with the chance q, and V is its mean square.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np

from estimators.damage import thresholds
from estimators.numerics.arrays import Flags, Floats
from estimators.numerics.state import State

_LEVEL_FRAMES = 8  # over which a mode's place is averaged, so that it follows the weather
_MEMORY = 10_000  # frames
_ALONE = 3.0  # times as far as another mode can have moved


class Bounds(NamedTuple):
    """Both are (modes,)."""

    surprise: Floats  # the bound's first term
    square: Floats  # V; zero for a mode that has made no excursion

    def least_variances(self, differences: Floats) -> Floats:
        """Return those with which the χ² of `differences` (modes,) is within the bound."""
        squares = differences**2
        return np.asarray(self.square * squares / (self.surprise * self.square + squares + 1e-300))


@dataclass
class Excursions:
    """Every field is (modes,). Frequencies are logarithms, and frames those that show the mode."""

    level: Floats  # the mode's place
    level_weight: Floats  # one over its variance; zero until the mode is seen
    # The present run of readings that agree with each other, and not with that place.
    run_frames: Floats
    run_level: Floats
    run_weight: Floats
    run_start: Floats  # s on the monitor's clock
    run_is_alone: Floats  # 1 if another mode stayed where it was
    # Sums over the past, which fade.
    frames: Floats
    count: Floats
    frames_astray: Floats
    squares: Floats

    @classmethod
    def none(cls, modes: int) -> Self:
        return cls(*np.zeros((len(fields(cls)), modes)))

    def add(self, logs: Floats, weights: Floats, start: float) -> Flags:
        """Take a frame's readings, with no weight where a mode was not found.

        Return the modes whose run has turned out to be an excursion. It began at their `run_start`
        as that was before this call.
        """
        seen, running = weights > 0, self.run_frames > 0
        off, off_run = logs - self.level, logs - self.run_level
        is_off = _squares(off, weights, self.level_weight) > thresholds.JUMP**2
        jumps = running & (_squares(off_run, weights, self.run_weight) > thresholds.JUMP**2)
        # Damage may come in stages, but each of them is a fall.
        ended = jumps & (self.run_is_alone > 0) & ((off_run > 0) | (self.run_level > self.level))
        # Softening moves all modes too, but is not over after one frame.
        ended |= jumps & (self.run_frames == 1) & ~is_off
        self._count(seen, ended)

        goes_on = seen & running & ~jumps & (np.abs(off_run) < np.abs(off))
        begins = is_off & ~goes_on
        stays = seen & ~goes_on & ~begins
        self.run_frames[seen & ~goes_on] = self.run_weight[seen & ~goes_on] = 0
        self.run_start[begins] = start
        known = stays & (self.level_weight > 0)
        stillest = (np.abs(off[known]) + weights[known] ** -0.5).min(initial=np.inf)
        self.run_is_alone[begins] = np.abs(off[begins]) > _ALONE * stillest
        self.level_weight[stays] *= 1 - 1 / _LEVEL_FRAMES
        for mean, total, chosen in (
            (self.level, self.level_weight, stays),
            (self.run_level, self.run_weight, begins | goes_on),
        ):
            total[chosen] += weights[chosen]
            mean[chosen] += ((logs - mean) * weights)[chosen] / total[chosen]
        self.run_frames += begins | goes_on
        self.settle(self.run_frames >= thresholds.LEARNT_FRAMES)
        return np.asarray(ended)

    def settle(self, modes: Flags) -> None:
        """Take the present runs of these `modes` for their new places."""
        modes = modes & (self.run_frames > 0)
        self.level[modes], self.level_weight[modes] = self.run_level[modes], self.run_weight[modes]
        self.run_frames[modes] = self.run_weight[modes] = 0

    def bounds(self, frames: Floats | int) -> Bounds:
        """Return the bounds on a difference that has shown in so many `frames`."""
        prone = self.count > 0
        count, astray = np.where(prone, self.count, 1), self.frames_astray
        begins = count / np.maximum(self.frames, count + 1)
        goes_on = (astray - self.count + 1) / (astray + 2)
        lasted = np.where(self.run_frames > 0, np.minimum(frames, self.run_frames), frames)
        surprise = -2 * (np.log(begins) + np.maximum(lasted - 1, 0) * np.log(goes_on))
        return Bounds(surprise, self.squares / count)

    def widened(self, modes: int) -> Self:
        """Return it with room for more `modes`."""
        return type(self)(**{name: np.pad(each, (0, modes)) for name, each in vars(self).items()})

    def save(self) -> State:
        return {name: values.copy() for name, values in vars(self).items()}

    def _count(self, seen: Flags, ended: Flags) -> None:
        kept = 1 - seen / _MEMORY
        self.frames = kept * self.frames + seen
        self.count = kept * self.count + ended
        self.frames_astray = kept * self.frames_astray + ended * self.run_frames
        self.squares = kept * self.squares + ended * (self.run_level - self.level) ** 2


def _squares(differences: Floats, first: Floats, second: Floats) -> Floats:
    """Return χ² of `differences` between values with these weights; zero where one has none."""
    return np.asarray(differences**2 * first * second / np.maximum(first + second, 1e-300))
