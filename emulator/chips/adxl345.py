"""An ADXL345: registers and FIFO.

Not emulated: offsets, taps, activity, sleep, left-justified data, the trigger mode and interrupts.
"""

from collections import deque

from emulator.chips.base import RegisterChip
from emulator.chips.sensing import Flaws, Mount, Sensing, quantise, running_mean

_FLAWS = Flaws(noise_density=450e-6, bias=0.03, clock_error=0.05)

_BW_RATE, _POWER_CTL, _INT_SOURCE, _DATA_FORMAT = 0x2C, 0x2D, 0x30, 0x31
_DATA, _FIFO_CTL, _FIFO_STATUS = 0x32, 0x38, 0x39
_WRITABLE = {*range(0x1D, 0x2B), *range(0x2C, 0x30), _DATA_FORMAT, _FIFO_CTL}
_BYPASS, _STOP_WHEN_FULL = 0, 1
_SELF_TEST_RATES = (0xA, 0xB, 0xC, 0xD, 0xF)  # 100 to 800 and 3200 Hz, all that its maker allows
_HELD = 33  # the FIFO, and the output registers


class Adxl345Chip(RegisterChip):
    SPI_MODES, FASTEST_SPI = (3,), 5e6

    def __init__(self, mount: Mount) -> None:
        self.sensing = Sensing(mount, _FLAWS)
        self.reset()

    def reset(self) -> None:
        self.sensing.stop()
        self._registers = bytearray(256)
        self._registers[0], self._registers[_BW_RATE] = 0xE5, 0x0A
        self._fifo: deque[bytes] = deque(maxlen=_HELD)

    def spi_command(self, byte: int) -> tuple[bool, int, bool]:
        return bool(byte & 0x80), byte & 0x3F, bool(byte & 0x40)

    def read(self, now: float, register: int, count: int) -> bytes:
        self._measure(now)
        registers, held = self._registers, len(self._fifo)
        watermark = held >= registers[_FIFO_CTL] & 0x1F
        registers[_INT_SOURCE] = 0x80 * bool(held) | 0x02 * watermark | (held >= 32)
        # Any read of the data pops one whole sample, and no read pops two.
        if self._fifo and register < _FIFO_CTL and register + count > _DATA:
            registers[_DATA:_FIFO_CTL] = self._fifo.popleft()
        registers[_FIFO_STATUS] = min(len(self._fifo), 32)
        return bytes(registers[register : register + count]).ljust(count, b"\0")

    def write(self, now: float, register: int, value: int) -> None:
        self._measure(now)
        registers = self._registers
        if register in _WRITABLE:
            registers[register] = value
        if registers[_FIFO_CTL] >> 6 == _BYPASS:
            self._fifo.clear()
        if not registers[_POWER_CTL] & 0x08:
            self.sensing.stop()
        elif register == _BW_RATE or not self.sensing.running:
            rate = 3200 / 2 ** (15 - (registers[_BW_RATE] & 0x0F))
            # Below 100 Hz its noise in counts stays the same, so it is taken to only drop samples.
            filtered = max(rate, 100)
            self.sensing.start(now + 1.1e-3, rate, running_mean(filtered, 0.5 / filtered))
        forced = registers[_DATA_FORMAT] & 0x80 and registers[_BW_RATE] in _SELF_TEST_RATES
        self.sensing.test_force = (1.5, -1.5, 2.2) if forced else None

    def _measure(self, now: float) -> None:
        _, samples = self.sensing.take(now)
        if not len(samples):
            return
        form, mode = self._registers[_DATA_FORMAT], self._registers[_FIFO_CTL] >> 6
        counts_per_g, bits = (256, 10 + (form & 3)) if form & 0x08 else (256 >> (form & 3), 10)
        if mode == _STOP_WHEN_FULL:
            samples = samples[: _HELD - len(self._fifo)]
        elif mode == _BYPASS:
            self._fifo.clear()
            samples = samples[-1:]
        counts = quantise(samples[-_HELD:], counts_per_g, bits).astype("<i2")
        self._fifo.extend(sample.tobytes() for sample in counts)
