"""A site's sensors as one stream of rows."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Protocol, Self

import numpy as np

from agent.acquisition.aligner import Aligner, lay_tracks
from agent.acquisition.health import SensorHealth
from agent.acquisition.pacing import BEAT, Takes
from agent.acquisition.readers import reading
from agent.acquisition.wiring import data_sheet_noise, wire
from agent.site.schema import Site
from drivers.arrays import Floats
from drivers.buses.host import Host

_START_TIME = 1.5  # s that entering waits for the sensors
SENSOR_WAIT_SECONDS = 5.0  # of rows that are passed over for sensors that are slow to start
_WAIT_STEP = 0.02  # s


class StandIn(Protocol):
    """Something that takes the place of this machine's buses, such as the emulator's bench."""

    @property
    def host(self) -> Host: ...
    def __enter__(self) -> object: ...
    def __exit__(self, *_: object) -> None: ...


class Acquisition:
    """Reads each sensor in a thread of its own, from entering until leaving.

    Raises InputError if a channel has no sensor that can measure it. A sensor that is absent or
    fails is retried, and its channels are NaN meanwhile.
    """

    origin: float  # s on the monotonic clock, of row 0; set on entering

    def __init__(self, site: Site, bench: StandIn | None = None) -> None:
        host = Host() if bench is None else bench.host
        wirings = wire(site)
        self.noise = data_sheet_noise(site, wirings)  # RMS in SI units, for each channel
        self._clock, self._rate = host.clock, site.sample_rate
        self._tracks = lay_tracks(wirings, host, site.sample_rate)
        self._takes, self._take_at = Takes(), -math.inf

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(reading([track.feed for track in self._tracks], self._clock))
            self.origin = self._await_sensors()
            self._readers = stack.pop_all()
        self._aligner = Aligner(self._tracks, self._rate, self.origin)
        return self

    def __exit__(self, *_: object) -> None:
        self._readers.close()

    def read(self, timeout: float) -> Floats:
        """Return the next rows, waiting up to `timeout` s for any. At most a second of them.

        The shape is (rows, channels), in SI units, with gravity left in and NaN where masked.
        """
        deadline = self._clock.now() + timeout
        while True:
            self._clock.sleep(max(min(self._take_at, deadline) - self._clock.now(), 0))
            now = self._clock.now()
            rows = self._aligner.take(now)
            self._take_at = self._takes.next(now, len(rows) / self._rate)
            if len(rows) or now >= deadline:
                return rows

    def health(self) -> list[SensorHealth]:
        """Return the state of each sensor that a channel reads."""
        return [track.feed.health() for track in self._tracks]

    def _await_sensors(self) -> float:
        """Return the first time that all working sensors cover, so that no run opens on a gap."""
        deadline = self._clock.now() + _START_TIME
        while self._clock.now() < deadline and not all(
            health.connected or health.gaps for health in self.health()
        ):
            self._clock.sleep(_WAIT_STEP)
        starts = [start for track in self._tracks if (start := track.start) is not None]
        return max(starts, default=self._clock.now())


def first_rows(
    acquisition: Acquisition, rate: float, stopped: Callable[[], bool]
) -> tuple[int, Floats]:
    """Pass over the rows in which sensors are starting; return their number and the next rows."""
    passed = 0
    while True:
        rows = acquisition.read(2 * BEAT)
        if len(complete := np.flatnonzero(np.isfinite(rows).all(axis=1))):
            return passed + int(complete[0]), rows[complete[0] :]
        if passed >= SENSOR_WAIT_SECONDS * rate or stopped():
            return passed, rows
        passed += len(rows)
