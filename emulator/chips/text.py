"""A microcontroller that prints a line of numbers for each sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emulator.chips.base import SerialChip
from emulator.chips.sensing import Flaws, Mount, Sensing, running_mean
from emulator.world import GRAVITY

_CLOCK_ERROR = 0.005  # a ceramic resonator's
_BOOT_TIME = 1.5  # s


@dataclass(frozen=True)
class Column:
    """What is printed of one column of the mount's motion."""

    unit: float = 1.0  # SI units in one that is printed
    noise_density: float = 0.0  # SI units per √Hz
    vertical: bool = False


@dataclass(frozen=True)
class Firmware:
    columns: Sequence[Column]
    counter_at: int | None  # where a 16-bit count of samples is put in among them
    checksum: bool
    baud: int
    rate: float  # Hz
    delay: float  # s


class TextChip(SerialChip):
    def __init__(self, mount: Mount, firmware: Firmware) -> None:
        columns, self._firmware, self.baud = firmware.columns, firmware, firmware.baud
        noise = np.array([column.noise_density for column in columns]) / GRAVITY
        flaws = Flaws(noise, bias=0.0, clock_error=_CLOCK_ERROR)
        self.sensing = Sensing(mount, flaws, [column.vertical for column in columns])
        self._factors = GRAVITY / np.array([column.unit for column in columns])
        self.reset()
        self._boot_time = 0.0  # it has been running for long

    def reset(self) -> None:
        super().reset()
        self._count, self._boot_time = 0, _BOOT_TIME

    def receive(self, now: float, data: bytes) -> None:
        """It does not listen."""

    def _measure(self, now: float) -> None:
        firmware = self._firmware
        if not self.sensing.running:
            self._send(now + self._boot_time, b"# ready\r\n")
            low_pass = running_mean(firmware.rate, firmware.delay)
            self.sensing.start(now + self._boot_time, firmware.rate, low_pass)
        times, samples = self.sensing.take(now)
        for time, row in zip(times.tolist(), (samples * self._factors).tolist(), strict=True):
            cells = [f"{value:.6g}" if math.isfinite(value) else "ovf" for value in row]
            if firmware.counter_at is not None:
                cells.insert(firmware.counter_at, str(self._count))
            self._count = (self._count + 1) % 65536
            line, checksum = ",".join(cells).encode(), 0
            for byte in line:
                checksum ^= byte
            if not self._is_behind(time, firmware.rate):
                self._send(time, line + (b"*%02X" % checksum) * firmware.checksum + b"\r\n")
