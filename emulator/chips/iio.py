"""Accelerometers as the drivers of Linux 6.1 show them: the ADXL355's and the MPU-6050's.

Not emulated: the older layout of folders, the MPU's gyroscope, and triggers, whose name is only
stored.
"""

import errno
import os
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from emulator.arrays import Floats
from emulator.chips.base import Chip
from emulator.chips.sensing import Flaws, Mount, Sensing, quantise, running_mean
from emulator.world import GRAVITY

_ENABLE = "buffer0/enable"


class IioChip(Chip):
    """The ADXL355. Its calls raise OSError as sysfs and the character device do."""

    FLAWS = Flaws(noise_density=22.5e-6, bias=0.01, clock_error=0.015)
    SCALE = 0.000038245  # m/s² a count
    TEMPERATURE_OFFSET, TEMPERATURE_SCALE = -2111.25, -110.497238  # counts, and m°C a count
    # The type as the kernel words it, and as NumPy does. It calls the temperature signed, though
    # the chip's count is not, and passes 2047 below 7 °C.
    AXIS: ClassVar = ("be:s20/32>>4", ">u4")
    TEMPERATURE: ClassVar = ("be:s12/16>>0", ">u2")

    def __init__(self, mount: Mount, rate: float, delay: float) -> None:
        self.sensing, self._delay = Sensing(mount, self.FLAWS), delay
        self._channels = {
            **{f"in_accel_{axis}": self.AXIS for axis in "xyz"},
            "in_temp": self.TEMPERATURE,
            "in_timestamp": ("le:s64/64>>0", "<i8"),
        }
        self._attributes = {
            "in_accel_sampling_frequency": f"{rate:f}",
            "in_accel_scale": f"{self.SCALE:.9f}",
            "in_temp_raw": "",
            "in_temp_offset": str(self.TEMPERATURE_OFFSET),
            "in_temp_scale": str(self.TEMPERATURE_SCALE),
            "current_timestamp_clock": "realtime",
            "trigger/current_trigger": "",
            "buffer0/length": "2",
            "buffer0/watermark": "1",
            _ENABLE: "0",
        }
        for index, (name, (kind, _)) in enumerate(self._channels.items()):
            facts = {"en": "1", "index": str(index), "type": kind}
            self._attributes |= {f"buffer0/{name}_{key}": value for key, value in facts.items()}
        self._stray_byte: int | None = None

    def reset(self) -> None:
        """The chip stops, and the kernel does not notice."""
        self.sensing.stop()

    def drop_from_scan(self, channel: str) -> None:
        """Be a kernel driver whose buffer lacks a channel."""
        del self._channels[channel]
        for key in ("en", "index", "type"):
            del self._attributes[f"buffer0/{channel}_{key}"]

    def names(self, folder: str) -> list[str]:
        prefix = f"{folder}/" if folder else ""
        inside = (path.removeprefix(prefix) for path in self._attributes if path.startswith(prefix))
        return sorted({path.partition("/")[0] for path in inside})

    def get(self, now: float, attribute: str) -> str:
        if attribute == "in_temp_raw":
            count = self._count_temperature(now)
            if self._attributes[_ENABLE] == "1":
                self._meet_raw_read(count)
            return str(count)
        if attribute not in self._attributes:
            raise _error(errno.ENOENT)
        return self._attributes[attribute]

    def set(self, now: float, attribute: str, value: str) -> None:
        self.get(now, attribute)
        if attribute != _ENABLE and self._attributes[_ENABLE] == "1":
            raise _error(errno.EBUSY)
        self._attributes[attribute] = value
        self.sensing.stop()
        if self._attributes[_ENABLE] == "1":
            rate = float(self._attributes["in_accel_sampling_frequency"])
            self.sensing.start(now, rate, running_mean(rate, self._delay))

    def read(self, now: float) -> bytes:
        times, samples = self.sensing.take(now)
        # A full buffer drops the new scans, and so does a transfer that fails in the kernel.
        kept = np.arange(len(times)) < int(self._attributes["buffer0/length"])
        for start, end in self.sensing.faults.spans("bus_error"):
            kept &= (times < start) | (times >= end)
        words = self._store(samples[kept])
        values = {f"in_accel_{axis}": words[:, at] for at, axis in enumerate("xyz")}
        values |= {
            "in_temp": np.full(len(words), self._count_temperature(now)),
            "in_timestamp": (times[kept] * 1e9).astype(np.int64),
        }
        on = [name for name in self._channels if self._attributes[f"buffer0/{name}_en"] == "1"]
        layout = np.dtype([(name, self._channels[name][1]) for name in on], align=True)
        scans = np.zeros(len(words), layout)
        for name in on:
            scans[name] = values[name]
        return scans.tobytes()

    def _count_temperature(self, now: float) -> int:
        millidegrees = 1000 * self.sensing.read_thermometer(now)
        return round(millidegrees / self.TEMPERATURE_SCALE - self.TEMPERATURE_OFFSET)

    def _meet_raw_read(self, count: int) -> None:
        """It shares its memory with the scan being built. Here it hits one every time."""
        self._stray_byte = count & 0xFF

    def _store(self, samples: Floats) -> NDArray[np.int64]:
        counts = quantise(samples, GRAVITY / self.SCALE, 20)
        words = (counts & 0xFFFFF) << 4 | 0xA500000F  # the unused bits are not zero
        if self._stray_byte is not None and len(words):
            words[0, 0] = words[0, 0] & ~0xFF0000 | self._stray_byte << 16
            self._stray_byte = None
        return words


class IioMpuChip(IioChip):
    """The MPU-6050."""

    FLAWS = Flaws(noise_density=400e-6, bias=0.03, clock_error=0.02)
    SCALE = 0.000598
    TEMPERATURE_OFFSET, TEMPERATURE_SCALE = 12420, 2.941176
    AXIS = TEMPERATURE = ("be:s16/16>>0", ">i2")

    def _meet_raw_read(self, count: int) -> None:
        raise _error(errno.EBUSY)

    def _store(self, samples: Floats) -> NDArray[np.int64]:
        return quantise(samples, GRAVITY / self.SCALE, 16)


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))
