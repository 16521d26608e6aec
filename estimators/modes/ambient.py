"""A resonance under a load that is not measured, and whose spectrum may be ragged."""

import math
from collections.abc import Sequence

import numpy as np

from estimators.modes import bands
from estimators.modes.bands import Proof
from estimators.modes.whittle import NARROWEST, Peak, Whittle
from estimators.numerics.arrays import Complexes, Floats

_TONE_REACH = 4


def prove_ambient(
    motion: Complexes, start: Peak, others: Sequence[Peak], tones: Sequence[Peak]
) -> Proof | None:
    """Fit the tapered transform (bins,) of one shape's `motion`, leaving out the `tones`."""
    peak = Peak(start.centre, max(start.width, NARROWEST))
    for _ in range(bands.ROUNDS):
        bins = bands.bins_about(peak, len(motion))
        for tone in tones:
            bins = bins[np.abs(bins - tone.centre) > _TONE_REACH * (1 + tone.width)]
        places, power = bins.astype(np.float64), np.abs(motion[bins]) ** 2
        if np.count_nonzero(power) < bands.FEWEST_BINS:
            return None
        whittle = Whittle(places, power, peak, bands.within_reach(others, bins))
        before, (peak, stds, cost, expected) = peak, whittle.fit()
        if bands.has_settled(before, peak):
            break
    dispersion, smooth = bands.dispersion(power / expected, peak.width), whittle.fit(has_peak=False)
    top = np.array([np.abs(places - peak.centre).argmin()])
    # Beside a narrow peak, one line of the load can fill a flank.
    widths = {max(peak.width, least) for least in (1.5, 3, 6)}
    return Proof(
        peak,
        stds * math.sqrt(dispersion),
        (smooth.cost - cost) / dispersion,
        max(float(bands.prominence(power, top, width)[0]) for width in widths),
        _skirts(power, expected, smooth.expected, peak.width),
    )


def _skirts(power: Floats, expected: Floats, smooth: Floats, width: float) -> float:
    """Return the log-likelihood of `expected` over `smooth`, were the power's logarithm Gaussian.

    On that scale a tall line of the load counts for little, and a resonance's wide skirts for much.
    """
    logs, line = np.log(power + 1e-300), np.vander(np.linspace(-1, 1, len(power)), 2)
    designs = (np.column_stack([line, np.log(model)]) for model in (expected, smooth))
    left, without = (logs - design @ np.linalg.lstsq(design, logs)[0] for design in designs)
    spread = left.std() + 1e-9
    together = bands.dispersion(left / spread, max(width / 1.5, 4))
    return len(logs) / together * math.log(without.std() / spread + 1e-9)
