"""The thresholds that the filter and the smoother share. All are empirical.

`kernels` has them compiled in, so touch that file after changing one.
"""

# Gains are held once no variance changes by more than this share between two checks. The estimates
# then stay within 2 % of a standard deviation of the exact filter's.
SETTLED_CHANGE = 2e-3
# A sensor that was away for this many checks may have been reset or moved: its bias is new, with
# this many times the variance of the channel's prediction.
LONG_ABSENCE, UNKNOWN_BIAS = 4, 100.0
# Innovations whose recent variance is over this many times the expected one widen the stated
# standard deviations, for the moment that it takes the levels to follow. By χ², chance does that
# to one channel less than once in 10⁷ memories.
SURPRISING = 3.0
SURPRISE_MEMORY = 32.0  # samples


def check_interval(period: float) -> int:
    """Return the samples between two checks, for a first mode of `period` samples."""
    return max(32, round(period))
