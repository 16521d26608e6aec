"""Follows the lags between clocks through a record, from the signals themselves."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.lags import Lag, find_lag

_WINDOW_SECONDS = 90.0
_WINDOW_ROWS = (8192, 65536)
_WINDOWS_AN_OCTAVE = 16  # looked at each time that the record's length doubles
_COMPARED = 3  # signals of each clock, and of those that it is compared with
_LEAST_DRIFT = 0.5  # samples over the whole record


@dataclass(frozen=True)
class Offset:
    """By how many samples a clock's signals are late: `start + drift * row`."""

    start: float
    drift: float = 0.0
    scatter: float = 0.0  # samples, of the windows about that line
    matters: bool = True


def window_rows(rate: float) -> int:
    return int(np.clip(_WINDOW_SECONDS * rate, *_WINDOW_ROWS))


def follow_clocks(
    blocks: Iterable[Floats],
    rate: float,
    clocks: Sequence[Sequence[int]],
    velocities: Sequence[bool],
) -> list[Offset | None]:
    """Return the offset from the first clock of each of the others, None where it is not clear.

    A clock is a list of columns of the blocks. `velocities` has a flag for each column.
    """
    seen: list[list[tuple[float, Lag]]] = [[] for _ in clocks]
    for middle, window in _windows(blocks, window_rows(rate)):
        for clock, lag in _lags_in(window, clocks, velocities).items():
            seen[clock].append((middle, lag))
    return [_line_through(lags) if lags else None for lags in seen[1:]]


def _windows(blocks: Iterable[Floats], size: int) -> Iterator[tuple[float, Floats]]:
    """Yield windows with their middle rows: all at first, then ever fewer."""
    held: list[Floats] = []
    number = 0
    for block in blocks:
        held.append(block)
        while sum(map(len, held)) >= 1.5 * size:  # so that the last is never short
            rows = np.concatenate(held)
            if number % 2 ** (number // _WINDOWS_AN_OCTAVE // 2).bit_length() == 0:
                yield (number + 0.5) * size, rows[:size]
            held, number = [rows[size:]], number + 1
    if held:
        yield number * size + sum(map(len, held)) / 2, np.concatenate(held)


def _lags_in(
    window: Floats, clocks: Sequence[Sequence[int]], velocities: Sequence[bool]
) -> dict[int, Lag]:
    """Tie each clock to the first, or else to another that is tied already."""
    lags = {0: Lag(0.0, 1.0, 1.0)}
    tied = [0]
    for anchor in tied:
        for clock in (clock for clock in range(len(clocks)) if clock not in lags):
            found = (
                find_lag(window[:, a], window[:, b], velocities[a] != velocities[b])
                for a in clocks[anchor][:_COMPARED]
                for b in clocks[clock][:_COMPARED]
            )
            if best := max(filter(None, found), key=lambda lag: lag.fit, default=None):
                base = lags[anchor]
                unshifted = base.fit_unshifted if base.matters else best.fit_unshifted
                lags[clock] = Lag(base.samples + best.samples, best.fit, unshifted)
                tied += [clock] * (len(tied) < _COMPARED)
    return lags


def _line_through(seen: Sequence[tuple[float, Lag]]) -> Offset:
    """Fit by medians, so that one window that is wrong does no harm."""
    rows, lags = np.array([(row, lag.samples) for row, lag in seen]).T
    earlier, later = np.triu_indices(len(rows), 1)
    slopes = (lags[later] - lags[earlier]) / (rows[later] - rows[earlier])
    drift = float(np.median(slopes)) if len(slopes) else 0.0
    scatter = float(np.std(lags - drift * rows))
    if abs(drift) * np.ptp(rows) < max(_LEAST_DRIFT, 3 * scatter):
        drift = 0.0
    start = float(np.median(lags - drift * rows))
    matters = 3 * sum(lag.matters for _, lag in seen) >= len(seen)
    return Offset(start, drift, float(np.std(lags - drift * rows)), matters)
