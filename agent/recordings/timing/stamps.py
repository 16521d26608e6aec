"""Tells whether a row's stamp is when it was sampled or only when it arrived, and mends the latter.

Radios, serial monitors and coarse clocks stamp evenly spaced samples late, and several at a time.
The delay is never negative and does not build up, so the earliest stamps lie along the sensor's
own clock. Where that line steps up for good, rows were lost.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agent.recordings.timing.times import (
    MAX_OVERLAP,
    rate_changes,
    resolution,
    roundest,
    tolerance,
    usual_step,
)
from estimators.numerics.arrays import Flags, Floats

_FEWEST_STEPS = 16
_SHARED = 0.2  # of the rows: more that repeat a stamp are no slips
_BURST = 0.25  # the middle step over the mean one, where rows come in bursts
_LONGEST_PAUSE = 2.5  # s between bursts; beyond it they are triggered pieces
_WIDE = 0.5  # of the middle step, between the 10th and the 90th percentile
_SAME_RATE = 0.03
_WINDOW = 200  # rows
_AHEAD = 8  # batches, among which one is taken to have come with little delay
_KNOT = 32  # batches between corrections for a clock that drifts


class Stamps(Enum):
    """What a time column says of its rows."""

    EVEN = auto()  # when they were sampled, in even steps but for gaps
    UNEVEN = auto()  # when they were sampled, in steps of any length
    ON_ARRIVAL = auto()  # only about when, and they were sampled evenly


@dataclass(frozen=True)
class Retiming:
    """The times of rows that were stamped on arrival: a line between each two knots."""

    rows: Floats  # from 0
    times: Floats  # s
    rate: float  # Hz
    doubt: float  # s by which a time may be off
    period: float  # s between batches


def judge_stamps(times: Floats, signals: Floats, rates: Sequence[float]) -> Stamps:
    """Judge by the first `times` in s, the (rows, columns) beside them, and likely `rates`."""
    timed = np.isfinite(times)
    times, signals = times[timed], signals[timed]
    steps, moves = np.diff(times), np.abs(np.diff(signals, axis=0))
    onward = steps > -MAX_OVERLAP
    steps, moves = steps[onward], moves[onward]
    if len(steps) < _FEWEST_STEPS:
        return Stamps.EVEN
    if np.mean(shared := steps == 0) > _SHARED:
        still = np.count_nonzero(moves > 0, axis=1) == 0
        doubled = still[shared].mean() > 0.9 and not still[~shared].all()
        return Stamps.EVEN if doubled else Stamps.ON_ARRIVAL
    if rate_changes(times):
        return Stamps.EVEN
    # The longest steps may be gaps, whatever the others are.
    inner = steps <= 10 * np.sort(steps)[-3]
    steps, moves = steps[inner], moves[inner]
    unit, mean, middle = resolution(times), float(steps.mean()), float(np.median(steps))
    if min(mean, middle) <= 0 or not (usual := usual_step(times, unit)):
        return Stamps.EVEN
    slack = tolerance(usual, unit)
    wide = np.ptp(np.quantile(steps, [0.1, 0.9])) > (_WIDE + slack) * middle
    if not wide and mean < 1.1 * usual:
        return Stamps.EVEN
    multiples = steps / usual
    whole = np.mean(np.abs(multiples - np.maximum(np.rint(multiples), 1)) < 0.15 + slack) > 0.8
    as_stamped = Stamps.UNEVEN if wide and not whole else Stamps.EVEN
    long = steps > 1.15 * mean
    follows = _follows_stamps(steps, moves, long, signals)
    by_mean, by_usual = (
        any(abs(step * r - 1) < _SAME_RATE for r in rates) for step in (mean, usual)
    )
    if follows or long.sum() < 3 or (whole and by_usual and not by_mean):
        return as_stamped
    if middle < _BURST * mean:
        near = any(abs(mean * rate - 1) < 0.25 for rate in rates)
        return Stamps.ON_ARRIVAL if near or np.median(steps[long]) < _LONGEST_PAUSE else as_stamped
    # Whole multiples of one step are what lost rows leave, too.
    excused = not whole or by_mean or follows is False
    return Stamps.ON_ARRIVAL if excused and _stays_near_a_line(steps) else as_stamped


def sensors_in_turn(times: Floats, signals: Floats) -> int:
    """Return how many sensors seem to have a row for each stamp, or 0 if the rows follow on."""
    sizes = np.diff(np.flatnonzero(np.diff(times) > 0))
    count = int(np.median(sizes)) if len(sizes) > _FEWEST_STEPS else 0
    if not 1 < count <= 32 or np.mean(sizes == count) < 0.9:
        return 0
    signals = np.nan_to_num(signals.clip(-1e15, 1e15))
    own, next_row = (np.abs(signals[n:] - signals[:-n]).mean(axis=0) for n in (count, 1))
    # A tone that comes round once in a batch is still smoother from row to row than across it.
    across = np.abs(signals[2:] - signals[:-2]).mean(axis=0)
    return count * bool(np.mean((own < 0.5 * next_row) & (across < 1.6 * next_row)) >= 0.5)


def _follows_stamps(steps: Floats, moves: Floats, long: Flags, signals: Floats) -> bool | None:
    """Whether the signals move further over the `long` steps. None if they are too rough."""
    if long.sum() < 3:
        return None
    further = []
    for move, signal in zip(moves.T, signals.T, strict=True):
        known, signal = np.isfinite(move), signal[np.isfinite(signal)]
        over_long, over_short = move[known & long], move[known & ~long]
        if len(over_long) and over_short.any() and over_short.mean() < 0.6 * signal.std():
            further.append(over_long.mean() / over_short.mean())
    longer = steps[long].mean() / max(steps[~long].mean(), 1e-12)
    return bool(np.median(further) > min(2, (1 + longer) / 2)) if further else None


def _stays_near_a_line(steps: Floats) -> bool:
    """Steps that are uneven in truth add up to a random walk, which strays twice as far."""
    size = min(_WINDOW, len(steps))
    windows = steps[: len(steps) // size * size].reshape(-1, size)
    strays = np.ptp(np.cumsum(windows - windows.mean(axis=1, keepdims=True), axis=1), axis=1)
    return bool(np.median(strays - 0.57 * np.sqrt(size) * windows.std(axis=1)) < 0)


def fit_retiming(
    blocks: Iterable[Floats], first: Floats, rates: Sequence[float]
) -> Retiming | None:
    """Fit a whole time column in s, whose `first` values are known. None if it hardly advances.

    One of the likely `rates` is taken if the stamps cannot tell it from their own.
    """
    steps = np.diff(first[np.isfinite(first)])
    shared = np.mean(steps == 0) > _SHARED
    apart = 0.5 * float(np.sort(steps)[:-2].clip(0).mean())
    rows, times, count = _batch_ends(blocks, apart)
    if len(rows) < 2 or (step := _rough_step(rows, times)) <= 0:
        return None
    origin, period = times[0], float(np.median(np.diff(times)))
    times = times - origin
    for _ in range(2):
        edges, doubt = _losses(rows, times, step)
        step = _pooled_step(rows, times, step, edges, doubt)
    longest = max(rows[stop - 1] - rows[start] for start, stop in pairwise(edges))
    rate = roundest(1 / step, min(doubt / (step * max(longest, 1)), 0.02), rates)
    # A stamp that rows share is most often that of the first of them.
    origin += period - step if shared else 0.0
    knots, offsets = [], []
    for start, stop in pairwise(edges):
        ends = (rows[start - 1] + 1 if start else 0, rows[stop - 1] if stop < len(rows) else count)
        at, offset = _drift(rows[start:stop], times[start:stop] - rows[start:stop] / rate, doubt)
        knots.append(np.unique([*ends, *at]))
        offsets.append(np.interp(knots[-1], at, offset))
    at = np.concatenate(knots)
    return Retiming(at, origin + np.concatenate(offsets) + at / rate, rate, doubt, period)


def _batch_ends(blocks: Iterable[Floats], apart: float) -> tuple[Floats, Floats, int]:
    """Return the row and stamp that end each batch but the last, and the number of rows."""
    ends, last, count = [np.empty((0, 2))], np.empty((0, 2)), 0
    for times in blocks:
        rows = np.flatnonzero(np.isfinite(times))
        stamped = np.concatenate([last, np.column_stack([count + rows, times[rows]])])
        ends.append(stamped[:-1][np.abs(np.diff(stamped[:, 1])) > apart])
        last, count = stamped[-1:], count + len(times)
    rows, times = np.concatenate(ends).T
    return rows, times, count


def _rough_step(rows: Floats, times: Floats) -> float:
    counts, spans = np.diff(rows), np.diff(times)
    step = float(np.median(spans / counts))
    misses = np.abs(spans - step * counts)
    fair = misses <= max(7 * float(np.median(misses)), 1.5 * step)
    return float(spans[fair].sum() / counts[fair].sum())


def _losses(rows: Floats, times: Floats, step: float) -> tuple[list[int], float]:
    """Return the batches that begin unbroken runs, then their count; and the least loss in s."""
    delays = times - step * rows
    floor = sliding_window_view(np.pad(delays, (0, _AHEAD - 1), "edge"), _AHEAD).min(axis=1)
    late, scatter = np.quantile(delays - floor, 0.9), np.median(np.abs(np.diff(delays)))
    least = max(1.5 * step, 1.5 * float(late), 4 * float(scatter))
    breaks = (np.diff(floor) > least) | (np.diff(times) < -MAX_OVERLAP)
    return [0, *(np.flatnonzero(breaks) + 1).tolist(), len(rows)], least


def _pooled_step(rows: Floats, times: Floats, step: float, edges: list[int], doubt: float) -> float:
    """Return the one slope that best fits all the runs."""
    product = square = 0.0
    for start, stop in pairwise(edges):
        delays = times[start:stop] - step * rows[start:stop]
        stray = np.abs(np.diff(delays, prepend=delays[0])) > 3 * doubt
        at = rows[start:stop][~stray] - rows[start:stop][~stray].mean()
        product, square = product + at @ delays[~stray], square + at @ at
    return step + product / square if square and abs(product / square) < step / 2 else step


def _drift(rows: Floats, offsets: Floats, doubt: float) -> tuple[Floats, Floats]:
    """Return knots for the offset of a run: just one, unless the sensor's clock wanders."""
    chunks = np.array_split(np.arange(len(rows)), max(len(rows) // _KNOT, 1))
    middles = np.array([np.median(offsets[chunk]) for chunk in chunks])
    if np.ptp(middles) <= 2 * doubt:
        return rows[:1], np.median(middles, keepdims=True)
    return np.array([rows[chunk[len(chunk) // 2]] for chunk in chunks]), middles
