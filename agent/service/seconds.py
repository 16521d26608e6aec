"""Reduces the stream of results to statistics of each UTC second."""

from dataclasses import dataclass

import numpy as np

from agent.pipeline.results import Results
from agent.service.timeline import Timeline
from estimators.numerics.arrays import Floats


@dataclass(frozen=True)
class Second:
    """One second's estimates. Each array is (outputs,), and NaN where nothing was measured."""

    utc: int
    trusted: bool  # whether that time is believed to be right
    coverage: float  # share of its samples for which some channel was valid
    min: Floats
    max: Floats
    rms: Floats
    uncertainty: Floats  # root mean square of the estimate's standard deviation
    span: int | None = None  # how many seconds it stands for, where they have been joined


class SecondCutter:
    """Gathers rows into seconds. The outcome does not depend on how the stream is cut."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._first_row = self._next_row = 0  # of the open second, and of the stream
        self._trusted = True
        self._means: list[Floats] = []
        self._stds: list[Floats] = []

    def add(self, results: Results) -> list[Second]:
        """Take the next rows, and return the seconds that they complete."""
        complete, timeline = [], self._timeline
        row = 0
        while row < len(results):
            if not self._means:
                self._first_row, self._trusted = timeline.next_row, timeline.trusted
                timeline.open_second()
            end = timeline.next_row - results.start
            # Predictions through a gap are not measurements.
            covered = results.covered[row:end]
            self._means.append(results.mean[row:end][covered])
            self._stds.append(results.std[row:end][covered])
            row = min(end, len(results))
            self._next_row = results.start + row
            if row == end:
                complete += self.finish()
        return complete

    def finish(self) -> list[Second]:
        """Close the present second, and return it if it has begun."""
        if not self._means:
            return []
        mean, std = np.concatenate(self._means), np.concatenate(self._stds)
        self._means, self._stds = [], []
        samples = self._timeline.next_row - self._first_row
        self._timeline.next_row = self._next_row
        return [
            Second(
                utc=self._timeline.last_second,
                trusted=self._trusted,
                coverage=len(mean) / samples,
                min=np.fmin.reduce(mean, initial=np.nan),
                max=np.fmax.reduce(mean, initial=np.nan),
                rms=_rms(mean),
                uncertainty=_rms(np.where(np.isnan(mean), np.nan, std)),
            )
        ]


class SecondJoiner:
    """Joins the seconds of each UTC minute, or other `period`, into one."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._held: list[Second] = []

    def add(self, second: Second) -> list[Second]:
        """Take the next second, and return what it completes."""
        if self._period == 1:
            return [second]
        apart = self._held and self._held[0].utc // self._period != second.utc // self._period
        complete = self.finish() if apart else []
        self._held.append(second)
        return complete + (self.finish() if (second.utc + 1) % self._period == 0 else [])

    def finish(self) -> list[Second]:
        """Return the seconds that are held, as one."""
        held, self._held = self._held, []
        if not held:
            return []
        weights = np.array([[second.coverage] for second in held])
        return [
            Second(
                utc=held[0].utc,
                trusted=all(second.trusted for second in held),
                coverage=float(weights.mean()),
                min=np.fmin.reduce([second.min for second in held]),
                max=np.fmax.reduce([second.max for second in held]),
                rms=_rms(np.array([second.rms for second in held]), weights),
                uncertainty=_rms(np.array([second.uncertainty for second in held]), weights),
                span=len(held),
            )
        ]


def _rms(values: Floats, weights: Floats | float = 1.0) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        total = np.nansum(weights * values**2, axis=0)
        mean_square: Floats = total / np.sum(weights * ~np.isnan(values), axis=0)
    return np.sqrt(mean_square)
