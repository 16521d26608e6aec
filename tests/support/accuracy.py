"""How estimates are scored."""

import numpy as np
from scipy import signal


def in_band(series, rate, band):
    """Return `series` through a zero-phase filter. `band` is a lower edge in Hz, or both edges."""
    kind = "highpass" if np.isscalar(band) else "bandpass"
    return signal.sosfiltfilt(signal.butter(4, band, kind, fs=rate, output="sos"), series, axis=0)


def error(estimate, truth, rate, *, after=10.0, band=None):
    """RMS error over the truth's standard deviation, in the worst column, from `after` seconds.

    With `band`, the two first pass `in_band`.
    """
    if band is not None:
        estimate, truth = (in_band(x, rate, band) for x in (estimate, truth))
    rows = slice(round(after * rate), None)
    return float(
        np.max(np.sqrt(((estimate - truth)[rows] ** 2).mean(axis=0)) / truth[rows].std(axis=0))
    )


def coverage(estimate, std, truth):
    """The share of values that lie within the stated 95 % interval."""
    return float((np.abs(estimate - truth) <= 1.96 * std).mean())


def estimate_all(estimator, samples, block=1000):
    pieces = [estimator.update(samples[at : at + block]) for at in range(0, len(samples), block)]
    return estimator.outputs.join([*pieces, estimator.finish()])
