"""Finds a sound sensor that the model cannot follow.

Wrong stiffnesses bend a mode's shape, by a factor of two and more in real buildings. But they do
not make a point that should move less than another move more. Where that is measured, the model
has the wrong form there, or the sensor is not where the site file has it.
"""

import numpy as np

from estimators.numerics.arrays import Flags, Floats
from estimators.screening.partners import Partners

UNIT_FACTOR = 5.0  # no mode shape is off by more, so the unit is
# Logs: of the factor off the model, and of the factor by which two channels are out of order.
_TO_LEAVE, _TO_RETURN = np.log([2.0, 1.1]), np.log([1.7, 1.0])


def find_misfits(partners: Partners, errors: Floats, before: Flags) -> list[tuple[int, int]]:
    """Return each channel that does not fit, with the partner that shows it best.

    `errors` (channels, partners) is the measured ratio over the model's, NaN where it is unknown.
    `before` (channels,) are those that did not fit until now.
    """
    off = np.log(errors)
    measured = off + np.log(np.abs(partners.ratio))
    doubted = before[:, None] | before[partners.index]
    least_off, least_swap = np.where(doubted, _TO_RETURN[:, None, None], _TO_LEAVE[:, None, None])
    far = (np.abs(off) > least_off) & (np.abs(off) < np.log(UNIT_FACTOR))
    # The error carries the ratio across 1, from the side on which the model has it.
    swapped = far & (np.sign(off) * measured > least_swap) & (np.abs(measured) <= np.abs(off))
    misfits: list[tuple[int, int]] = []
    while swapped.any():
        # Of two that have only each other, the one that should move less tells less.
        votes = np.where(swapped.any(axis=1), far.sum(axis=1), -1)
        channel = int(np.lexsort([np.abs(partners.amplitude), -votes])[0])
        witness = partners.index[channel, np.where(swapped, np.abs(off), 0)[channel].argmax()]
        misfits.append((channel, int(witness)))
        others = (partners.index != channel) & (np.arange(len(off)) != channel)[:, None]
        swapped, far = swapped & others, far & others
    return misfits
