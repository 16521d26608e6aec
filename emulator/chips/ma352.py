"""An Epson M-A352: two windows of registers, and bursts.

Not emulated: tilt, the external trigger, sleep, saving, user filters, alarms, bursts on request,
and the long-period filter's exact response.
"""

import math
import struct

import numpy as np

from emulator.arrays import Floats
from emulator.chips.base import SerialChip
from emulator.chips.sensing import Flaws, LowPass, Mount, Sensing, quantise

_FLAWS = Flaws(noise_density=0.2e-6, bias=0.002, clock_error=100e-6)

_MODE, _DIAGNOSIS, _ID = 0x03, 0x04, 0x4C  # window 0
_TESTS, _RATE, _FILTER, _UART, _BAUD, _BURST, _PRODUCT = 0x03, 0x05, 0x06, 0x08, 0x09, 0x0C, 0x6A
_LONG_FILTER, _LONG_TAPS, _OFFSETS, _AFTER_OFFSETS = 0x1C, 0x1E, 0x2C, 0x38
_RATES = {2: 1000, 3: 500, 4: 200, 5: 100, 6: 50}
_BAUDS = {1: 460800, 2: 230400, 3: 115200}
_TAPS = (64, 64, 128, 128, 128, 512, 512, 512, 512, 512)  # from code 1
_CORNERS = (83, 220, 36, 110, 350, 9, 16, 60, 210, 460)  # Hz
_FILTER_RATE = 4000  # Hz, of the counter too


class Ma352Chip(SerialChip):
    """A sensor that was saved at `baud`, and waits to be configured."""

    def __init__(self, mount: Mount, baud: int) -> None:
        self.sensing, self._saved_baud = Sensing(mount, _FLAWS), baud
        self.diagnosis = 0  # what a self test finds
        self.error_flags = 0  # the low byte of each burst's flag word
        self.saved: dict[int, int] = {}  # bytes of window 1 that another program left in its flash
        self.reset()

    def reset(self) -> None:
        super().reset()
        self.baud, self._window, self._heard, self._count = self._saved_baud, 0, b"", 0
        self._windows = first, second = bytearray(128), bytearray(128)  # low byte first
        first[_ID : _ID + 2], first[_MODE] = b"\x45\x53", 0x04
        second[:14] = bytes.fromhex("048e 0600 0004 0800 0001 0000 0047")
        second[_BAUD] = next(code for code, baud in _BAUDS.items() if baud == self.baud)
        second[_PRODUCT : _PRODUCT + 8] = b"A352AD10"
        for address, value in self.saved.items():
            second[address] = value
        self._slow_part = np.zeros(3)  # g, in the long-period filter
        self._busy: tuple[int, int, float] = (0, 0, -math.inf)  # address, bits, and until when

    def fail(self, diagnosis: int) -> None:
        """Find a fault while measuring."""
        self._windows[0][_DIAGNOSIS] = self.diagnosis = diagnosis
        self.error_flags |= 0x01

    def receive(self, now: float, data: bytes) -> None:
        self._measure(now)
        heard = self._heard + data
        while len(heard) >= 3:
            if heard[2] == 0x0D:
                self._obey(now, heard[0], heard[1])
            heard = heard[3 if heard[2] == 0x0D else 1 :]
        self._heard = heard

    def _obey(self, now: float, command: int, value: int) -> None:
        address, registers = command & 0x7F, self._windows[self._window]
        if command == 0xFE:
            self._window = value & 1
        elif command & 0x80 and (self._window, address) == (0, _MODE):
            self._set_mode(now, value)
        elif self.sensing.running or (now < self._busy[2] and command & 0x80):
            return
        elif command & 0x80 and self._window == 1 and address < _AFTER_OFFSETS:
            self._set(now, address, value)
        elif not command & 0x81:
            busy_address, bits, until = self._busy
            shown = bytearray(registers)
            shown[busy_address] |= bits * (self._window == 1 and now < until)
            self._send(now, bytes([address, shown[address + 1], shown[address], 0x0D]))

    def _set(self, now: float, address: int, value: int) -> None:
        if address == _TESTS:
            self._busy, self._windows[0][_DIAGNOSIS] = (address, value, now + 0.2), self.diagnosis
            return
        self._windows[1][address] = value
        if address == _FILTER:
            self._busy = (address, 0x20, now + 0.1)
        elif address == _BAUD:
            self.baud = _BAUDS.get(value, self.baud)

    def _set_mode(self, now: float, mode: int) -> None:
        settings = self._windows[1]
        self.sensing.stop()
        if mode == 1 and settings[_RATE] in _RATES and 1 <= (code := settings[_FILTER]) <= 10:
            self._rate = _RATES[settings[_RATE]]
            self.sensing.start(now, self._rate, _windowed_sinc(_TAPS[code - 1], _CORNERS[code - 1]))
        self._windows[0][_MODE] = 0 if self.sensing.running else 0x04

    def _measure(self, now: float) -> None:
        times, samples = self.sensing.take(now)
        settings = self._windows[1]
        if not len(times) or not settings[_UART] & 1:
            return
        samples = samples.clip(-15, 15)
        if settings[_LONG_FILTER] & 1:
            samples = self._filter_long_periods(samples)
        words = struct.unpack("<" + "hH" * 3, settings[_OFFSETS:_AFTER_OFFSETS])
        offsets = [65536 * high + low for high, low in zip(words[::2], words[1::2], strict=True)]
        counts = quantise(samples, 2**24, 32) + offsets
        flags = bytes([0x8E, self.error_flags])
        temperature = round((34.987 - self.sensing.read_thermometer(now)) / 0.0037918)
        chosen = int.from_bytes(settings[_BURST : _BURST + 2], "little")
        for time, sample in zip(times.tolist(), counts.tolist(), strict=True):
            self._count = (self._count + _FILTER_RATE // self._rate) % 65536
            longs = (struct.pack(">i", value) for value in (temperature, *sample))
            fields = zip(
                (15, 14, 10, 9, 8, 1), (flags, *longs, self._count.to_bytes(2)), strict=True
            )
            body = b"".join(field for bit, field in fields if chosen >> bit & 1)
            checksum = (256 * sum(body[::2]) + sum(body[1::2])) % 65536
            if not self._is_behind(time, self._rate):
                self._send(time, b"\x80" + body + checksum.to_bytes(2) * (chosen & 1) + b"\r")

    def _filter_long_periods(self, samples: Floats) -> Floats:
        """Return a mean over about 2 ** taps samples or, as a high-pass, what that leaves."""
        settings, slow = self._windows[1], np.empty_like(samples)
        for row, sample in enumerate(samples):
            self._slow_part += (sample - self._slow_part) / 2 ** settings[_LONG_TAPS]
            slow[row] = self._slow_part
        return samples - slow if settings[_LONG_FILTER] & 2 else slow


def _windowed_sinc(taps: int, corner: float) -> LowPass:
    duration = (taps - 1) / _FILTER_RATE

    def response(times: Floats) -> Floats:
        window: Floats = np.sin(np.pi * np.minimum(times / duration, 1)) ** 2
        sinc: Floats = np.sinc(2 * corner * (times - duration / 2))
        return window * sinc

    return LowPass(response, duration, delay=duration / 2)
