"""A serial port that never blocks, through pyserial."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from drivers.errors import LinkError

BUFFER_SIZE = 4095  # the most that Linux hands over in one read
# For a reader that is away, Linux stops taking bytes from a USB adapter once 128 are free. What a
# UART receives it queues behind the buffer.
SURELY_KEPT, _MOST_KEPT = BUFFER_SIZE - 128, BUFFER_SIZE + 640 * 1024


class SerialLine:
    """An open port. Every call but `close` raises LinkError."""

    def __init__(self, port: serial.Serial) -> None:
        self._port = port

    def read(self) -> bytes:
        """Return what has arrived. From `SURELY_KEPT` bytes on, the port may have overflowed."""
        with _explained():
            data = more = self._port.read(BUFFER_SIZE)
            # Not until nothing is left: a fast sensor would keep a busy gateway here for good.
            while len(more) == BUFFER_SIZE and len(data) < _MOST_KEPT:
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
