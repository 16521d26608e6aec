"""Counts the passages over a deck frame by frame, and learns how strong they usually are."""

from collections import deque

import numpy as np

from estimators.numerics.state import State

# Ratios of energy. Steady random vibration is below a tenth of its mean in a tenth of the frames,
# and seldom reaches five times it.
_STILL_SHARE, _OVER_STILL = 0.1, 50.0
_RISE = _FALL = 4.0
_FRAMES, _PASSAGES = 600, 1000  # that are remembered
_BEYOND = 3.0  # times the peak of the strongest passage but one
# Until the heaviest traffic has had time to come by, a limit stands in for it, which then fades.
_FIRST_LIMIT, _FIRST_PASSAGES = 2.5, 12  # m/s², the most that is acceptable on a footbridge


class Traffic:
    """A passage is a rise and fall of the deck's vibration. Those that overlap are one."""

    def __init__(self) -> None:
        self.passages = 0
        self.limit = _FIRST_LIMIT  # m/s²; a peak above it is far beyond the usual traffic's
        self._peaks: deque[float] = deque(maxlen=_PASSAGES)
        self._energies: deque[float] = deque(maxlen=_FRAMES)
        self._turn = np.inf  # the least energy since the last passage, or the most in this one
        self._peak: float | None = None  # of this one

    def update(self, energy: float, peak: float, in_event: bool = False) -> None:
        """Take a frame's variance, NaN if it is masked, and its largest departure in m/s².

        An event is one passage, and no stronger than the limit: only several make it the usual.
        """
        if not energy > 0:
            return
        self._energies.append(energy)
        if self._peak is None:
            self._turn = min(self._turn, energy)
            if energy > _RISE * self._turn and energy > _OVER_STILL * self._still():
                self._turn, self._peak = energy, peak
            return
        self._turn, self._peak = max(self._turn, energy), max(self._peak, peak)
        if energy < self._turn / _FALL and not in_event:
            self.passages += 1
            self._peaks.append(min(self._peak, self.limit))
            self._turn, self._peak = energy, None
            self._renew_limit()

    def save(self) -> State:
        return {"passages": np.array(self.passages), "peaks": np.array(self._peaks, dtype=float)}

    def restore(self, state: State) -> None:
        if state:
            self.passages = int(state["passages"])
            self._peaks += state["peaks"].tolist()
            self._renew_limit()

    def _still(self) -> float:
        return sorted(self._energies)[int(_STILL_SHARE * len(self._energies))]

    def _renew_limit(self) -> None:
        usual = sorted([0.0, 0.0, *self._peaks])[-2]
        unproven = _FIRST_LIMIT * _FIRST_PASSAGES / max(len(self._peaks), _FIRST_PASSAGES)
        self.limit = max(_BEYOND * usual, unproven)
