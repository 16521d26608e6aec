"""Puts side by side the rows that different clocks timed."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from agent.acquisition.resampler import Resampler
from agent.recordings.timing.clock import Clock
from estimators.numerics.arrays import Floats

# Counters that start further apart than this are taken to have nothing to do with each other.
MAX_STAGGER = 20.0  # s
_WHOLE = 0.02  # of a sample: a shift this near to whole samples needs no interpolation
_ROWS = 8192


def stagger(clocks: Sequence[Clock]) -> list[float] | None:
    """Return how many seconds after the earliest each clock starts, or None if unrelated."""
    starts = [clock.start for clock in clocks if clock.start is not None]
    if len(starts) < len(clocks):
        return None
    offsets = [start - min(starts) for start in starts]
    related = max(offsets) <= MAX_STAGGER or all(clock.absolute for clock in clocks)
    return offsets if related else None


def shifted(
    blocks: Iterable[Floats], width: int, delay: float, drift: float = 0.0
) -> Iterator[Floats]:
    """Yield the rows with row n moved to `delay + n * (1 + drift)`, interpolated if need be.

    What moves before row 0 is dropped, and rows that nothing moves to are NaN.
    """
    if drift == 0 and abs(delay - round(delay)) <= _WHOLE:
        yield from _shifted_whole(blocks, width, round(delay))
        return
    resampler = Resampler(1.0, 1.0, width)
    taken = given = 0
    for block in blocks:
        resampler.add(delay + (taken + np.arange(len(block))) * (1 + drift), block, False)
        taken += len(block)
        ready = math.ceil(max(resampler.horizon, given))
        yield from _interpolated(resampler, given, ready)
        given = ready
    yield from _interpolated(resampler, given, round(delay + taken * (1 + drift)))


def _interpolated(resampler: Resampler, start: int, stop: int) -> Iterator[Floats]:
    for first in range(start, stop, _ROWS):
        yield resampler.at(np.arange(first, min(first + _ROWS, stop), dtype=np.float64))


def _shifted_whole(blocks: Iterable[Floats], width: int, delay: int) -> Iterator[Floats]:
    for first in range(0, delay, _ROWS):
        yield np.full((min(_ROWS, delay - first), width), np.nan)
    dropping = max(-delay, 0)
    for block in blocks:
        if len(block) > dropping:
            yield block[dropping:]
        dropping = max(dropping - len(block), 0)


def side_by_side(parts: Sequence[tuple[Iterable[Floats], int]], max_rows: int) -> Iterator[Floats]:
    """Join the columns of each part (its blocks and their width), until the longest ends."""
    feeds = [(block for block in blocks if len(block)) for blocks, _ in parts]
    waiting = [np.empty((0, width)) for _, width in parts]
    while True:
        waiting = [
            rows if len(rows) else next(feed, rows)
            for rows, feed in zip(waiting, feeds, strict=True)
        ]
        if not (lengths := [len(rows) for rows in waiting if len(rows)]):
            return
        count = min(*lengths, max_rows)
        yield np.hstack(
            [
                rows[:count] if len(rows) else np.full((count, rows.shape[1]), np.nan)
                for rows in waiting
            ]
        )
        waiting = [rows[count:] for rows in waiting]


def resampled(samples: Floats, rate: float, wanted: float) -> Floats:
    """Return one signal at the `wanted` rate in Hz, NaN where the kernel reaches past its ends."""
    resampler = Resampler(rate / wanted, 1.0, 1)
    resampler.add(np.arange(len(samples)) * wanted / rate, samples[:, None], False)
    blocks = _interpolated(resampler, 0, round(len(samples) * wanted / rate))
    return np.concatenate([np.empty((0, 1)), *blocks])[:, 0]
