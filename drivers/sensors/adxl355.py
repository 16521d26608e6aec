"""Analog Devices ADXL355 and ADXL357."""

from collections import deque

import numpy as np

from drivers.arrays import Floats
from drivers.base import choose
from drivers.buses.spi import SpiDialect
from drivers.errors import ConnectError
from drivers.fifo import FifoDriver

_DEVICE_ID, _STATUS, _FIFO_ENTRIES, _NEWEST, _FIFO_DATA = 0x00, 0x04, 0x05, 0x08, 0x11
_OFFSETS = range(0x1E, 0x24)
_FILTER, _SYNC, _RANGE, _POWER_CTL, _SELF_TEST = 0x28, 0x2B, 0x2C, 0x2D, 0x2E

_IDENTITY = bytes([0xAD, 0x1D, 0xED])
_STANDBY, _MEASURE = 0x01, 0x00
_OVERRUN = 0x04
_FIFO_SIZE = 96  # entries of one axis
# At code 0, 4000 Hz, the FIFO would last 8 ms: less than Linux may keep a program waiting.
_RATE_CODES = {4000 / 2**code: code for code in range(1, 11)}
_LARGER_DROOPS = {1000.0: 1.93, 2000.0: 2.26}  # dB, by rate
# The low bits of an entry mark an X, and a read from an empty FIFO.
_MARKS = bytes(byte & 0x03 for byte in range(256))
_BYTE_WEIGHTS = np.array([1 << 24, 1 << 16, 1 << 8], np.int32)


class Adxl355(FifoDriver):
    NAME = "ADXL355"
    ADDRESSES = (0x1D, 0x53)
    DIALECT = SpiDialect(
        0, 10e6, lambda register: register << 1 | 1, lambda register: register << 1
    )
    # The widest range costs nothing: one count is still far below the noise.
    RANGES = {8: 3, 4: 2, 2: 1}
    RECORD_SIZE = 9
    ADVISED_I2C_CLOCKS = 500
    ALONE_ON_I2C = True  # it answers to its address even inside another chip's data
    DROOP = 1.83
    SELF_TEST_RANGE = 8
    SELF_TEST_LIMITS = ((0.1, 0.6), (0.1, 0.6), (0.5, 3.0))
    NOISE_DENSITY = 25e-6  # g/√Hz
    TWIN = ("adxl357", 0.2)  # has the same identity; what this driver would make of its gravity

    depth = _FIFO_SIZE // 3

    def _choose_rate(self, wanted: float) -> tuple[float, float, float, float]:
        rate = choose("rate", wanted, _RATE_CODES, "Hz")
        # Within 0.05 samples of the data sheet's table.
        return rate, 1.5 / rate + 0.27e-3, rate / 4, self.NOISE_DENSITY

    def _droop_at(self, rate: float) -> float:
        return _LARGER_DROOPS.get(rate, self.DROOP)

    def _start(self, g_range: float) -> None:
        self.registers.identify(_DEVICE_ID, self.NAME, [_IDENTITY])
        # A soft reset now and then misloads the factory trim, so each setting is written instead.
        self.registers.configure(
            (_POWER_CTL, _STANDBY),
            (_FILTER, _RATE_CODES[self.spec.rate]),
            (_RANGE, 0x80 | self.RANGES[g_range]),
            *((register, 0) for register in (_SYNC, _SELF_TEST, *_OFFSETS)),
            (_POWER_CTL, _MEASURE),
        )
        self._temperatures: deque[int] = deque(maxlen=3)
        self.clock.sleep(0.01 + 4 / self.spec.rate)
        self._refuse_twin(g_range)
        # A read runs on into the FIFO. That is unconfirmed for the ADXL357, so it is tried.
        self._flush()
        self.clock.sleep(2.5 / self.spec.rate)
        self.counts_as_it_pops = self._in_step(self._count_and_pop(2)[1])

    def _refuse_twin(self, g_range: float) -> None:
        counts = self._decode(self.registers.read(_NEWEST, 9))
        gravity = float(np.linalg.norm(counts)) * self._scale(g_range)[0]
        twin, twins_gravity = self.TWIN
        if abs(gravity / twins_gravity - 1) < 0.2:
            raise ConnectError(f"gravity reads {gravity:.2f} g: this chip needs 'driver: {twin}'")

    def _count(self) -> int | None:
        return self._count_from(self.registers.read(_STATUS, 4))

    def _count_and_pop(self, count: int) -> tuple[int | None, bytes]:
        data = self.registers.read(_STATUS, _FIFO_DATA - _STATUS + 9 * count)
        return self._count_from(data[:4]), data[_FIFO_DATA - _STATUS :]

    def _count_from(self, registers: bytes) -> int | None:
        status, entries, high, low = registers
        if status & _OVERRUN or entries > _FIFO_SIZE:
            return None
        if entries:
            self._temperatures.append((high & 0x0F) << 8 | low)
        return entries // 3  # the count can be caught while a sample is half written

    def _pop(self, count: int) -> bytes:
        return self.registers.read(_FIFO_DATA, 9 * count)

    def _in_step(self, data: bytes) -> bool:
        return data[2::3].translate(_MARKS) == b"\1\0\0" * (len(data) // 9)

    def _flush(self) -> None:
        # A full FIFO drops its oldest data while it is read, so what is left is read again.
        for _ in range(4):
            _, entries = self.registers.read(_STATUS, 2)
            if entries := min(entries, _FIFO_SIZE):
                marks = self.registers.read(_FIFO_DATA, 3 * entries)[2::3].translate(_MARKS)
                # The count may have caught the last sample half written.
                if unread := {b"\1": 2, b"\1\0": 1}.get(marks[marks.rfind(1) :]):
                    self.registers.read(_FIFO_DATA, 3 * unread)
            if entries < _FIFO_SIZE // 2:
                return

    def _decode(self, data: bytes) -> Floats:
        words = np.frombuffer(data, np.uint8).reshape(-1, 3, 3) @ _BYTE_WEIGHTS
        return (words >> 12).astype(np.float64)

    def _scale(self, g_range: float) -> tuple[float, int]:
        return 1.95e-6 * g_range, 2**19 - 1

    def _apply_force(self, on: bool) -> None:
        self.registers.configure((_SELF_TEST, 0x03 if on else 0x01))

    def _read_thermometer(self) -> float:
        # The two bytes are not latched together; a median drops the reading that is torn.
        raw = sorted(self._temperatures)[len(self._temperatures) // 2]
        return 25 - (raw - 1885) / 9.05


class Adxl357(Adxl355):
    NAME = "ADXL357"
    RANGES = {10: 1, 20: 2, 40: 3}
    SELF_TEST_RANGE = 10
    # No limits for this chip were at hand, so these only tell an axis that moves from a dead one.
    SELF_TEST_LIMITS = ((0.02, 5.0),) * 3
    NOISE_DENSITY = 80e-6
    TWIN = ("adxl355", 5.0)
