"""The monitor from measured frequencies on: the gateway's baseline and judge, with no model."""

import math
from collections import deque
from copy import copy
from typing import NamedTuple

import numpy as np

from estimators.damage import thresholds
from estimators.damage.contrast import Contrasts
from estimators.damage.features import Features
from estimators.damage.findings import Finding, Findings
from estimators.damage.judge import Judge
from estimators.damage.observer import Observer
from estimators.damage.patterns import DROPS, Patterns
from estimators.modes.following import ModeFollower, Reading
from estimators.numerics.arrays import Floats

# Close rows are joined into frames of a hundredth of the time so far, and at most of an hour.
_FRAME_SHARE, _LONGEST_FRAME, _JITTER = 0.01, thresholds.HOUR, 0.8
_FRAMES_A_LOOK = 6  # while nothing is suspected
# A table states no variances. They come from the latest steps between frames, less the largest
# tenth, whose mean square is then this share of a Gaussian's.
_STEPS, _TRIMMED, _TRIMMED_SQUARE = 200, 0.9, 0.623
_FIRST_STEPS, _LEAST_STD = (0.005,) * 3, 2e-4


class Expected(NamedTuple):
    """Each frequency's logarithm, given the past, the conditions and the other frequencies."""

    log_frequencies: Floats  # (modes,), of Hz; NaN where there is nothing to go by
    stds: Floats


class _NoPatterns(Patterns):
    """Every frequency is the structure's, and no member or mass is known."""

    def __init__(self, modes: int) -> None:
        self.paired = np.ones(modes, np.bool_)
        self.sensitivities = self.masses = np.empty((0, modes))
        self.losses = np.empty((0, len(DROPS), modes))


class _NoModel:
    epoch, is_loose = 0, False

    def __init__(self, log_frequencies: Floats) -> None:
        self.features = Features(np.nan_to_num(log_frequencies), np.ones((len(log_frequencies), 1)))

    def patterns(self, drops: Floats) -> Patterns:
        return _NoPatterns(self.features.modes)


class Trend:
    """Takes one observation at a time and knows only the past. Its memory is bounded."""

    def __init__(self, modes: int) -> None:
        self.findings = Findings()
        self.failures = 0  # numerical ones, each of which cost a look
        self._observer = Observer(_LONGEST_FRAME, 1)
        ones = np.ones(modes)
        self._observer.replace_modes(ModeFollower(_LONGEST_FRAME, ones, ones, ones[:, None]))
        self._rows: list[Floats] = []  # of the open frame: logarithms, then the temperature
        self._began = self._closed = self._looked = math.nan  # s
        self._intervals: deque[float] = deque(maxlen=_STEPS)
        self._steps = [deque(_FIRST_STEPS, maxlen=_STEPS) for _ in range(modes)]
        self._first, self._latest = np.full((2, modes), np.nan)
        self._ripe_at: int | None = None

    @property
    def frames(self) -> int:
        return self._observer.baseline.frames

    def add(self, time: float, frequencies: Floats, temperature: float) -> list[Finding]:
        """Take (modes,) in Hz and a temperature in °C, NaN where unknown, at a later `time` in s.

        Return the news.
        """
        if np.isnan(frequencies).all():
            return []
        self._rows.append(np.append(np.log(frequencies), temperature))
        if math.isnan(self._began):
            self._began = self._closed = self._looked = time
            return []
        pace = _JITTER * min(_FRAME_SHARE * (time - self._began), _LONGEST_FRAME)
        if time - self._closed <= pace:
            return []
        self._close_frame(time)
        if self.findings.suspicion or time - self._looked > _FRAMES_A_LOOK * pace:
            return self.look()
        return []

    def look(self) -> list[Finding]:
        """Weigh the frames so far, unless that has been done, and return the news."""
        if self._looked < self._closed and self.frames > 1:
            self._looked = self._closed
            judge = Judge(self.findings, self._observer, _NoModel(self._first), [])
            try:
                with np.errstate(all="ignore"):
                    self._ripe_at = judge.look_for_change(self._closed, self._ripe_at)
            except np.linalg.LinAlgError:
                self.failures += 1
        return self.findings.take_news()

    def expected(self) -> Expected:
        """Return what the latest frame should show, by the states of a day or more before it and
        from before any suspicion."""
        past, suspicion = copy(self._observer.baseline), self.findings.suspicion
        until = min(self._closed - thresholds.BENIGN_TIME, suspicion.onset if suspicion else np.inf)
        unknown = np.full(len(self._first), np.nan)
        latest, past.recent = past.recent[-1:], [s for s in past.recent[:-1] if s.stop <= until]
        if not any(stretch.epoch == past.epoch for stretch in past.stretches):
            return Expected(unknown, unknown)
        past.recent += latest
        features = _NoModel(self._first).features
        contrasts = Contrasts(past, features, np.empty((0, len(features))), recovering=False)
        surprise = contrasts.of(contrasts.step(len(past.stretches) - 1))
        precision = np.linalg.inv(surprise.covariance)
        variances = 1 / precision.diagonal()
        logs = latest[0].log_frequencies - variances * (precision @ surprise.values[0])
        known = variances < 1
        return Expected(np.where(known, logs, np.nan), np.where(known, np.sqrt(variances), np.nan))

    def _close_frame(self, time: float) -> None:
        columns = [column[np.isfinite(column)] for column in np.array(self._rows).T]
        medians = np.array([np.median(column) if len(column) else np.nan for column in columns])
        logs, temperature = medians[:-1], float(medians[-1])
        for steps, step in zip(self._steps, np.abs(logs - self._latest).tolist(), strict=True):
            if math.isfinite(step):
                steps.append(step)
        # No neighbour could contradict a wild first value, so a mode begins with two that agree.
        begun = np.isfinite(self._first) | (np.abs(logs - self._latest) < thresholds.WEATHER)
        self._latest = np.where(np.isnan(logs), self._latest, logs)
        logs = np.where(begun, logs, np.nan)
        self._first = np.where(np.isnan(self._first), logs, self._first)
        variances = np.where(np.isnan(logs), np.nan, [_variance(steps) for steps in self._steps])

        # A frame after a gap is no longer than the others.
        self._intervals.append(time - self._closed)
        seconds = min(self._intervals[-1], float(np.median(self._intervals)))
        self._observer.follower.seconds = seconds
        unknown = np.full(len(logs), np.nan)
        reading = Reading(logs, variances, unknown[:, None], unknown, unknown, unknown)
        suspected = self.findings.suspicion.onset if self.findings.suspicion else None
        self._observer.record(reading, time - seconds, temperature, suspected)
        self._rows, self._closed = [], time


def _variance(steps: deque[float]) -> float:
    usual = np.sort(steps)[: math.ceil(_TRIMMED * len(steps))]
    return max(float(np.mean(usual**2)) / _TRIMMED_SQUARE / 2, _LEAST_STD**2)
