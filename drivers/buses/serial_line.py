"""A serial port that never blocks, through pyserial."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from drivers.errors import LinkError

# What Linux holds for a port that nobody reads. Beyond it, bytes may have been dropped.
BUFFER_SIZE = 4095


class SerialLine:
    """An open port. Every call but `close` raises LinkError."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port

    def read(self) -> bytes:
        """Return what has arrived. `BUFFER_SIZE` bytes or more mean that the port overflowed."""
        with _explained():
            data = more = self._port.read(BUFFER_SIZE)
            # Not until nothing is left: a fast sensor would keep a busy gateway here for good.
            while len(more) == BUFFER_SIZE and len(data) < 32 * BUFFER_SIZE:
                data += (more := self._port.read(BUFFER_SIZE))
        return data

    def write(self, data: bytes) -> None:
        with _explained():
            self._port.write(data)

    def set_baud(self, baud: int) -> None:
        with _explained():
            self._port.baudrate = baud

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # pyserial lets OSError, ValueError and termios.error through
        raise LinkError(
            f"the port failed ({error}): the adapter was unplugged, or another program reads it"
        ) from error
