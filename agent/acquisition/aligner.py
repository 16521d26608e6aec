"""Brings the sensors' samples onto one grid."""

import math
from collections.abc import Sequence

import numpy as np

from agent.acquisition.resampler import Resampler
from agent.acquisition.wiring import Wiring
from drivers.arrays import Floats
from drivers.buses.host import Host
from estimators.screening.wild import LONGEST_HOLD, WildValues

_LONGEST_BLOCK = 1.0  # s of rows handed over at a time
_HUNG_TIME = 2.0  # s beyond a feed's own patience: its reader is stuck in a call


class Track:
    """One sensor's channels, on their way from its feed to the grid."""

    def __init__(self, wiring: Wiring, host: Host, grid_rate: float) -> None:
        self.feed = wiring.feed(host)
        self.channels = [tap.channel for tap in wiring.taps]
        spec = self.feed.spec
        self._resampler = Resampler(spec.rate, grid_rate, len(wiring.taps), spec.droop)
        self._signals = [tap.signal for tap in wiring.taps]
        self._scales = np.array([tap.scale for tap in wiring.taps])
        # Resampling would spread an error code over its neighbours, and past recognition.
        self._wild = WildValues(np.array([tap.may_leap for tap in wiring.taps]))
        self._held_times: Floats = np.empty(0)
        self._after_gap = False
        self._handed_on = -math.inf  # s, of the last row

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
            if block.gap is not None:
                self._release()
                self._after_gap = True
            elif block.times[0] < self._handed_on:  # after a gap, those rows are masked anyway
                self.feed.count_unused(block.times[block.times < self._handed_on])
            self._take(block.times, block.values[:, self._signals])
        if not connected and resampler.horizon <= wanted:
            self._release()
        wait = resampler.reach + (self.feed.patience + _HUNG_TIME if connected else 0.0)
        wait += LONGEST_HOLD / self.feed.spec.rate if self._wild.held else 0.0
        return max(resampler.horizon, now - wait)

    def _release(self) -> None:
        """Pass on what is held back, as no samples will follow on from it."""
        if self._wild.held:
            self._take(np.empty(0), np.empty((0, len(self._signals))), final=True)

    def _take(self, times: Floats, values: Floats, final: bool = False) -> None:
        times = np.append(self._held_times, times)
        values, wild = self._wild.update(values, final)
        times, self._held_times = times[: len(values)], times[len(values) :]
        if len(times):
            values = np.where(wild, np.nan, values * self._scales)
            self._resampler.add(times, values, self._after_gap)
            self._after_gap = False

    def at(self, times: Floats) -> Floats:
        """Return (times, channels). `times` ascend, from one call to the next too."""
        self._handed_on = times[-1]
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
