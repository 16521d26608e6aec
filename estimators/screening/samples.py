"""Masks samples that no working sensor gives: missing, out of range, stuck, a spike, or wild."""

import math

import numpy as np

from estimators.numerics.arrays import Flags, Floats, Integers
from estimators.numerics.compiled import kernel
from estimators.screening.faults import Fault, Screened
from estimators.screening.wild import WildValues

# A spike is a few samples that stand far from neighbours which agree among themselves. The
# structure itself cannot do that: it rings on after a blow.
_NEIGHBOURS = 8  # on each side
_WIDEST_SPIKE = 3
_SUSPECT_STEP = 50.0  # times the usual step from one sample to the next
_SPIKE_HEIGHT = 30.0  # times the neighbours' range
# A value that repeats after a step this large is a logger's mark for "no data", such as -9999.
_MARKER_STEP = 1000.0
_STEP_MEMORY = 200.0  # samples
# A sensor whose steps are coarser than its noise repeats itself at rest. It is given this many
# times as long to move, and is masked only from then on.
_PATIENCE_AT_REST = 60
# The slots of a channel's memory.
_LAST_GOOD, _USUAL_STEP, _STEPS, _STUCK_AT, _DECIDED, _QUANTUM, _REPEATS = range(7)


class Screen:
    """Holds a sample back only while later ones are needed to judge it: rarely more than one.

    The result does not depend on how the stream is cut.
    """

    def __init__(
        self, limits: Floats, stuck_after: Integers, may_spike: Flags, units: Floats | None = None
    ) -> None:
        """Each is (channels,): the largest credible size, the count of equal samples in a row
        that marks a channel as stuck (0 for never), whether a spike can be real, and the size
        of the unit in which a logger would have written an error code."""
        self._wild = WildValues(may_spike, units)
        self._settings = (limits, stuck_after, may_spike)
        # The rows already passed on that a spike's test still looks at, then those held back.
        self._values = np.full((_NEIGHBOURS, len(limits)), np.nan)
        self._faults = np.zeros(self._values.shape, dtype=np.int64)
        self._memory = np.tile([np.nan, 0, 0, np.nan, _NEIGHBOURS, 0, 0], (len(limits), 1))

    def update(self, values: Floats, final: bool = False) -> Screened:
        """Take (samples, channels), and return the rows judged so far; with `final`, all."""
        values, wild = self._wild.update(values, final)
        faults = np.concatenate([self._faults, wild * np.int64(Fault.WILD)])
        values = np.concatenate([self._values, values])
        _judge(values, faults, *self._settings, self._memory, final)
        ready = int(self._memory[:, _DECIDED].min())
        passed = ready - _NEIGHBOURS
        self._values, self._faults = values[passed:].copy(), faults[passed:].copy()
        self._memory[:, _DECIDED] -= passed
        rows = slice(_NEIGHBOURS, ready)
        return Screened(np.where(faults[rows], np.nan, values[rows]), faults[rows])


@kernel
def _is_spike(column: Floats, row: int, usual_step: float) -> bool:
    around = np.empty(2 * _NEIGHBOURS + 1)
    count = 0
    for other in range(row - _NEIGHBOURS, min(row + _NEIGHBOURS + 1, len(column))):
        if math.isfinite(column[other]):
            place = count
            while place > 0 and around[place - 1] > column[other]:
                around[place] = around[place - 1]
                place -= 1
            around[place] = column[other]
            count += 1
    if count <= 2 * _WIDEST_SPIKE + 1:
        return False
    # At the stream's ends there are fewer neighbours, and the middle three may agree by chance.
    trim = min(_WIDEST_SPIKE, count // 5)
    spread = max(around[count - 1 - trim] - around[trim], usual_step)
    return bool(abs(column[row] - around[count // 2]) > _SPIKE_HEIGHT * spread > 0)


@kernel
def _judge(
    values: Floats,
    faults: Integers,
    limits: Floats,
    stuck_after: Integers,
    may_spike: Flags,
    memories: Floats,
    final: bool,
) -> None:
    """Fill `faults` for each channel as far as the samples at hand allow."""
    for channel in range(values.shape[1]):
        column, memory = values[:, channel], memories[channel]
        for row in range(int(memory[_DECIDED]), len(column)):
            value = column[row]
            step = abs(value - memory[_LAST_GOOD])
            fault = Fault.NONE
            if not math.isfinite(value):
                fault = Fault.MISSING
            elif abs(value) > limits[channel]:
                fault = Fault.OUT_OF_RANGE
            elif value == memory[_STUCK_AT]:
                fault = Fault.STUCK
            elif step == 0 and 0 < _PATIENCE_AT_REST * stuck_after[channel] <= memory[_REPEATS]:
                fault, memory[_STUCK_AT] = Fault.STUCK, value
            elif stuck_after[channel] and step != 0:
                usual = max(memory[_USUAL_STEP], memory[_QUANTUM])
                at_rest = memory[_USUAL_STEP] < 0.5 * memory[_QUANTUM] and step < 2.5 * usual
                calm = memory[_STEPS] > _NEIGHBOURS and not may_spike[channel]
                marker = calm and step > _MARKER_STEP * usual
                needed = _WIDEST_SPIKE if marker else stuck_after[channel]
                end = row + 1
                while not at_rest and end < min(len(column), row + needed) and column[end] == value:
                    end += 1
                # The first samples have no usual step to go by, so each of them is looked at.
                suspect = not may_spike[channel] and not (calm and step <= _SUSPECT_STEP * usual)
                if end == row + needed:
                    fault, memory[_STUCK_AT] = Fault.STUCK, value
                elif not final and (
                    end == len(column) or (suspect and row + _NEIGHBOURS >= len(column))
                ):
                    break
                elif suspect and _is_spike(column, row, usual):
                    fault = Fault.SPIKE

            if fault == Fault.NONE and faults[row, channel]:
                fault = Fault.WILD
            faults[row, channel] = fault.value
            memory[_DECIDED] = row + 1
            if fault == Fault.NONE:
                if math.isfinite(step):
                    memory[_STEPS] = min(memory[_STEPS] + 1, _STEP_MEMORY)
                    memory[_USUAL_STEP] += (step - memory[_USUAL_STEP]) / memory[_STEPS]
                    if step and not 0 < memory[_QUANTUM] < step:
                        memory[_QUANTUM] = step
                memory[_REPEATS] = memory[_REPEATS] + 1 if step == 0 else 0
                memory[_LAST_GOOD], memory[_STUCK_AT] = value, np.nan
