"""Any accelerometer that has a Linux kernel driver with a buffer."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drivers.arrays import Floats
from drivers.base import Batch, Driver, Spec, accelerometer_signals
from drivers.buses.host import Host
from drivers.buses.iio import IioPort
from drivers.errors import ConnectError, LinkError, SensorError, UnsupportedError
from drivers.runs import Runs

_AXES = ("in_accel_x", "in_accel_y", "in_accel_z")
_TEMPERATURE, _TIMESTAMP = "in_temp", "in_timestamp"
_TYPE = re.compile(
    r"(?P<order>[bl]e):(?P<sign>[su])(?P<bits>\d+)/(?P<stored>8|16|32|64)>>(?P<shift>\d+)"
)
_BUFFER_TIME = 2.0  # s
_THERMOMETER_TIME = 1.0  # s between readings
_LONGEST_STEP = 1.6  # periods between timestamps
_DROPPED = "the kernel dropped samples: its buffer overflowed, or check for interference"
_NO_TEMPERATURE = "its kernel driver gives no temperature while the buffer runs; use another sensor"


@dataclass(frozen=True)
class Element:
    """One channel in a scan."""

    position: int  # bytes
    size: int  # bytes
    big_endian: bool
    signed: bool
    bits: int
    shift: int

    def decode(self, scans: NDArray[np.uint8]) -> NDArray[np.int64]:
        """Return its counts in (scans, bytes). Unused bits need not be zero."""
        stored = np.ascontiguousarray(scans[:, self.position : self.position + self.size])
        words = stored.view(f"{'>' if self.big_endian else '<'}u{self.size}")[:, 0]
        at_top = words.astype(np.uint64) << np.uint64(64 - self.bits - self.shift)
        if self.signed:
            return at_top.view(np.int64) >> (64 - self.bits)
        return (at_top >> np.uint64(64 - self.bits)).view(np.int64)

    def is_clipped(self, counts: NDArray[np.int64]) -> NDArray[np.bool_]:
        lowest = -(1 << self.bits - 1) if self.signed else 0
        return (counts <= lowest) | (counts >= lowest + (1 << self.bits) - 1)


def lay_out(types: Sequence[str]) -> tuple[list[Element], int]:
    """Return the elements of a scan from their types in order of index, and the scan's size."""
    elements, end = [], 0
    for text in types:
        match = _TYPE.fullmatch(text)
        if not match or not 0 < int(match["bits"]) <= int(match["stored"]) - int(match["shift"]):
            raise ConnectError(f"a channel has the type {text!r}; expected one like le:s12/16>>4")
        size = int(match["stored"]) // 8
        position = math.ceil(end / size) * size
        order, sign, bits, shift = match.group("order", "sign", "bits", "shift")
        elements.append(Element(position, size, order == "be", sign == "s", int(bits), int(shift)))
        end = position + size
    largest = max(element.size for element in elements)
    return elements, math.ceil(end / largest) * largest


