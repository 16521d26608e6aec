"""An ADXL355 or ADXL357: registers and FIFO.

Not emulated: the high-pass filter, offsets, activity detection, interrupts and external
synchronisation. Their registers hold what is written and do nothing.
"""

import math

import numpy as np

from emulator.arrays import Floats
from emulator.chips.base import RegisterChip
from emulator.chips.sensing import Flaws, LowPass, Mount, Sensing, quantise

_STATUS, _FIFO_ENTRIES, _TEMPERATURE, _NEWEST, _FIFO_DATA = 0x04, 0x05, 0x06, 0x08, 0x11
_FIRST_SETTING, _FILTER, _FIFO_SAMPLES, _INT_MAP = 0x1E, 0x28, 0x29, 0x2A
_RANGE, _POWER_CTL, _SELF_TEST, _RESET = 0x2C, 0x2D, 0x2E, 0x2F
_RESET_VALUES = {0: 0xAD, 1: 0x1D, 2: 0xED, 3: 0x01, 0x27: 0x01, 0x29: 0x60, 0x2C: 0x81, 0x2D: 0x01}
_READY, _FULL, _OVERRUN = 0x01, 0x02, 0x04
_FIFO_BYTES = 3 * 96
_EMPTY_ENTRY = b"\x00\x00\x02"
_ENTRY_TIME = 10e-6  # s between the axes of a sample entering the FIFO
_DELAYS = (2.52, 2.00, 1.78, 1.63, 1.57, 1.54, 1.51, 1.49, 1.50, 1.50, 1.50)  # samples, by code
# In periods, by code. At four steps a sample, these lose the data sheet's 2.26 and 1.93 dB.
_WIDER_MEANS = {1: 1.127, 2: 1.037}


class Adxl355Chip(RegisterChip):
    SPI_MODES = (0,)
    FLAWS = Flaws(noise_density=22.5e-6, bias=0.01, clock_error=0.015)
    COUNTS_PER_G = (256_000, 256_000, 128_000, 64_000)  # by range code

    def __init__(self, mount: Mount) -> None:
        self.sensing = Sensing(mount, self.FLAWS)
        self.reset()

    def reset(self) -> None:
        self.sensing.stop()
        self._registers = bytearray(_RESET_VALUES.get(register, 0) for register in range(256))
        self._fifo = bytearray()
        self._newest_time = -math.inf

    def spi_command(self, byte: int) -> tuple[bool, int, bool]:
        return bool(byte & 1), byte >> 1, True

    def read(self, now: float, register: int, count: int) -> bytes:
        self._measure(now)
        registers = self._registers
        unwritten = sum(now < self._newest_time + axis * _ENTRY_TIME for axis in (1, 2))
        registers[_FIFO_ENTRIES] = max(len(self._fifo) // 3 - unwritten, 0)
        # The address counts up until it reaches the FIFO, and stays there.
        plain = count if register > _FIFO_DATA else min(count, _FIFO_DATA - register)
        data = bytes(registers[register : register + plain]).ljust(plain, b"\0")
        if register <= _STATUS < register + plain:
            registers[_STATUS] = 0
        entries = math.ceil((count - plain) / 3)
        data += self._fifo[: 3 * entries] + _EMPTY_ENTRY * (entries - len(self._fifo) // 3)
        del self._fifo[: 3 * entries]
        return data[:count]

    def write(self, now: float, register: int, value: int) -> None:
        self._measure(now)
        measuring = self.sensing.running
        if register == _RESET and value == 0x52:
            self.reset()
        elif register in (_INT_MAP, _POWER_CTL, _SELF_TEST) or (
            _FIRST_SETTING <= register < _RESET and not measuring
        ):
            self._registers[register] = value
        if self._registers[_POWER_CTL] & 1:
            self.sensing.stop()
        elif not measuring:
            code = min(self._registers[_FILTER] & 0x0F, 10)
            rate = 4000 / 2**code
            self.sensing.start(now, rate, _decimation_filter(rate, code))
        self.sensing.test_force = (0.3, 0.3, 1.5) if self._registers[_SELF_TEST] == 3 else None

    def _measure(self, now: float) -> None:
        times, samples = self.sensing.take(now)
        if not len(samples):
            return
        registers, self._newest_time = self._registers, float(times[-1])
        words = quantise(samples[-33:], self.COUNTS_PER_G[registers[_RANGE] & 3], 20) << 12
        words[:, 0] |= 0x100
        self._fifo += words.astype(">i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        overrun = len(self._fifo) > _FIFO_BYTES
        del self._fifo[:-_FIFO_BYTES]
        registers[_NEWEST:_FIFO_DATA] = self._fifo[-9:]
        registers[_NEWEST + 2] &= 0xF0
        full = len(self._fifo) >= 3 * registers[_FIFO_SAMPLES]
        registers[_STATUS] |= _READY | _FULL * full | _OVERRUN * overrun
        temperature = round(1885 - 9.05 * (self.sensing.read_thermometer(now) - 25))
        registers[_TEMPERATURE:_NEWEST] = temperature.to_bytes(2)


class Adxl357Chip(Adxl355Chip):
    FLAWS = Flaws(noise_density=75e-6, bias=0.02, clock_error=0.015)
    COUNTS_PER_G = (51_200, 51_200, 25_600, 12_800)


def _decimation_filter(rate: float, code: int) -> LowPass:
    """Two running means of one period each: 1.8 dB down at a quarter of the rate, as the chip."""
    width = _WIDER_MEANS.get(code, 1) / rate

    def response(times: Floats) -> Floats:
        triangle: Floats = np.maximum(1 - np.abs(times / width - 1), 0)
        return triangle

    return LowPass(response, duration=2 * width, delay=_DELAYS[code] / rate)
