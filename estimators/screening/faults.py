"""What can be wrong with a channel."""

from enum import IntEnum
from typing import NamedTuple

from estimators.numerics.arrays import Floats, Integers


class Fault(IntEnum):
    """Why a sample is masked. The numbers are stored."""

    NONE = 0
    MISSING = 1
    OUT_OF_RANGE = 2
    STUCK = 3
    SPIKE = 4
    CLIPPED = 5
    NOISY = 6
    LOOSE = 7
    REVERSED = 8
    WILD = 9
    MISFIT = 10  # the sensor is sound, so it is only kept from the estimator


class Screened(NamedTuple):
    """Both are (samples, channels)."""

    values: Floats  # NaN where masked
    faults: Integers


class Finding(NamedTuple):
    """A sensor that has failed. Samples count from the stream's first."""

    channel: int
    fault: Fault
    found: int  # the sample that settled it
    since: int  # the sample at which it probably began
    rival: int | None = None  # a channel that may just as well be the faulty one
    ratios: tuple[float, float] | None = None  # of a misfit to its rival: measured, and the model's
