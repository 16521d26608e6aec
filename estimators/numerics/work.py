"""Long computations that can be done a slice at a time, with no thread and no clock.

A `Work` is a generator. After each slice it yields what the slice cost, counted roughly in
multiply-adds, and at the end it returns its result. Where it is paused cannot change that result.
"""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

Result = TypeVar("Result")
Work: TypeAlias = Generator[float, None, Result]

# Multiply-adds for each second of samples: about an eighth of what a desktop's core does in matrix
# products of a filter's size. Blocks of 0.1 s then take some 12 ms.
PACE = 3e9


def complete(work: Work[Result]) -> Result:
    """Do all of `work` now."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: Result = end.value
            return result


def spend(work: Work[None], allowance: float) -> tuple[float, bool]:
    """Go on with `work` until `allowance` is used up. Returns what is left, and whether it ended.

    The last slice may overdraw the allowance.
    """
    while allowance > 0:
        if (cost := next(work, None)) is None:
            return allowance, True
        allowance -= cost
    return allowance, False


class TokenBucket:
    """Allows `size` turns at once, and in the long run one for every `interval` samples."""

    def __init__(self, size: int, interval: int) -> None:
        self._size, self._interval = size, interval
        self._full_at = 0  # the sample

    @property
    def next_at(self) -> int:
        """The sample from which a turn is allowed."""
        return self._full_at - (self._size - 1) * self._interval

    def take(self, now: int) -> bool:
        """Use up a turn at sample `now`, if one is left."""
        if now < self.next_at:
            return False
        self._full_at = max(self._full_at, now) + self._interval
        return True

    def fill(self) -> None:
        self._full_at = 0
