"""Short gaps are bridged for the spectra, which then hold the error of that beside the motion.

The error is a pulse at each gap. Far below the first mode it outweighs the accelerations, and it
would pass for a wandering bias or a slow load. The filter never sees it, since it skips the gaps.
"""

import numpy as np

from estimators.noise.spectra import Bands
from estimators.numerics.arrays import Flags, Floats, Integers
from estimators.numerics.work import Work


def since_long_gap(valid: Flags, longest: float) -> int:
    """Return how many samples have come since more than `longest` in a row were missing."""
    present = _present(valid)
    ends = present[1:][np.diff(present) > max(longest, 3) + 1]
    return len(valid) + 1 - int(ends.max(initial=1))


def bridge(samples: Floats, gaps: Flags) -> None:
    """Fill the `gaps` of (samples, channels) with straight lines, in place."""
    rows = np.arange(len(samples))
    for column, missing in zip(samples.T, gaps.T, strict=True):
        column[missing] = np.interp(rows[missing], rows[~missing], column[~missing])


def error_spectra(bridged: Floats, gaps: Flags, bands: Bands) -> Work[Floats]:
    """Return the packed spectra to expect of the errors in (samples, channels).

    They are measured by bridging the same gaps a little later, where the samples are known.
    """
    longest = max(int(np.diff(_present(~column)).max()) - 1 for column in gaps.T)
    errors = bridged.copy()
    bridge(errors, np.roll(gaps, longest + 2, axis=0))
    errors -= bridged
    spectra, _ = yield from bands.measure(errors)
    # A pulse's spectrum is flat below this, where one band has too few values to tell its level.
    if (flat := bands.centres < 1 / (2 * longest)).any():
        spectra[flat] = np.average(spectra[flat], axis=0, weights=bands.widths[flat])
    return spectra


def _present(valid: Flags) -> Integers:
    """Return the valid samples, counted from 1, with one more before and after them all."""
    return np.flatnonzero(np.concatenate([[True], valid, [True]]))
