"""Turns masked samples into findings: one for each spell of a fault, however long."""

import numpy as np

from estimators.numerics.arrays import Integers
from estimators.screening.clipping import WINDOW
from estimators.screening.faults import Fault, Finding

_CLIPPED_SAMPLES = 4  # more than one flat top by chance


class Episodes:
    """A spell ends when the channel has been free of the fault for `rearm_after` samples."""

    def __init__(self, channels: int, dead_after: int, rearm_after: int) -> None:
        """A channel is dead once `dead_after` samples in a row are masked."""
        self._dead_after, self._rearm_after = dead_after, rearm_after
        self._samples = 0
        self._masked_since = [0] * channels  # the start of the latest run of masked samples
        self._masked_until = [0] * channels
        self._armed_from = [0] * channels
        self._clipped_since = [0] * channels
        self._last_clipped = [-rearm_after - 1] * channels
        self._clipped = [0] * channels  # samples in this spell

    def update(self, faults: Integers) -> list[Finding]:
        """Take the next (samples, channels) of faults."""
        findings = []
        for channel in np.flatnonzero(faults.any(axis=0)).tolist():
            column = faults[:, channel]
            clipped = column == Fault.CLIPPED
            for sample in (np.flatnonzero(clipped) + self._samples).tolist():
                findings += self._note_clipped(channel, sample)
            edges = np.flatnonzero(np.diff((column != 0) & ~clipped, prepend=False, append=False))
            for start, stop in (edges + self._samples).reshape(-1, 2).tolist():
                if (died := self._note_run(channel, start, stop)) is not None:
                    fault = Fault(column[died - self._samples])
                    findings.append(Finding(channel, fault, died, self._masked_since[channel]))
        self._samples += len(faults)
        return findings

    def _note_clipped(self, channel: int, sample: int) -> list[Finding]:
        if sample - self._last_clipped[channel] > self._rearm_after:
            self._clipped_since[channel], self._clipped[channel] = sample, 0
        self._last_clipped[channel] = sample
        self._clipped[channel] += 1
        if self._clipped[channel] != _CLIPPED_SAMPLES:
            return []
        # A limit is learnt once it fills a window, and one that is seldom reached takes longer.
        since = max(self._clipped_since[channel] - 2 * WINDOW, 0)
        return [Finding(channel, Fault.CLIPPED, sample, since)]

    def _note_run(self, channel: int, start: int, stop: int) -> int | None:
        """Note masked samples. Returns the sample at which they show a dead channel, if they do."""
        if start != self._masked_until[channel]:
            self._masked_since[channel] = start
        self._masked_until[channel] = stop
        died = self._masked_since[channel] + self._dead_after - 1
        if died >= stop:
            return None
        armed = died >= self._armed_from[channel]
        self._armed_from[channel] = stop + self._rearm_after
        return died if armed else None
