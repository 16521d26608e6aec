"""Keeps the work on a record in proportion to its data, whatever its gaps."""

MAX_GAP_SAMPLES = 1_000_000  # beyond this the clock was set, and rows were not lost
SHORT_GAP_SAMPLES = 1000  # always filled
_AT_FIRST = 30_000  # samples
_FOR_EACH_SAMPLE = 10


class GapAllowance:
    """How many masked samples may still be put in. A gap that needs more is closed up."""

    def __init__(self, more: float = 0.0) -> None:
        self._samples = _AT_FIRST + more

    def earn(self, samples: float) -> None:
        """Note that many samples of data."""
        self._samples += _FOR_EACH_SAMPLE * samples

    def fills(self, samples: float) -> bool:
        """Return whether a gap of that many samples is filled."""
        if samples <= SHORT_GAP_SAMPLES:
            return True
        fits = samples <= min(self._samples, MAX_GAP_SAMPLES)
        # Starting again from nothing treats all the pauses of a triggered record alike.
        self._samples = self._samples - samples if fits else 0.0
        return fits
