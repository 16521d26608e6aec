"""From samples to the baseline: frames, the modes in them, and their conditions. No model."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimators.damage import thresholds
from estimators.damage.baseline import Baseline
from estimators.damage.conditions import Conditions
from estimators.modes.discovery import discover, discover_more
from estimators.modes.following import ModeFollower, Reading
from estimators.modes.frames import Frame
from estimators.numerics.state import State, nest, part

_KEPT_FRAMES = thresholds.LEARNT_FRAMES
_SEARCH_EVERY = 16  # frames, while no mode has been found
_LONGEST_PAUSE = 4096  # frames between two searches for further modes
_MOST_MODES = 20
_FOLLOWED = ("homes", "dampings", "shapes", "centres")


class Timed(NamedTuple):
    frame: Frame
    start: float  # s on the monitor's clock
    temperature: float  # °C, or NaN


class Observer:
    """Looks for modes at the first frame, the second, the fourth and so on, and follows them.

    While the first frames are still in memory, each search replaces the last, and the baseline is
    measured again from them. Later searches only add modes, and wait for a full memory.
    """

    def __init__(self, seconds: float, channels: int) -> None:
        """A frame lasts so many `seconds`."""
        self.follower = ModeFollower(seconds, np.empty(0), np.empty(0), np.empty((0, channels)))
        self.baseline = Baseline(0, channels)
        self.searches = 0  # that have changed the modes
        self.blind_frames = 0  # in a row, in which no mode was found
        self._conditions = Conditions()
        self._frames: deque[Timed] = deque(maxlen=_KEPT_FRAMES)
        self._count = 0  # frames in this run
        self._is_provisional, self._is_due = True, False

    def add(self, timed: Timed, suspected: float | None) -> bool:
        """Take the next frame, and return whether any mode was found in it.

        `suspected` is the onset of a change that is pending: no search is made across it.
        """
        known, is_heard = len(self.follower.homes), bool(timed.frame.heard.any())
        if is_heard:
            self._frames.append(timed)
            count = self._count = self._count + 1
            pause = _LONGEST_PAUSE if known else _SEARCH_EVERY
            self._is_due |= count & (count - 1) == 0 or count % pause == 0
        # A search waits for the end of a suspicion, which a load's peak may have raised.
        may_search = self._is_due and is_heard and (suspected is None or not known)
        if may_search and (not known or self._is_provisional):
            self._search_afresh()
            self._is_due, self._is_provisional = False, self._count < _KEPT_FRAMES
        else:
            self.record(self.follower.read(timed.frame), timed.start, timed.temperature, suspected)
            if may_search and len(self._frames) == _KEPT_FRAMES:
                self._search_for_more()
                self._is_due = False
        return not self.blind_frames

    def begin_epoch(self, onset: float) -> None:
        """Take the structure to have changed for good at `onset`."""
        self.baseline.begin_epoch(onset)
        self.follower.homes = self.follower.centres.copy()
        self._frames.clear()
        self._is_provisional = False

    def replace_modes(self, follower: ModeFollower) -> None:
        """Begin a baseline of other modes."""
        modes, channels = follower.shapes.shape
        self.follower, self._conditions = follower, Conditions()
        self.baseline = Baseline(modes, channels, self.baseline.epoch)
        self.searches += 1

    def record(
        self, reading: Reading, start: float, temperature: float, suspected: float | None
    ) -> None:
        """Add the modes of a frame that began at `start`."""
        seconds = self.follower.seconds
        pause = start - self.baseline.recent[-1].stop if self.baseline.recent else 0.0
        self._conditions.follow_season(seconds + pause, temperature, reading.log_frequencies)
        conditions = self._conditions.update(seconds, temperature, reading.energy)
        self.baseline.add(reading, start, start + seconds, conditions, suspected)
        self.blind_frames = 0 if np.isfinite(reading.energy) else self.blind_frames + 1

    def _search_afresh(self) -> None:
        found = discover([timed.frame for timed in self._frames], self.follower)
        self.replace_modes(found.follower)
        for reading, timed in zip(found.readings, self._frames, strict=True):
            self.record(reading, timed.start, timed.temperature, None)

    def _search_for_more(self) -> None:
        follower = self.follower
        present = ModeFollower(
            follower.seconds, follower.centres, follower.dampings, follower.shapes
        )
        new = discover_more([timed.frame for timed in self._frames], present)
        if 0 < len(new.homes) <= _MOST_MODES - len(follower.homes):
            self.follower = follower.joined(new)
            self.baseline.add_modes(len(new.homes))
            self.searches += 1

    def save(self) -> State:
        follower = self.follower
        modes = {name: getattr(follower, name).copy() for name in _FOLLOWED}
        state = nest("modes", modes) | nest("baseline", self.baseline.save())
        return state | nest("conditions", self._conditions.save())

    def restore(self, state: State, columns: Sequence[int | None]) -> None:
        """`columns` gives each channel's place in the saved shapes; None for a new channel."""
        homes, dampings, shapes, centres = (state[f"modes/{name}"] for name in _FOLLOWED)
        baseline = Baseline.restored(part("baseline", state))
        if list(columns) != list(range(shapes.shape[1])):
            padded = np.pad(shapes, [(0, 0), (0, 1)], constant_values=1e-3)
            shapes = padded[:, [-1 if column is None else column for column in columns]]
            shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
            baseline.forget_shapes(len(columns))
        self.follower = ModeFollower(self.follower.seconds, homes.copy(), dampings, shapes, centres)
        self.baseline, self._is_provisional = baseline, not len(homes)
        self._conditions.restore(part("conditions", state))
        self._conditions.update(thresholds.BREAK_TIME, np.nan, np.nan)
