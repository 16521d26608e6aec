"""STMicroelectronics LSM6DSO and ISM330DHCX, the accelerometer alone."""

import numpy as np

from drivers.arrays import Floats
from drivers.base import choose
from drivers.buses.spi import SpiDialect
from drivers.fifo import FifoDriver

_FIFO_CTRL1, _FIFO_CTRL2, _FIFO_CTRL3, _FIFO_CTRL4, _WHO_AM_I = 0x07, 0x08, 0x09, 0x0A, 0x0F
_CTRL1_XL, _CTRL3_C, _CTRL5_C, _CTRL6_C, _CTRL8_XL, _CTRL9_XL = 0x10, 0x12, 0x14, 0x15, 0x17, 0x18
_TEMPERATURE, _FIFO_STATUS, _FIFO_WORD = 0x20, 0x3A, 0x78

_RESET, _WHOLE_WORDS_IN_TURN, _NO_I3C = 0x01, 0x44, 0xE2
_BYPASS, _CONTINUOUS = 0x00, 0x06
_OVERRUN_OR_FULL = 0x60
# By the data sheet's label. The period is a whole number of ticks, so "12.5" is 13.02 Hz.
_RATE_CODES = {
    label: code for code, label in enumerate((12.5, 26, 52, 104, 208, 416, 833, 1666), 1)
}
_NOISE_DENSITIES = {2: 70e-6, 4: 75e-6, 8: 80e-6, 16: 110e-6}  # g/√Hz, by range
_TAGS = {0x11, 0x12, 0x14, 0x17}  # the accelerometer's, in each time slot, with even parity
_TAGS_OF_ANY_PARITY = set(range(0x10, 0x18))
_WORD = np.dtype([("tag", "u1"), ("axes", "<i2", 3)])


class Lsm6dso(FifoDriver):
    NAME = "LSM6DSO"
    ADDRESSES = (0x6A, 0x6B)
    DIALECT = SpiDialect(3, 10e6, lambda register: register | 0x80, lambda register: register)
    RANGES = {4: 2, 2: 0, 8: 3, 16: 1}
    USUAL_RATE = 208
    RECORD_SIZE = 7
    SELF_TEST_RANGE = 4
    SELF_TEST_LIMITS = ((0.05, 1.7),) * 3
    IDENTITY = b"\x6c"

    depth = 3072 // 7  # 3 kB, in case the tags count too

    def _choose_rate(self, wanted: float) -> tuple[float, float, float, float]:
        self._rate_code = _RATE_CODES[choose("rate", wanted, _RATE_CODES, "Hz")]
        rate = 40_000 / (6 * 2 ** (10 - self._rate_code))
        return rate, 1 / rate, rate / 2, _NOISE_DENSITIES[round(self.range)]

    def _start(self, g_range: float) -> None:
        self.registers.identify(_WHO_AM_I, self.NAME, [self.IDENTITY])
        self.registers.write(_CTRL3_C, _RESET)
        self.clock.sleep(0.01)
        cleared = (_FIFO_CTRL1, _FIFO_CTRL2, _CTRL5_C, _CTRL6_C, _CTRL8_XL)
        self.registers.configure(
            (_CTRL3_C, _WHOLE_WORDS_IN_TURN),
            (_CTRL9_XL, _NO_I3C),
            *((register, 0) for register in cleared),
            (_FIFO_CTRL3, self._rate_code),
            (_FIFO_CTRL4, _CONTINUOUS),
            (_CTRL1_XL, self._rate_code << 4 | self.RANGES[g_range] << 2),
        )
        self._tags: set[int] | None = None

    def _count(self) -> int | None:
        low, high = self.registers.read(_FIFO_STATUS, 2)
        count = (high & 0x03) << 8 | low
        return None if high & _OVERRUN_OR_FULL or count >= self.depth else count

    def _pop(self, count: int) -> bytes:
        return self.registers.read(_FIFO_WORD, 7 * count)

    def _overflowed_during(self, data: bytes) -> bool:
        return True  # reading has cleared the flag, so it cannot be ruled out

    def _in_step(self, data: bytes) -> bool:
        return (self._tags or _TAGS_OF_ANY_PARITY).issuperset(data[::7])

    def _flush(self) -> None:
        if self._tags is None:
            # No capture confirms the parity, so it is demanded only if the first words have it.
            even = _TAGS.issuperset(self._pop(4)[::7])
            self._tags = _TAGS if even else _TAGS_OF_ANY_PARITY
        self.registers.write(_FIFO_CTRL4, _BYPASS)
        self.registers.write(_FIFO_CTRL4, _CONTINUOUS)

    def _decode(self, data: bytes) -> Floats:
        return np.frombuffer(data, _WORD)["axes"].astype(np.float64)

    def _scale(self, g_range: float) -> tuple[float, int]:
        # Short of the very end, so that the filler of a chip that is starting is masked too.
        return 30.5e-6 * g_range, 0x7FF0

    def _apply_force(self, on: bool) -> None:
        self.registers.configure((_CTRL5_C, int(on)))

    def _read_thermometer(self) -> float:
        return (
            25 + int.from_bytes(self.registers.read(_TEMPERATURE, 2), "little", signed=True) / 256
        )


class Ism330dhcx(Lsm6dso):
    NAME = "ISM330DHCX"
    SELF_TEST_LIMITS = ((0.09, 1.7),) * 3
    IDENTITY = b"\x6b"
