"""What accelerometers with registers and a FIFO share, on I2C or SPI."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np

from drivers.arrays import Floats
from drivers.base import (
    STANDARD_GRAVITY,
    Batch,
    Driver,
    I2cLoad,
    SelfTest,
    Spec,
    accelerometer_signals,
    choose,
)
from drivers.buses.host import Host
from drivers.buses.i2c import clocks_to_read
from drivers.buses.registers import Registers
from drivers.buses.spi import SpiDialect
from drivers.errors import LinkError, UnsupportedError
from drivers.runs import Runs

# The rest is for the pauses between transfers, and for catching up after a late read.
MOST_BUS_SHARE = 0.6
FASTEST_I2C = 400e3  # Hz

_OVERFLOWED = "the FIFO overflowed: the gateway was too busy, or the bus is too slow for the rate"
_OUT_OF_STEP = "the FIFO's data was out of step: check for interference and for long or loose wires"
_SLOWEST_CLOCK, _FASTEST_CLOCK = 0.95, 1.1  # of the nominal rate
_USUAL_SPI_SPEED = 2e6  # Hz; slow enough for a few decimetres of loose wire
_SELF_TEST_TIME = 0.3  # s for each mean


class FifoDriver(Driver):
    """A subclass gives the chip's facts and its few steps. Losses are handled here."""

    HAS_SELF_TEST = True
    NAME: ClassVar[str]
    ADDRESSES: ClassVar[tuple[int, ...]]  # on I2C; the first is the default
    DIALECT: ClassVar[SpiDialect | None] = None
    RANGES: ClassVar[dict[float, int]]  # the code of each range in g; the first is the default
    USUAL_RATE: ClassVar[float] = 250  # Hz
    RECORD_SIZE: ClassVar[int]  # bytes read for a sample
    ONE_A_TRANSFER: ClassVar[bool] = False
    ADVISED_I2C_CLOCKS: ClassVar[float] = 0  # a sample
    ALONE_ON_I2C: ClassVar[bool] = False
    HAS_THERMOMETER: ClassVar[bool] = True
    DROOP: ClassVar[float] = 0.0  # as in Spec
    SELF_TEST_RANGE: ClassVar[float]  # g
    SELF_TEST_LIMITS: ClassVar[tuple[tuple[float, float], ...]]  # g, the change of each axis

    depth: int  # samples that the FIFO holds
    registers: Registers
    counts_as_it_pops = False  # whether `_count_and_pop` works, which halves the transfers
    _left: int | None  # samples in the FIFO at the last count, unless it was emptied since
    _runs: Runs[bytes]
    _errors: int  # since the last read

    def __init__(
        self,
        *,
        bus: str,
        rate: float | None = None,
        address: int | None = None,
        speed: float | None = None,
        range: float | None = None,
    ) -> None:
        self.range = choose("range", range or next(iter(self.RANGES)), self.RANGES, "g")
        self._bus, self._opened = bus, False
        self._address, self._speed = self._check_bus(address, speed)
        rate, delay, bandwidth, noise_density = self._choose_rate(rate or self.USUAL_RATE)
        poll_interval = self.depth / rate / 3
        self.spec = Spec(
            place=bus if self._address is None else f"{bus} at {self._address:#04x}",
            signals=accelerometer_signals(noise_density * STANDARD_GRAVITY, self.HAS_THERMOMETER),
            rate=rate,
            delay=delay,
            poll_interval=poll_interval,
            reports_loss=True,
            bandwidth=bandwidth,
            droop=self._droop_at(rate),
            i2c_load=self._check_load(rate, polls=max(1.3 / poll_interval, 35)),
        )

    def open(self, host: Host) -> None:
        self.clock = host.clock
        if self._address is not None:
            self.registers = host.open_i2c(self._bus, self._address)
        else:
            assert self.DIALECT is not None
            self.registers = host.open_spi(self._bus, self.DIALECT, self._speed)
        self._opened = True
        self._start(self.range)
        self._settle()

    def drain(self) -> bool:
        if not self._runs.is_broken:
            self._fetch(self._surely_waiting() if self.counts_as_it_pops else 0)
        return not self._runs.is_broken

    def read(self) -> Batch:
        if not self._runs.is_broken:
            self._fetch(0)
        pieces, loss = self._runs.take()
        counts = self._decode(b"".join(pieces))
        scale, full_scale = self._scale(self.range)
        values = np.empty((len(counts), len(self.spec.signals)))
        np.multiply(counts, scale * STANDARD_GRAVITY, out=values[:, :3])
        clipped = 0
        if len(counts):
            if self.HAS_THERMOMETER:
                values[:, 3] = self._read_thermometer()
            if np.abs(counts).max() >= full_scale:
                beyond = np.abs(counts) >= full_scale
                values[:, :3][beyond] = np.nan
                clipped = int(beyond.any(axis=1).sum())
        errors, self._errors = self._errors, 0
        return Batch(values, self._asked, self._answered, loss, errors, clipped)

    def self_test(self) -> SelfTest:
        self._start(self.SELF_TEST_RANGE)
        try:
            before = self._mean_with_force(False)
            change = self._mean_with_force(True) - before
        finally:
            self._start(self.range)
        parts, passed = [], True
        for axis, value, (low, high) in zip("xyz", change, self.SELF_TEST_LIMITS, strict=True):
            good = bool(low <= abs(value) <= high)
            passed &= good
            parts.append(f"{axis} {value:+.2f} g{'' if good else f' (expected {low} to {high})'}")
        return SelfTest(passed, ", ".join(parts))

    def explain_silence(self) -> str:
        return "the chip has stopped measuring, as after a dip in its supply or a loose wire"

    def close(self) -> None:
        if self._opened:
            self._opened = False
            self.registers.close()

    @abstractmethod
    def _choose_rate(self, wanted: float) -> tuple[float, float, float, float]:
        """Return the rate in Hz, the delay in s, the bandwidth in Hz and the noise in g/√Hz."""

    @abstractmethod
    def _start(self, g_range: float) -> None:
        """Identify the chip, write and read back every setting, and let it measure."""

    @abstractmethod
    def _count(self) -> int | None:
        """Return the number of whole samples in the FIFO, or None if it has overflowed."""

    @abstractmethod
    def _pop(self, count: int) -> bytes:
        """Read `count` samples."""

    @abstractmethod
    def _flush(self) -> None:
        """Empty the FIFO, so that it next starts on a whole sample, and clear its flags."""

    @abstractmethod
    def _decode(self, data: bytes) -> Floats:
        """Return counts, (samples, 3)."""

    @abstractmethod
    def _scale(self, g_range: float) -> tuple[float, int]:
        """Return the g a count, and the count from which a sample is clipped."""

    @abstractmethod
    def _apply_force(self, on: bool) -> None:
        """Switch the force of the self test."""

    def _droop_at(self, rate: float) -> float:
        return self.DROOP

    def _count_and_pop(self, count: int) -> tuple[int | None, bytes]:
        """Do `_count` and then `_pop` in one transfer."""
        raise NotImplementedError

    def _in_step(self, data: bytes) -> bool:
        """Whether `data` has the marks of whole samples, on a chip that sets any."""
        return True

    def _overflowed_during(self, data: bytes) -> bool:
        """Asked after a read that took long enough. Right for a flag that stays until read."""
        return self._count() is None

    def _read_thermometer(self) -> float:
        """Return the temperature in °C."""
        return math.nan

    def _surely_waiting(self) -> int:
        if self._left is None:
            return 0
        made = (self.clock.now() - self._answered) * self.spec.rate * _SLOWEST_CLOCK
        return min(self._left + int(made), self.depth)

    def _fetch(self, sure: int) -> None:
        """Take `sure` samples without asking first whether they are there; given 0, take all."""
        self._asked = self.clock.now()
        count, data = self._count_and_pop(sure) if sure else (self._count(), b"")
        self._answered = self.clock.now()
        if count is None:
            self._lose(_OVERFLOWED)
        elif count < sure:
            self.counts_as_it_pops = False  # the chip may only be slow
            self._lose(self.explain_silence())
        else:
            self._left = count - (sure or count)
            if count:
                self._keep(data or self._pop(count), count)

    def _keep(self, data: bytes, counted: int) -> None:
        # An overflow since the count was read would put a hole inside these very samples.
        made = (self.clock.now() - self._asked) * self.spec.rate * _FASTEST_CLOCK + 1
        if counted + made >= self.depth and self._overflowed_during(data):
            self._lose(_OVERFLOWED)
        elif self._in_step(data):
            self._runs.add(data)
        else:
            self._errors += 1
            self._lose(_OUT_OF_STEP)

    def _settle(self) -> None:
        self.clock.sleep(0.1 + 4 / self.spec.rate)  # the chip wakes and its filter fills
        self._flush()
        self._left, self._runs, self._errors = None, Runs(), 0

    def _lose(self, cause: str) -> None:
        self._flush()
        self._left = None
        self._runs.note_gap(cause)

    def _mean_with_force(self, on: bool) -> Floats:
        """Return the mean of each axis in g. A gap does a mean no harm."""
        self._apply_force(on)
        self._settle()
        data, until = b"", self.clock.now() + _SELF_TEST_TIME + 5 / self.spec.rate
        cause = None
        while self.clock.now() < until or (not data and self.clock.now() < until + 2):
            self.clock.sleep(min(self.spec.poll_interval, 0.02))
            self.drain()
            pieces, loss = self._runs.take()
            data, cause = data + b"".join(pieces), loss or cause
        if not data:
            raise LinkError(cause or self.explain_silence())
        mean: Floats = self._decode(data).mean(axis=0) * self._scale(self.SELF_TEST_RANGE)[0]
        return mean

    def _check_bus(self, address: int | None, speed: float | None) -> tuple[int | None, float]:
        """Return the address, None on SPI, and the fastest that the bus can be clocked in Hz."""
        if not self._bus.rpartition("/")[2].startswith("spi"):
            if speed is not None:
                expected = "it only on SPI; the clock of an I2C bus is set at boot"
                raise UnsupportedError("speed", f"{speed:g}", expected)
            if address is not None and address not in self.ADDRESSES:
                expected = " or ".join(map(hex, self.ADDRESSES))
                raise UnsupportedError("address", hex(address), expected)
            return address or self.ADDRESSES[0], FASTEST_I2C
        if self.DIALECT is None:
            raise UnsupportedError("bus", self._bus, f"an I2C bus for the {self.NAME}")
        if address is not None:
            raise UnsupportedError("address", hex(address), "none on SPI")
        fastest = self.DIALECT.fastest
        if speed is not None and not 1e5 <= speed <= fastest:
            raise UnsupportedError("speed", f"{speed:g}", f"100000 to {fastest:.0f} Hz")
        return None, speed or min(fastest, _USUAL_SPI_SPEED)

    def _check_load(self, rate: float, polls: float) -> I2cLoad | None:
        if self._address is None:
            clocks = 8 * (rate * (self.RECORD_SIZE + self.ONE_A_TRANSFER) + polls * 8)
        else:
            sample = (
                clocks_to_read(self.RECORD_SIZE) if self.ONE_A_TRANSFER else 9 * self.RECORD_SIZE
            )
            clocks = rate * sample + polls * 3 * clocks_to_read(2)
        if clocks > MOST_BUS_SHARE * self._speed:
            expected = f"a lower rate, or a faster bus: it needs {clocks / 1e3:.0f} kHz of the "
            raise UnsupportedError("rate", f"{rate:g}", f"{expected}{self._speed / 1e3:.0f} kHz")
        if self._address is None:
            return None
        advised = self.ADVISED_I2C_CLOCKS * rate
        return I2cLoad(self._bus, self._address, clocks, advised, self.ALONE_ON_I2C)
