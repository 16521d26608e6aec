"""Rounds arrays so that they print short."""

import numpy as np

from estimators.numerics.arrays import Floats

_POWERS = np.array([float(10**exponent) for exponent in range(60)])


def significant(values: Floats, digits: int) -> Floats:
    """Round to `digits` significant digits. Whole digits are kept, and below 1e-59 is zero."""
    # The binary exponent is far cheaper than a logarithm, and at worst leaves one digit more.
    leading = np.floor((np.frexp(values)[1] - 1) * np.log10(2)).astype(np.intp)
    scale = _POWERS.take(digits - 1 - leading, mode="clip")
    rounded: Floats = np.rint(values * scale) / scale
    return rounded
