"""How often all levels may be fitted anew, so that no data can keep the fitter busy."""

import numpy as np

from estimators.numerics.arrays import Floats
from estimators.numerics.work import TokenBucket

# All four are empirical. The bucket holds about the fits that one earthquake calls for, and gains
# one in so many hops. Under traffic, which calls for a fit at every hop, that is more accurate too.
_MOST_FITS, HOPS_A_FIT = 24, 32
# Motion whose range is this many times the widest of late fills the bucket: it is of a new kind,
# and it does the most damage. The widest range is halved in each of these spans.
_RECORD, _HALF_LIFE = 2.0, 7200.0  # the second in s


class Ration(TokenBucket):
    """The fits that a surprise may still call for."""

    def __init__(self, hop: int, sample_rate: float) -> None:
        super().__init__(_MOST_FITS, HOPS_A_FIT * hop)
        self._half_life = _HALF_LIFE * sample_rate
        self._widest: Floats | float = 0.0
        self._noted_at = 0

    def is_ample(self, now: int) -> bool:
        """Whether half of the fits are left at sample `now`."""
        return now >= self.next_at + _MOST_FITS // 2 * self._interval

    def note_motion(self, now: int, latest: Floats) -> None:
        """Take the `latest` (samples, channels) before sample `now`."""
        ranges = np.nan_to_num(np.fmax.reduce(latest) - np.fmin.reduce(latest))
        widest = self._widest * 0.5 ** ((now - self._noted_at) / self._half_life)
        if (ranges > _RECORD * widest).sum() > (ranges > 0).sum() / 2:
            self.fill()
        self._widest, self._noted_at = np.maximum(widest, ranges), now
