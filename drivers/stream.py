"""What sensors that send by themselves share."""

from abc import ABC, abstractmethod

import numpy as np

from drivers.arrays import Floats
from drivers.base import Batch, Driver
from drivers.buses.host import Host
from drivers.buses.serial_line import BUFFER_SIZE, SURELY_KEPT, SerialLine
from drivers.errors import UnsupportedError
from drivers.runs import Runs

__all__ = ["FrameFinder", "Runs", "SerialDriver"]

_OVERFLOWED = "the port's buffer overflowed: the gateway was too busy"
_STRAY_BYTES = 44  # more than the end of one frame and the start of the next


class FrameFinder(ABC):
    """Finds frames of one size in a byte stream, wherever the stream is cut."""

    SIZE: int
    START: int  # the first byte

    def __init__(self) -> None:
        self.errors = 0  # stretches of bytes that were no frame, since the first frame
        self._in_step = False
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        data, frames, at = self._rest + data, [], 0
        while at + self.SIZE <= len(data):
            if data[at] == self.START and self.is_sound(frame := data[at : at + self.SIZE]):
                frames.append(frame)
                self._in_step = True
                at += self.SIZE
            else:
                self.errors += self._in_step
                self._in_step = False
                at += 1
        self._rest = data[at:]
        return frames

    @abstractmethod
    def is_sound(self, frame: bytes) -> bool:
        """Whether bytes of the right start and size are a frame."""


class SerialDriver(Driver):
    """A sensor on a serial port. A subclass sets it up and turns bytes into samples."""

    line: SerialLine
    _warning: str | None = None  # these two as in Batch
    _no_temperature: str | None = None

    def __init__(self, port: str, baud: int, rate: float, frame_size: int) -> None:
        if rate * frame_size * 10 > baud:  # a byte takes ten bits
            most = baud // (10 * frame_size)
            expected = f"at most {most} Hz, all that {baud} baud carries, or more baud"
            raise UnsupportedError("rate", f"{rate:g}", expected)
        self.port, self.baud, self.frame_size, self._opened = port, baud, frame_size, False
        self.poll_interval = BUFFER_SIZE * 10 / baud / 4  # s
        self._stray_bytes = 0  # since the last sample
        self._drained, self._was_full = b"", False

    @property
    def hears_noise(self) -> bool:
        """Whether bytes have come since the last sample that gave none."""
        return self._stray_bytes > _STRAY_BYTES

    def open(self, host: Host) -> None:
        self.clock = host.clock
        self.line = host.open_serial(self.port, self.baud)
        self._opened = True
        self._restart_parser()
        self._set_up()
        self._stray_bytes, self._drained, self._was_full = 0, b"", False

    def drain(self) -> bool:
        if not self._was_full:
            data = self.line.read()
            self._drained += data
            self._was_full = len(data) >= SURELY_KEPT
        return not self._was_full

    def read(self) -> Batch:
        asked = self.clock.now()
        self.drain()
        answered = self.clock.now()
        data, self._drained = self._drained, b""
        # A UART keeps far more than a USB adapter, so only the counter or the timing can tell.
        doubt, self._was_full = _OVERFLOWED if self._was_full else None, False
        values, loss, errors = self._parse(data)
        self._stray_bytes = 0 if len(values) else self._stray_bytes + len(data)
        ranged = [signal.quantity != "temperature" for signal in self.spec.signals]
        clipped = int((np.isnan(values) & ranged).any(axis=1).sum())
        on_the_wire = 10 * self.frame_size / self.baud
        asked, answered = asked - on_the_wire, answered - on_the_wire
        warning, no_temperature = self._warning, self._no_temperature
        return Batch(values, asked, answered, loss, errors, clipped, doubt, warning, no_temperature)

    def explain_silence(self) -> str:
        console = "and that no login console holds the port"
        if self.hears_noise:
            return f"bytes arrive but no valid frames; check the baud ({self.baud}), {console}"
        return (
            f"nothing arrives; check the sensor's power supply, that its TX goes to RX, {console}"
        )

    def close(self) -> None:
        if self._opened:
            self._opened = False
            self.line.close()

    @abstractmethod
    def _restart_parser(self) -> None:
        """Forget any part of a frame."""

    @abstractmethod
    def _set_up(self) -> None:
        """Identify the sensor and start it, as far as it can be spoken to."""

    @abstractmethod
    def _parse(self, data: bytes) -> tuple[Floats, str | None, int]:
        """Return a batch's `values`, `loss` and `errors`."""
