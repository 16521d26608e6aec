"""An LSM6DSO or ISM330DHCX: the accelerometer's registers and FIFO.

Not emulated: the gyroscope, the second filter, compression, timestamps, embedded functions, and a
batch rate below the output rate.
"""

import math

import numpy as np

from emulator.chips.base import RegisterChip
from emulator.chips.sensing import Flaws, Mount, Sensing, quantise, running_mean

_FLAWS = Flaws(noise_density=72e-6, bias=0.02, clock_error=0.05)

_FIFO_CTRL3, _FIFO_CTRL4, _WHO_AM_I, _CTRL1_XL, _CTRL3_C, _CTRL5_C = 9, 0x0A, 0x0F, 0x10, 0x12, 0x14
_TEMPERATURE, _NEWEST, _FIFO_STATUS, _FREQUENCY, _FIFO_WORD = 0x20, 0x28, 0x3A, 0x63, 0x78
_BYPASS, _STOP_WHEN_FULL = 0, 1
_FIFO_BYTES = 7 * 512
_MILLI_G_A_COUNT = (0.061, 0.488, 0.122, 0.244)  # by range code
_START_FILLER = 3  # samples


class Lsm6dsoChip(RegisterChip):
    SPI_MODES = (0, 3)
    IDENTITY = 0x6C

    def __init__(self, mount: Mount) -> None:
        self.sensing = Sensing(mount, _FLAWS)
        # By time slot. ST's FIFO tool has the lowest bit make the parity even.
        self.tags = np.array([0x11, 0x12, 0x14, 0x17], np.uint8)
        self.reset()

    def reset(self) -> None:
        self.sensing.stop()
        self._registers = registers = bytearray(256)
        registers[_WHO_AM_I], registers[_CTRL3_C], registers[0x18] = self.IDENTITY, 0x04, 0xE0
        self._fifo, self._made = bytearray(), 0
        self._overrun = self._latched = False

    def read(self, now: float, register: int, count: int) -> bytes:
        self._measure(now)
        if register == _FIFO_WORD:
            size = 7 * math.ceil(count / 7)
            data, self._overrun = bytes(self._fifo[:size]), False
            del self._fifo[:size]
            return data.ljust(size, b"\0")[:count]
        registers, words = self._registers, len(self._fifo) // 7
        flags = 0x40 * self._overrun | 0x20 * (words >= 511) | 0x08 * self._latched
        registers[_FIFO_STATUS : _FIFO_STATUS + 2] = (words | flags << 8).to_bytes(2, "little")
        registers[_FREQUENCY] = round(self.sensing.clock_error / 0.0015) & 0xFF
        self._latched &= not register <= _FIFO_STATUS + 1 < register + count
        if not registers[_CTRL3_C] & 0x04:
            return bytes([registers[register]]) * count
        return bytes(registers[register : register + count]).ljust(count, b"\0")

    def write(self, now: float, register: int, value: int) -> None:
        self._measure(now)
        if register == _CTRL3_C and value & 1:
            self.reset()
        elif 0x07 <= register <= 0x19 and register != _WHO_AM_I:
            self._registers[register] = value
        if self._registers[_FIFO_CTRL4] & 7 == _BYPASS:
            self._fifo.clear()
            self._overrun = False
        if register == _CTRL1_XL:
            self.sensing.stop()
            if 1 <= (code := value >> 4) <= 10:
                rate, self._made = 1 / (6 * 2 ** (10 - code) * 25e-6), 0
                self.sensing.start(now, rate, running_mean(rate, 1 / rate))
        sign = {1: 1, 2: -1}.get(self._registers[_CTRL5_C] & 3)
        self.sensing.test_force = None if sign is None else (0.5 * sign,) * 3

    def _measure(self, now: float) -> None:
        _, samples = self.sensing.take(now)
        if not len(samples):
            return
        registers, numbers = self._registers, self._made + np.arange(len(samples))
        self._made += len(samples)
        counts = quantise(samples, 1000 / _MILLI_G_A_COUNT[registers[_CTRL1_XL] >> 2 & 3], 16)
        counts[numbers < _START_FILLER] = 0x7FFE
        data = counts.astype("<i2").view(np.uint8)
        registers[_NEWEST : _NEWEST + 6] = data[-1].tobytes()
        temperature = round(256 * (min(self.sensing.read_thermometer(now), 150) - 25))
        registers[_TEMPERATURE : _TEMPERATURE + 2] = temperature.to_bytes(2, "little", signed=True)
        mode = registers[_FIFO_CTRL4] & 7
        if mode == _BYPASS or not registers[_FIFO_CTRL3] & 0x0F:
            return
        self._fifo += np.column_stack([self.tags[numbers % 4], data]).tobytes()
        if len(self._fifo) > _FIFO_BYTES:
            self._overrun = self._latched = True
            keep = slice(_FIFO_BYTES) if mode == _STOP_WHEN_FULL else slice(-_FIFO_BYTES, None)
            self._fifo = self._fifo[keep]


class Ism330dhcxChip(Lsm6dsoChip):
    IDENTITY = 0x6B
