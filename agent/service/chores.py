"""What the service does beside its main loop: keeping samples, identifying modes, and requests."""

from collections import deque
from contextlib import ExitStack
from functools import partial
from typing import Self

import numpy as np

from agent.pipeline.results import Alarm, Excerpt, Results
from agent.report.events import EventFolder
from agent.service.background import Background
from agent.service.heap import tidy_heap
from agent.service.orders import Orders
from agent.service.parts import Parts
from agent.service.raw import RawRing, ring_bytes
from estimators.numerics.arrays import Floats

_FIRST_MODES_SECONDS, _MODES_SECONDS = 60.0, 300.0
_TIDY_SECONDS = 6 * 3600.0
_WAITING_EXCERPTS = 600  # a frame each: two of the longest events
_RAW_SECONDS, _RAW_VALUES = 10.0, 20_000  # at most, in one write of raw samples
_WAITING_RAW = 100


class Chores:
    """A context manager. Each has a thread of its own, so a stuck disk does not stop the modes."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        site, ending = parts.site, ".emulated" * parts.emulated
        self._events = EventFolder(site.state_dir / f"{site.site}.events{ending}", site)
        self._ring = RawRing(site.state_dir / f"{site.site}.raw{ending}", site)
        self._keeping = Background("keeping events", _WAITING_EXCERPTS)
        self._recording = Background("keeping raw samples", _WAITING_RAW)
        self._identifying = Background("identifying modes", 1)
        self._asking = Background("looking for requests", 1)
        self._threads = (self._keeping, self._recording, self._identifying, self._asking)
        self.orders = Orders(parts, self._asking)
        self._modes_due, self._tidy_due = _FIRST_MODES_SECONDS, _TIDY_SECONDS
        self._raw: list[Floats] = []
        self._raw_start, self._raw_rows, self._raw_origin = 0, 0, 0.0
        self._raw_block = min(_RAW_SECONDS * site.sample_rate, _RAW_VALUES / len(site.channels))
        self._spoilt_record = ""
        self._unreported: deque[str] = deque(maxlen=10)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        for thread in self._threads:
            self._stack.enter_context(thread)
        return self

    def __exit__(self, *_: object) -> None:
        self._write_raw()
        self._stack.close()

    def add_raw(self, rows: Floats, origin: float) -> None:
        """Take the next (samples, channels) as measured; `origin` is row 0's monotonic time."""
        if ring_bytes(self._parts.site):
            if not self._raw:
                self._raw_origin = self._parts.clocks.offset() + origin
            self._raw.append(rows.copy())
            self._raw_rows += len(rows)
            if self._raw_rows >= self._raw_block:
                self._write_raw()

    def add(self, results: Results) -> None:
        """Take the next results. Returns at once."""
        for excerpt in results.excerpts:
            self._keeping.submit(partial(self._keep, excerpt))
        seconds = (results.start + len(results)) / self._parts.site.sample_rate
        if seconds >= self._modes_due:
            self._modes_due = seconds + _MODES_SECONDS
            self._identifying.submit(self._parts.pipeline.modes.job())
        if seconds >= self._tidy_due:
            self._tidy_due = seconds + _TIDY_SECONDS
            tidy_heap()

    def take_alarms(self, time: float) -> list[Alarm]:
        """Return one for each record that an event's alarm has promised and the disk refused."""
        return [
            Alarm(time, "store", self._unreported.popleft()) for _ in range(len(self._unreported))
        ]

    def warnings(self) -> list[str]:
        return [warning for part in (self._events, *self._threads) for warning in part.warnings()]

    def _keep(self, excerpt: Excerpt) -> None:
        try:
            self._events.add(excerpt)
        except OSError as error:
            if excerpt.file != self._spoilt_record:
                self._spoilt_record = excerpt.file
                self._unreported.append(
                    f"The record {excerpt.file} is not kept whole on the gateway: {error.strerror}."
                )
            raise

    def _write_raw(self) -> None:
        if self._raw:
            block = (self._raw_start, np.concatenate(self._raw), self._raw_origin)
            self._recording.submit(partial(self._ring.add, *block))
            self._raw, self._raw_start, self._raw_rows = [], self._raw_start + self._raw_rows, 0
