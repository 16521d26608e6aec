"""What sensors that send by themselves share."""

from abc import ABC, abstractmethod

import numpy as np

from drivers.arrays import Floats
from drivers.base import Batch, Driver
from drivers.buses.host import Host
from drivers.buses.serial_line import BUFFER_SIZE, SerialLine
from drivers.errors import UnsupportedError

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

    def __init__(self, port: str, baud: int, rate: float, frame_size: int) -> None:
        if rate * frame_size * 10 > baud:  # a byte takes ten bits
            most = baud // (10 * frame_size)
            expected = f"at most {most} Hz, all that {baud} baud carries, or more baud"
            raise UnsupportedError("rate", f"{rate:g}", expected)
        self.port, self.baud, self.frame_size, self._opened = port, baud, frame_size, False
        self.poll_interval = BUFFER_SIZE * 10 / baud / 4  # s
        self._stray_bytes = 0  # since the last sample
        self._drained, self._overflowed = b"", False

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
        self._stray_bytes, self._drained, self._overflowed = 0, b"", False

    def drain(self) -> bool:
        if not self._overflowed:
            data = self.line.read()
            self._overflowed = len(data) >= BUFFER_SIZE
            self._drained += b"" if self._overflowed else data
        return not self._overflowed

    def read(self) -> Batch:
        asked = self.clock.now()
        self.drain()
        answered = self.clock.now()
        data, self._drained = self._drained, b""
        if self._overflowed and not data:  # what came before it goes out first
            self._overflowed = False
            self._restart_parser()
            return Batch(np.empty((0, len(self.spec.signals))), asked, answered, _OVERFLOWED)
        values, loss, errors = self._parse(data)
        self._stray_bytes = 0 if len(values) else self._stray_bytes + len(data)
        clipped = int(np.isnan(values).any(axis=1).sum())
        on_the_wire = 10 * self.frame_size / self.baud
        return Batch(values, asked - on_the_wire, answered - on_the_wire, loss, errors, clipped)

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


class Runs:
    """Hands samples on in unbroken runs, one at a time."""

    def __init__(self, cause: str) -> None:
        self._cause = cause
        self._waiting: Floats | None = None  # the start of the next run

    def cut(self, values: Floats, breaks: list[bool]) -> tuple[Floats, str | None]:
        """Take samples, and whether each has a gap before it. Returns `values` and `loss`.

        Those after the last gap wait for the next call, and those between two gaps are dropped.
        """
        if self._waiting is not None:
            breaks = [True, *[False] * (len(self._waiting) - 1), *breaks]
            values, self._waiting = np.concatenate([self._waiting, values]), None
        if not any(breaks):
            return values, None
        last = len(breaks) - 1 - breaks[::-1].index(True)
        if breaks[0]:
            return values[last:], self._cause
        self._waiting = values[last:]
        return values[: breaks.index(True)], None
