"""Gives each sample its time, and finds out how many samples a gap has swallowed."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from drivers.arrays import Floats
from drivers.base import MISSING, Batch, Spec
from drivers.errors import RateError, TimingError
from drivers.timing.fit import ClockFit

_SETTLE_TIME, _SETTLE_BATCHES = 0.25, 8  # what the first fit needs
_SLOW_SETTLE_TIME, _SLOW_SETTLE_BATCHES = 1.9, 3  # or, for a sensor with a few samples a second
_YOUNG_TIME = 2.0  # s during which the fit gains much from every sighting
_RATE_TOLERANCE = 0.2  # beyond any oscillator's error: the rate is set wrongly
_RATE_VERDICT_TIME = 1.5  # s
_EASING_TIME = 0.3  # s, the time constant of corrections
_LARGEST_CORRECTION = 0.1  # s
_LATE = 0.8  # periods behind the fit; a lost sample makes every later one a whole period late
_TOO_EARLY = -1.0  # periods; no sample comes before its time, so the fit is wrong
_DRIFT = 0.01  # of the rate, from one run to the next
_FALSE_ALARM_CHANCE = 1e-9
_MOST_LOSSES_IN_A_ROW = 3


@dataclass(frozen=True)
class Block:
    """Consecutive samples with their times."""

    times: Floats  # (samples,), s on the gateway's clock: when the motion happened
    values: Floats  # (samples, signals)
    gap: str | None = None  # the likely cause, if samples are missing just before these


class Timeline:
    """Times one unbroken run of a sensor's clock.

    Batches are held back while their place is in doubt: until the first fit stands, after a loss
    of unknown size, and while they come a period late from a sensor that cannot report a loss or
    whose driver suspects one.
    """

    def __init__(self, spec: Spec, known_rate: float | None = None) -> None:
        """`known_rate` is what an earlier run of the same sensor was fitted at, in Hz."""
        self.settled = False
        self._spec, self._known_rate = spec, known_rate
        self._hidden_loss = False  # whether damaged frames may have bent the first fit
        self._fit = ClockFit(1 / spec.rate)
        self._held: list[Batch] = []
        self._next_number = 0  # of the first held sample, if none was lost
        self._next_time: float | None = None  # where it would fall with no correction
        self._gap: str | None = None
        self._doubt: str | None = None  # the cause of a suspected loss, until timing has told
        self._late_streak = self._losses_in_a_row = 0
        self._usual_streak, self._streaks = 1.0, 1

    @property
    def rate(self) -> float:
        """The sensor's true rate in Hz, once settled."""
        return 1 / self._fit.period

    @property
    def in_doubt(self) -> bool:
        """Whether reading more often would help."""
        return self._is_young or bool(self._gap or self._doubt) or self._late_streak > 1

    @property
    def _is_young(self) -> bool:
        return self._next_number < _YOUNG_TIME * self._spec.rate

    def add(self, batch: Batch) -> list[Block]:
        """Return the samples whose times are now known. Raises TimingError."""
        if batch.doubt is not None and (self._is_young or self._gap is not None):
            # With no firm fit to judge and time them by, these samples are given up.
            batch = replace(batch, values=batch.values[:0], loss=batch.doubt, doubt=None)
        elif batch.doubt is not None:
            # The pause may have come after the port was asked, which would hide a loss.
            batch = replace(batch, asked=batch.answered)
        # A counter that has found the suspected loss vouches for the samples before it.
        vouched = batch.loss and self._doubt and self._spec.reports_loss and self._held
        blocks = self._release(len(self._held)) if vouched else []
        self._doubt = batch.doubt or self._doubt
        return blocks + self._place(batch)

    def _place(self, batch: Batch) -> list[Block]:
        if batch.loss is not None:
            self._held.clear()
            if self.settled:
                self._gap, self._doubt, self._late_streak = self._doubt or batch.loss, None, 0
            else:
                self._fit = ClockFit(1 / self._spec.rate)
        if batch.errors and not self.settled and not self._spec.reports_loss:
            self._hidden_loss = True
        if not len(batch.values):
            return []
        self._held.append(batch)
        if not self.settled:
            return self._settle()
        if self._gap is not None:
            return self._cross_gap() if self._holds_enough() else []
        # A counter misses a loss of whole turns, so a doubt is put to the timing as well.
        trusted = self._spec.reports_loss and self._doubt is None
        return self._release(len(self._held)) if trusted else self._watch_for_loss()

    def _settle(self) -> list[Block]:
        self._fit.add(self._last_numbers()[-1], self._held[-1].answered)
        if not self._holds_enough() or self._held_time() < _SETTLE_TIME:
            return []
        if not self._rate_is_plausible() and self._held_time() < _RATE_VERDICT_TIME:
            return []
        if self._hidden_loss and self.rate < (1 - _DRIFT) * (self._known_rate or 0):
            raise TimingError(MISSING)
        block = self._stamp(len(self._held))
        self.settled = True
        return [block]

    def _watch_for_loss(self) -> list[Block]:
        # Judged by when the port was asked, so that a busy gateway does not look like a loss.
        lateness = self._lateness([batch.asked for batch in self._held])
        if self._hidden_loss and lateness[-1] < _TOO_EARLY:
            raise TimingError(MISSING)
        if lateness[-1] < _LATE:
            self._streaks = min(self._streaks + 1, 50)
            self._usual_streak += (self._late_streak - self._usual_streak) / self._streaks
            self._late_streak = self._losses_in_a_row = 0
            self._doubt = None
            return self._release(len(self._held))
        self._late_streak += 1
        # A link that is often late, such as a USB adapter, needs a longer streak to prove a loss.
        late_share = max(0.2, self._usual_streak / (1 + self._usual_streak))
        proven = late_share**self._late_streak < _FALSE_ALARM_CHANCE
        overdue = self._held_time() > 0.3 + 20 * self._fit.period
        if proven or (overdue and min(lateness) * self._fit.period > _LARGEST_CORRECTION):
            return self._admit_loss()
        return self._release(1) if overdue else []

    def _admit_loss(self) -> list[Block]:
        self._gap, self._doubt = self._doubt or MISSING, None
        self._losses_in_a_row += 1
        if self._losses_in_a_row >= _MOST_LOSSES_IN_A_ROW:
            raise TimingError(
                "far too few samples arrive: the sensor has fallen back to another rate, as after "
                "a dip in its supply, or interference is severe"
            )
        # The first two late batches were read at leisure, so a hole could lie anywhere in them.
        self._next_number += sum(len(batch.values) for batch in self._held[:2])
        del self._held[:2]
        return self._cross_gap() if self._held else []

    def _cross_gap(self) -> list[Block]:
        """Skip the lost samples. The sensor's clock ran on, so they are a whole number."""
        lateness = self._lateness([batch.answered for batch in self._held])
        lost = max(0, math.floor(min(lateness) + 0.3))
        self._next_number += lost
        self._next_time = None
        # Batches after the last punctual one may lie beyond a further loss.
        count = max(at for at, late in enumerate(lateness, 1) if late - lost < _LATE)
        if self._spec.reports_loss:
            count = len(self._held)
        self._late_streak = len(self._held) - count
        return self._release(count)

    def _release(self, count: int) -> list[Block]:
        for number, batch in zip(self._last_numbers(), self._held[:count], strict=False):
            self._fit.add(number, batch.answered)
        return [self._stamp(count)]

    def _stamp(self, count: int) -> Block:
        """Time the first `count` held batches, easing from the previous fit to the present one."""
        if not self._rate_is_plausible():
            rate = 1 / max(self._fit.period, 1e-9)
            text = f"samples come at {rate:.3g} Hz, not at {self._spec.rate:g} Hz"
            if self.settled:
                raise TimingError(f"{text}; check the sensor's supply, and for interference")
            raise RateError(text)
        pieces = [batch.values for batch in self._held[:count]]
        values = pieces[0] if count == 1 else np.concatenate(pieces)
        start, period = self._fit.time_of(self._next_number), self._fit.period
        correction = 0.0 if self._next_time is None else self._next_time - start
        if abs(correction) > _LARGEST_CORRECTION:
            raise TimingError(
                f"the samples' timing jumped by {abs(correction):.2f} s; "
                "check for a link that holds data back, such as a radio"
            )
        duration = len(values) * period
        end = start + duration + correction * math.exp(-duration / _EASING_TIME)
        step = (end - start - correction) / len(values)
        # The sensor's filter runs on the same oscillator as its sampling.
        delay = self._spec.delay * self._spec.rate * period
        block = Block(
            np.arange(len(values)) * step + (start + correction - delay), values, self._gap
        )
        del self._held[:count]
        self._next_number += len(values)
        self._next_time, self._gap = end, None
        return block

    def _last_numbers(self) -> list[int]:
        """Return the number of each held batch's last sample."""
        sizes = accumulate(len(batch.values) for batch in self._held)
        return [self._next_number + size - 1 for size in sizes]

    def _lateness(self, times: list[float]) -> list[float]:
        """Return how many periods each held batch, seen at `times`, is behind the fit."""
        return [
            (time - self._fit.time_of(number)) / self._fit.period
            for number, time in zip(self._last_numbers(), times, strict=True)
        ]

    def _holds_enough(self) -> bool:
        slow = self._held_time() > _SLOW_SETTLE_TIME
        return len(self._held) >= (_SLOW_SETTLE_BATCHES if slow else _SETTLE_BATCHES)

    def _held_time(self) -> float:
        return self._held[-1].answered - self._held[0].answered

    def _rate_is_plausible(self) -> bool:
        return abs(self._fit.period * self._spec.rate - 1) < _RATE_TOLERANCE
