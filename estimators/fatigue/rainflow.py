"""Streaming rainflow counting, ASTM E1049 section 5.4.4.

The residue is a stack of turning points whose ranges shrink towards the top. The top is the latest
sample, which moves for as long as the signal keeps its direction. A cycle that it closes on the way
would be closed by the final peak too, so nothing waits for a later sample and the cycles do not
depend on how the signal is cut into blocks.
"""

from dataclasses import dataclass

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.compiled import kernel
from estimators.numerics.state import State

# Random vibration keeps a few tens of points; only a long, noise-free decay keeps thousands.
RESIDUE_CAPACITY = 4096


@dataclass(frozen=True)
class Cycles:
    """Cycles in the order in which they closed."""

    ranges: Floats  # (cycles,), in the signal's unit
    counts: Floats  # (cycles,), 1 or 0.5
    means: Floats  # (cycles,), in the signal's unit


class Rainflow:
    """Finds the cycles of a signal that arrives in blocks."""

    def __init__(self, capacity: int = RESIDUE_CAPACITY) -> None:
        self._stack = np.zeros(capacity)
        self._depth = 0
        self.overflows = 0  # cycles closed early because the residue was full

    def add(self, signal: Floats) -> Cycles:
        """Return the cycles that the finite samples `signal`, (samples,), close."""
        closed = np.empty((3, self._depth + len(signal)))
        self._depth, found, overflows = _count(signal, self._stack, self._depth, closed)
        self.overflows += overflows
        return Cycles(*closed[:, :found])

    def residue(self) -> Cycles:
        """Return the half cycles that are still open."""
        points = self._stack[: self._depth]
        starts, ends = points[:-1], points[1:]
        return Cycles(np.abs(ends - starts), np.full(len(ends), 0.5), (starts + ends) / 2)

    def save(self) -> State:
        return {"residue": self._stack[: self._depth].copy(), "overflows": np.array(self.overflows)}

    def restore(self, state: State) -> None:
        self._depth = len(state["residue"])
        self._stack[: self._depth] = state["residue"]
        self.overflows = int(state["overflows"])


@kernel
def _count(signal: Floats, stack: Floats, depth: int, closed: Floats) -> tuple[int, int, int]:
    found = overflows = 0
    for value in signal:
        if depth > 0 and value == stack[depth - 1]:
            continue
        if depth > 1 and (value > stack[depth - 1]) == (stack[depth - 1] > stack[depth - 2]):
            depth -= 1
        elif depth == len(stack):
            closed[0, found], closed[2, found] = _close_early(stack)
            closed[1, found] = 1.0
            found, overflows, depth = found + 1, overflows + 1, depth - 2
        stack[depth] = value
        depth += 1
        while depth > 2:
            previous = abs(stack[depth - 2] - stack[depth - 3])
            if abs(value - stack[depth - 2]) < previous:
                break
            closed[0, found] = previous
            closed[2, found] = (stack[depth - 2] + stack[depth - 3]) / 2
            if depth == 3:  # the range holds the starting point
                closed[1, found] = 0.5
                stack[0] = stack[1]
                depth -= 1
            else:
                closed[1, found] = 1.0
                depth -= 2
            stack[depth - 1] = value
            found += 1
    return depth, found, overflows


@kernel
def _close_early(stack: Floats) -> tuple[float, float]:
    """Free two places of a full stack, and return the range and mean of the cycle so closed.

    The turning point that came nearest to closing a cycle is taken to have reached it. Moving a
    peak outwards can only add damage, so the count errs on the safe side, and by the least.
    """
    first = 1  # the range at the bottom holds the starting point, and is never a full cycle
    for i in range(2, len(stack) - 2):
        if abs(stack[i + 2] - stack[i]) < abs(stack[first + 2] - stack[first]):
            first = i
    cycle = abs(stack[first + 1] - stack[first]), (stack[first + 1] + stack[first]) / 2
    for i in range(first + 1, len(stack) - 2):
        stack[i] = stack[i + 2]
    return cycle
