"""Analog Devices ADXL345."""

import numpy as np

from drivers.arrays import Floats
from drivers.base import choose
from drivers.buses.spi import SpiDialect
from drivers.errors import LinkError
from drivers.fifo import FifoDriver

_DEVICE_ID, _OFFSETS = 0x00, range(0x1E, 0x21)
_BW_RATE, _POWER_CTL, _INT_ENABLE, _DATA_FORMAT = 0x2C, 0x2D, 0x2E, 0x31
_DATA, _FIFO_CTL = 0x32, 0x38

_MEASURE, _FULL_RESOLUTION, _FORCE, _BYPASS, _STREAM = 0x08, 0x08, 0x80, 0x00, 0x90
# One transfer a sample: any faster, and a program cannot empty the FIFO in time.
_RATE_CODES = {3200 / 2 ** (15 - code): code for code in range(0x7, 0xE)}
# Below this the chip is no quieter, so it probably only drops samples, and its self test is not
# valid. It is run at this rate instead, and the resampler does the filtering.
_SLOWEST = 100.0  # Hz
# The overrun flag is cleared by reading data and can be set with nothing lost, so a FIFO this
# full is taken to have overflowed.
_FULL = 31
_SIGNS = bytes(byte >> 4 in (0x0, 0xF) for byte in range(256))


class Adxl345(FifoDriver):
    NAME = "ADXL345"
    ADDRESSES = (0x53, 0x1D)
    # Above 1.6 MHz the FIFO needs a pause inside the transfer.
    DIALECT = SpiDialect(3, 1.6e6, lambda register: register | 0xC0, lambda register: register)
    RANGES = {16: 3, 8: 2, 4: 1, 2: 0}
    USUAL_RATE = 200
    RECORD_SIZE = 8  # the axes, then FIFO_CTL and FIFO_STATUS as a check
    ONE_A_TRANSFER = True
    ADVISED_I2C_CLOCKS = 500
    HAS_THERMOMETER = False
    SELF_TEST_RANGE = 16
    SELF_TEST_LIMITS = ((0.2, 3.8), (0.2, 3.8), (0.29, 5.1))  # for 2.5 to 3.3 V

    depth = _FULL

    def _choose_rate(self, wanted: float) -> tuple[float, float, float, float]:
        rate = max(choose("rate", wanted, _RATE_CODES, "Hz"), _SLOWEST)
        return rate, 0.5 / rate, rate / 2, 610e-6

    def _start(self, g_range: float) -> None:
        self.registers.identify(_DEVICE_ID, self.NAME, [b"\xe5"])
        self._format = _FULL_RESOLUTION | self.RANGES[g_range]
        self.registers.configure(
            (_POWER_CTL, 0),
            (_DATA_FORMAT, self._format),
            *((register, 0) for register in (_INT_ENABLE, *_OFFSETS)),
            (_BW_RATE, _RATE_CODES[self.spec.rate]),
            (_FIFO_CTL, _STREAM),
            (_POWER_CTL, _MEASURE),
        )

    def _count(self) -> int | None:
        mode, status = self.registers.read(_FIFO_CTL, 2)
        if mode != _STREAM:
            raise LinkError(self.explain_silence())
        return None if status & 0x3F >= _FULL else status & 0x3F

    def _pop(self, count: int) -> bytes:
        return b"".join([self.registers.read(_DATA, 8) for _ in range(count)])

    def _overflowed_during(self, data: bytes) -> bool:
        return any(status & 0x3F >= _FULL for status in data[7::8])

    def _in_step(self, data: bytes) -> bool:
        high_bytes = data[1::8] + data[3::8] + data[5::8]
        return all(high_bytes.translate(_SIGNS)) and set(data[6::8]) == {_STREAM}

    def _flush(self) -> None:
        self.registers.write(_FIFO_CTL, _BYPASS)
        self.registers.write(_FIFO_CTL, _STREAM)

    def _decode(self, data: bytes) -> Floats:
        return np.frombuffer(data, "<i2").reshape(-1, 4)[:, :3].astype(np.float64)

    def _scale(self, g_range: float) -> tuple[float, int]:
        return 1 / 256, round(256 * g_range) - 1

    def _apply_force(self, on: bool) -> None:
        self.registers.configure((_DATA_FORMAT, self._format | _FORCE * on))
