"""How often all levels may be fitted anew, so that no data can keep the fitter busy."""

import numpy as np

from estimators.numerics.arrays import Floats

# A token bucket. It holds about the fits that one earthquake calls for, and gains one in so many
# hops. Under traffic, which calls for a fit at every hop, that is also the more accurate.
_MOST_FITS, HOPS_A_FIT = 24, 32
# Motion of this many times the largest variance of late fills the bucket: it is of a new kind, and
# it does the most damage. That variance is halved in each of these spans.
_RECORD, _HALF_LIFE = 4.0, 3600.0  # s


class Ration:
    """Counts in samples, so it gives the same answers for any cut of the stream."""

    def __init__(self, hop: int, sample_rate: float) -> None:
        self._interval, self._half_life = HOPS_A_FIT * hop, _HALF_LIFE * sample_rate
        self._full_at = self._asked_at = 0
        self._strongest: Floats | float = 0.0

    @property
    def next_at(self) -> int:
        """The sample from which a fit is allowed."""
        return self._full_at - (_MOST_FITS - 1) * self._interval

    def take(self, now: int, latest: Floats) -> bool:
        """Use up a fit at sample `now` if one is left. `latest` are (samples, channels)."""
        variances = np.nan_to_num(np.fmax.reduce(latest) - np.fmin.reduce(latest)) ** 2
        strongest = self._strongest * 0.5 ** ((now - self._asked_at) / self._half_life)
        if (variances > _RECORD * strongest).mean() > 0.5:
            self._full_at = now
        self._strongest, self._asked_at = np.maximum(strongest, variances), now
        if now < self.next_at:
            return False
        self._full_at = max(self._full_at, now) + self._interval
        return True
