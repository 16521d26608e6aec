"""WitMotion's WT901 and WT61: commands in, frames out.

Not emulated: calibration, the WT61's own commands, and the other sensors, whose frames carry zeros.
"""

import math
import struct

import numpy as np

from emulator.arrays import Floats
from emulator.chips.base import SerialChip
from emulator.chips.sensing import Flaws, Mount, Sensing, quantise, second_order

_FLAWS = Flaws(noise_density=120e-6, bias=0.02, clock_error=0.02)

_SAVE, _CONTENT, _RATE, _BAUD, _BANDWIDTH, _READ, _KEY = 0x00, 0x02, 0x03, 0x04, 0x1F, 0x27, 0x69
_RATES = dict(enumerate((0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 125, 200), 1))
_BAUDS = dict(enumerate((4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600), 1))
_BANDWIDTHS = (256, 184, 94, 44, 21, 10, 5)  # Hz
_DELAYS = (1.0e-3, 2.0e-3, 3.0e-3, 4.9e-3, 8.5e-3, 13.8e-3, 19.0e-3)  # s
_VALID = {_CONTENT: range(0x800), _RATE: _RATES, _BAUD: _BAUDS, _BANDWIDTH: range(7)}
_UNLOCKED_TIME = 10.0  # s
_COUNTS_PER_G = 2048
_VERSION = 0x290D


class WitMotionChip(SerialChip):
    """A module that was saved at `baud`, and otherwise has its factory settings.

    Given a `rate`, it was also saved to send acceleration alone at that rate, filtered to suit
    or at `bandwidth`.
    """

    def __init__(
        self, mount: Mount, baud: int, rate: float | None = None, bandwidth: float | None = None
    ) -> None:
        self.sensing = Sensing(mount, _FLAWS)
        # Firmware differs. The BWT901's and HWT905's data sheets say that a rate acts only once it
        # is saved and the supply has been off; the maker's SDK takes it to act at once.
        self.rate_needs_power_up = False
        # Whether it measures only as often as its bandwidth, and sends the last value in between.
        # That would explain why the maker advises a bandwidth above the rate.
        self.holds_values = False
        self.saves = 0  # writes to its flash
        baud_code = next(code for code, value in _BAUDS.items() if value == baud)
        self._saved = {_CONTENT: 0x1E, _RATE: 6, _BAUD: baud_code, _BANDWIDTH: 4}
        self._saved_rate = rate or 10.0
        if rate is not None:
            too_wide = sum(offered > rate / 2 for offered in _BANDWIDTHS)
            code = _BANDWIDTHS.index(bandwidth) if bandwidth else min(max(too_wide, 2), 6)
            self._saved |= {_CONTENT: 0x02, _BANDWIDTH: code}
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._registers, self._rate = dict(self._saved), self._saved_rate
        self.baud = _BAUDS[self._registers[_BAUD]]
        self._locks_at, self._heard = -math.inf, b""

    def receive(self, now: float, data: bytes) -> None:
        self._measure(now)
        heard = self._heard + data
        while (at := heard.find(b"\xff\xaa")) >= 0 and len(heard) >= at + 5:
            self._obey(now, *struct.unpack_from("<BH", heard, at + 2))
            heard = heard[at + 5 :]
        self._heard = heard[-4:]

    def _obey(self, now: float, register: int, value: int) -> None:
        if register == _KEY and value == 0xB588:
            self._locks_at = now + _UNLOCKED_TIME
        elif register == _READ:
            self._send(now, _frame(0x5F, [self._registers.get(value + at, 0) for at in range(4)]))
        elif now < self._locks_at and (register, value) == (_SAVE, 0):
            self._saved, self._saved_rate = dict(self._registers), _RATES[self._registers[_RATE]]
            self.saves += 1
        elif now < self._locks_at and value in _VALID.get(register, ()):
            self._registers[register] = value
            self.baud = _BAUDS[self._registers[_BAUD]]
            if register == _RATE and not self.rate_needs_power_up:
                self._rate = _RATES[value]
            if register in (_RATE, _BANDWIDTH):
                self._start(now)

    def _start(self, now: float) -> None:
        code = self._registers[_BANDWIDTH]
        rate = _BANDWIDTHS[code] if self.holds_values else self._rate
        self.sensing.start(now, rate, second_order(_BANDWIDTHS[code], _DELAYS[code]))
        self._started, self._repeated, self._held = now, 0, self.sensing.at_rest

    def _repeat(self, now: float, times: Floats, samples: Floats) -> tuple[Floats, Floats]:
        """Return the frames' times up to `now`, and the latest of `samples` at each."""
        period = 1 / (self._rate * (1 + self.sensing.clock_error))
        sent, self._repeated = self._repeated, math.floor((now - self._started) / period)
        due = self._started + period * np.arange(sent + 1.0, self._repeated + 1)
        samples = np.vstack([self._held, samples])
        self._held = samples[-1]
        return due, samples[times.searchsorted(due, "right")]

    def _last_words(self, celsius: float) -> dict[int, int]:
        """Return what ends each kind of frame."""
        return dict.fromkeys((0x51, 0x52, 0x54), round(100 * celsius)) | {0x53: _VERSION}

    def _measure(self, now: float) -> None:
        if not self.sensing.running:
            self._start(now)
        times, samples = self.sensing.take(now)
        if self.holds_values:
            times, samples = self._repeat(now, times, samples)
        if not len(times):
            return
        kinds = [0x50 + bit for bit in range(11) if self._registers[_CONTENT] >> bit & 1]
        counts = quantise(samples, _COUNTS_PER_G, 16)
        last = self._last_words(self.sensing.read_thermometer(now))
        for time, sample in zip(times.tolist(), counts.tolist(), strict=True):
            for kind in () if self._is_behind(time, self._rate) else kinds:
                axes = sample if kind == 0x51 else [0] * 3
                self._send(time, _frame(kind, [*axes, last.get(kind, 0)]))


class Wt61Chip(WitMotionChip):
    """As in the BWT61CL's data sheet: three kinds of frame, each with the MPU-6050's own count."""

    def reset(self) -> None:
        super().reset()
        self._registers[_CONTENT] = 0x0E

    def receive(self, now: float, data: bytes) -> None:
        """It knows none of the WT901's commands."""

    def _last_words(self, celsius: float) -> dict[int, int]:
        return dict.fromkeys((0x51, 0x52, 0x53), round(340 * (celsius - 36.53)))


def _frame(kind: int, words: list[int]) -> bytes:
    body = struct.pack("<2B4h", 0x55, kind, *words)
    return body + bytes([sum(body) % 256])