class Iio(Driver):
    _port: IioPort

    def __init__(self, *, device: str, rate: float, trigger: str | None) -> None:
        if not 1 <= rate <= 8000:
            raise UnsupportedError("rate", f"{rate:g}", "1 to 8000 Hz")
        self._device, self._trigger, self._opened = device, trigger, False
        self.spec = Spec(
            place=f"IIO device {device}",
            signals=accelerometer_signals(None),
            rate=rate,
            delay=0.0,
            poll_interval=_BUFFER_TIME / 4,
            reports_loss=True,
            may_rest=True,
        )

    def open(self, host: Host) -> None:
        self._clock, self._port = host.clock, host.open_iio(self._device)
        self._opened = True
        with _explained(ConnectError, "cannot be set up", "check `rate` and `trigger`"):
            self._files = self._port.names("")
            newer = "buffer0" in self._files
            self._buffer, scan = ("buffer0",) * 2 if newer else ("buffer", "scan_elements")
            self._port.set(f"{self._buffer}/enable", "0")
            self._set_clocks()
            self._choose_channels(scan)
            self._port.set(f"{self._buffer}/length", str(math.ceil(_BUFFER_TIME * self.spec.rate)))
            if "watermark" in self._port.names(self._buffer):
                self._port.set(f"{self._buffer}/watermark", "1")
            self._port.set(f"{self._buffer}/enable", "1")
        self._rest, self._runs = b"", Runs[Floats](_DROPPED)
        self._last_stamp: list[int] = []
        self._temperature, self._temperature_time = math.nan, -math.inf

    def read(self) -> Batch:
        asked = self._clock.now()
        with _explained(LinkError, "cannot be read", "check the sensor's power and its wires"):
            data = self._rest + self._port.read()
        answered = self._clock.now()
        whole = len(data) - len(data) % self._scan_size
        scans = np.frombuffer(data[:whole], np.uint8).reshape(-1, self._scan_size)
        self._rest = data[whole:]
        values: Floats = np.empty((len(scans), 4))
        if _TEMPERATURE in self._elements:
            values[:, 3], no_temperature = self._decode_temperature(scans), None
        else:
            values[:, 3] = temperature = self._read_thermometer(answered)
            no_temperature = _NO_TEMPERATURE if math.isnan(temperature) else None
        for column, name in enumerate(_AXES):
            counts = self._elements[name].decode(scans)
            scale, offset = self._units[column]
            clipped = self._elements[name].is_clipped(counts)
            values[:, column] = np.where(clipped, np.nan, (counts + offset) * scale)
        values, loss = self._runs.cut(values, self._find_breaks(scans))
        clipped_samples = int(np.isnan(values[:, :3]).any(axis=1).sum())
        return Batch(
            values, asked, answered, loss, clipped=clipped_samples, no_temperature=no_temperature
        )

    def explain_silence(self) -> str:
        return "the kernel delivers nothing; check `trigger`, the supply, and for interference"

    def close(self) -> None:
        if self._opened:
            self._opened = False
            with suppress(OSError, AttributeError):
                self._port.set(f"{self._buffer}/enable", "0")
            with suppress(OSError):
                self._port.close()

    def _set_clocks(self) -> None:
        for name in ("in_accel_sampling_frequency", "sampling_frequency"):
            if name in self._files:
                self._port.set(name, f"{self.spec.rate:g}")
                if abs((found := float(self._port.get(name))) / self.spec.rate - 1) > 0.05:
                    raise ConnectError(
                        f"the rate reads {found:g} Hz after {self.spec.rate:g} was written; "
                        f"choose one from its {name}_available"
                    )
                break
        if "current_timestamp_clock" in self._files:
            self._port.set("current_timestamp_clock", "monotonic")
        if self._trigger is not None:
            self._port.set("trigger/current_trigger", self._trigger)

    def _choose_channels(self, scan: str) -> None:
        offered = [
            name.removesuffix("_en") for name in self._port.names(scan) if name.endswith("_en")
        ]
        if not set(_AXES) <= set(offered):
            found = ", ".join(sorted(offered)) or "nothing"
            raise ConnectError(f"its buffer offers {found}; expected three axes of acceleration")
        wanted = [name for name in offered if name in (*_AXES, _TIMESTAMP)]
        for name in offered:
            self._port.set(f"{scan}/{name}_en", str(int(name in wanted)))
        if _TEMPERATURE in offered:
            # The axes are worth having without it.
            with suppress(OSError, ValueError, ConnectError):
                self._temperature_unit = self._read_unit(_TEMPERATURE)
                lay_out([self._port.get(f"{scan}/{_TEMPERATURE}_type")])
                self._port.set(f"{scan}/{_TEMPERATURE}_en", "1")
                wanted.append(_TEMPERATURE)
        self._has_raw_temperature = "in_temp_raw" in self._files and _TEMPERATURE not in offered
        wanted.sort(key=lambda name: int(self._port.get(f"{scan}/{name}_index")))
        elements, self._scan_size = lay_out([self._port.get(f"{scan}/{n}_type") for n in wanted])
        self._elements = dict(zip(wanted, elements, strict=True))
        self._units = [self._read_unit(axis, "in_accel") for axis in _AXES]
        self.spec = replace(self.spec, reports_loss=_TIMESTAMP in wanted)

    def _read_unit(self, *prefixes: str) -> tuple[float, float]:
        """Return the scale and offset of a channel, which are its own or else shared."""
        scales, offsets = (
            [float(self._port.get(f"{p}_{key}")) for p in prefixes if f"{p}_{key}" in self._files]
            for key in ("scale", "offset")
        )
        if not scales:
            raise ConnectError(f"the kernel states no scale for {prefixes[0]}")
        return scales[0], offsets[0] if offsets else 0.0

    def _find_breaks(self, scans: NDArray[np.uint8]) -> list[bool]:
        """A full buffer drops scans silently; only their timestamps tell."""
        if _TIMESTAMP not in self._elements or not len(scans):
            return []
        stamps = self._elements[_TIMESTAMP].decode(scans)
        steps = np.diff(stamps, prepend=self._last_stamp or stamps[:1])
        self._last_stamp = [int(stamps[-1])]
        return list(steps > _LONGEST_STEP * 1e9 / self.spec.rate)

    def _decode_temperature(self, scans: NDArray[np.uint8]) -> Floats:
        element, (scale, offset) = self._elements[_TEMPERATURE], self._temperature_unit
        counts = element.decode(scans)
        # The ADXL355's kernel driver calls an unsigned count signed, which gives 457 °C for 5 °C.
        stated, unsigned = (
            (each + offset) * scale / 1000 for each in (counts, counts % 2.0**element.bits)
        )
        return np.where(abs(unsigned - 25) < abs(stated - 25), unsigned, stated)

    def _read_thermometer(self, now: float) -> float:
        """Never where the scan offers it: on the ADXL355, such a read can overwrite a scan's x."""
        if now > self._temperature_time + _THERMOMETER_TIME and self._has_raw_temperature:
            self._temperature, self._temperature_time = math.nan, now
            # Some kernel drivers refuse this while their buffer runs.
            with suppress(OSError, ValueError, ConnectError):
                scale, offset = self._read_unit(_TEMPERATURE)
                self._temperature = (float(self._port.get("in_temp_raw")) + offset) * scale / 1000
        return self._temperature


@contextmanager
def _explained(kind: type[SensorError], what: str, advice: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise kind(f"{what} ({error}); {advice}") from error
