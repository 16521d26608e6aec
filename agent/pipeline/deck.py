"""Tells a deck, which carries traffic and moves up and down, from other structures."""

import numpy as np

from agent.site.schema import Site
from agent.site.units import STANDARD_GRAVITY
from estimators.numerics.arrays import Floats

_OPEN_KINDS = ("matrices", "modal")  # whose site file need not say which way is up
_UPRIGHT = 0.2  # of gravity; an accelerometer that reads this near it points up or down


def is_deck(site: Site, readings: Floats | None = None) -> bool:
    """Go by the site file, or by `readings` (accelerometers,) in m/s², NaN where masked."""
    if site.is_vertical or any(load.moving for load in site.loads):
        return True
    if readings is None or site.structure.kind not in _OPEN_KINDS:
        return False
    is_upright = np.abs(np.abs(readings) / STANDARD_GRAVITY - 1) < _UPRIGHT
    return bool(2 * is_upright.sum() > np.isfinite(readings).sum())
