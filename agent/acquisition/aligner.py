"""Brings the sensors' samples onto one grid."""

import math
from collections.abc import Sequence

import numpy as np

from agent.acquisition.feed import Feed
from agent.acquisition.resampler import Resampler
from agent.acquisition.wiring import Wiring
from drivers.arrays import Floats
from drivers.buses.host import Host

_LONGEST_BLOCK = 1.0  # s of rows handed over at a time
_HUNG_TIME = 2.0  # s beyond a feed's own patience: its reader is stuck in a call


class Track:
    """One sensor's channels, on their way from its feed to the grid."""

    def __init__(self, wiring: Wiring, host: Host, grid_rate: float) -> None:
        self.feed = Feed(wiring.name, wiring.driver, host, wiring.delay)
        self.channels = [tap.channel for tap in wiring.taps]
        spec = self.feed.spec
        self._resampler = Resampler(spec.rate, grid_rate, len(wiring.taps), spec.droop)
        self._signals = [tap.signal for tap in wiring.taps]
        self._scales = np.array([tap.scale for tap in wiring.taps])

    @property
    def start(self) -> float | None:
        """The time in s from which it has rows, once its sensor has delivered."""
        first = self.feed.first_time
        return None if first is None else first + 1.2 * self._resampler.reach  # it may run slow

    def advance(self, wanted: float, now: float) -> float:
        """Take in samples for rows up to `wanted`, and return until when rows need not wait."""
        # Asked first: all that a sensor delivered before it failed is then in its queue.
        connected, resampler = self.feed.connected, self._resampler
        while resampler.horizon <= wanted and (block := self.feed.pop()) is not None:
            values = block.values[:, self._signals] * self._scales
            resampler.add(block.times, values, after_gap=block.gap is not None)
        wait = resampler.reach + (self.feed.patience + _HUNG_TIME if connected else 0.0)
        return max(resampler.horizon, now - wait)

    def at(self, times: Floats) -> Floats:
        """Return (times, channels). `times` ascend, from one call to the next too."""
        return self._resampler.at(times)


class ThermometerTrack(Track):
    """A sensor read for temperature alone. It can be slow, so no row waits for it."""

    def __init__(self, wiring: Wiring, host: Host, grid_rate: float) -> None:
        super().__init__(wiring, host, grid_rate)
        self._latest, self._expires = np.full(len(self.channels), np.nan), -math.inf

    @property
    def start(self) -> None:
        return None

    def advance(self, wanted: float, now: float) -> float:
        while (block := self.feed.pop()) is not None:
            self._latest = block.values[-1, self._signals] * self._scales
            self._expires = block.times[-1] + 1 + 3 / self.feed.spec.rate
        return now

    def at(self, times: Floats) -> Floats:
        return np.where(times[:, None] < self._expires, self._latest, np.nan)


def lay_tracks(wirings: Sequence[Wiring], host: Host, grid_rate: float) -> list[Track]:
    return [
        (ThermometerTrack if wiring.only_temperature else Track)(wiring, host, grid_rate)
        for wiring in wirings
    ]


class Aligner:
    """Row `n` describes the time `origin + n / rate`. Every row is handed over, once."""

    def __init__(self, tracks: Sequence[Track], rate: float, origin: float) -> None:
        self._tracks, self._rate, self._origin = tracks, rate, origin
        self._channels = sum(len(track.channels) for track in tracks)
        self._next_row = 0

    def take(self, now: float) -> Floats:
        """Return the rows that are ready, (rows, channels), in SI units; NaN where masked."""
        rows = self._next_row + np.arange(math.ceil(_LONGEST_BLOCK * self._rate))
        times = self._origin + rows / self._rate
        times = times[times < min(track.advance(times[-1], now) for track in self._tracks)]
        values = np.empty((len(times), self._channels))
        if len(times):
            for track in self._tracks:
                values[:, track.channels] = track.at(times)
            self._next_row += len(times)
        return values
