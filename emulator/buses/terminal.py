"""A serial module at the far end of a pseudo-terminal, or of a real port."""

import math
import os
import random
import sys
import threading
import time
from contextlib import suppress

import serial

from emulator.chips.base import SerialChip
from emulator.faults import Clock

_BYTES_A_BURST = 40  # on average, between bursts of noise
_READABLE = 4095  # bytes that Linux's line discipline holds
# Bytes that a port keeps for a reader that is away. Linux stops asking a USB adapter for more once
# 128 are free, and queues what a UART receives behind the line discipline.
USB_ADAPTER, UART = 4096 - 128, _READABLE + 640 * 1024
_ONE_PIECE = 1024  # bytes
_CATCH_UP_STEP, _LONGEST_CATCH_UP = 1.0, 60.0  # s


class _Cable:
    """What the wire does to the bytes."""

    def __init__(self, chip: SerialChip, clock: Clock) -> None:
        self.chip, self._clock = chip, clock
        self._noise = random.Random(0)

    def _exchange(self, now: float, heard: bytes, bauds_agree: bool) -> bytes:
        """At a baud other than the chip's, both ends hear noise."""
        faults = self.chip.sensing.faults
        understood = bauds_agree and not faults.active("wrong_baud", now)
        if heard and understood:
            self.chip.receive(now, heard)
        data = self.chip.transmit(now)
        if not understood:
            return self._noise.randbytes(len(data))
        if faults.active("noise", now):
            return b"".join(byte.to_bytes() + self._burst() for byte in data)
        return data

    def _burst(self) -> bytes:
        noise = self._noise
        return b"" if noise.randrange(_BYTES_A_BURST) else noise.randbytes(noise.randint(1, 6))


class Terminal(_Cable):
    """Whoever opens `path` talks to the chip, as long as `pump` is called.

    While the module is unplugged there is no terminal, as with a USB adapter.
    """

    def __init__(self, chip: SerialChip, clock: Clock, capacity: int = USB_ADAPTER) -> None:
        super().__init__(chip, clock)
        self.path: str | None = None
        self._capacity, self._pumped_at = capacity, math.inf
        self._lock = threading.RLock()
        self._plug_in()

    def pump(self) -> None:
        """Carry the bytes that are due, both ways."""
        with self._lock:
            now = self._clock.now()
            if not self.chip.follow_supply(now):
                self.close()
                return
            if self.path is None:
                self._plug_in()
            heard = b""
            with suppress(BlockingIOError):
                heard = os.read(self._chip_end, 4096)
            agree, data = self._bauds_agree(), b""
            # A chip remembers only its last few seconds, so a long pause is gone through in steps.
            moment = max(self._pumped_at, now - _LONGEST_CATCH_UP)
            while (moment := moment + _CATCH_UP_STEP) < now:
                data += self._exchange(moment, b"", agree)
            self._pumped_at = now
            self._deliver(data + self._exchange(now, heard, agree))

    def forget(self) -> None:
        """Drop what is queued, as a port keeps nothing while it is closed."""
        with self._lock:
            self._queued.clear()

    def close(self) -> None:
        with self._lock:
            if self.path is not None:
                self.path = None
                os.close(self._chip_end)
                os.close(self._gateway_end)

    def _deliver(self, data: bytes) -> None:
        """A sensor does not wait: what finds no room is lost."""
        if not (data or self._queued):
            return
        unread, written = self._count_unread(), 0
        self._queued += data[: max(self._capacity - unread - len(self._queued), 0)]
        with suppress(BlockingIOError):
            written = os.write(self._chip_end, self._queued[: _READABLE - unread])
        del self._queued[:written]
        # Linux passes a long write on in pieces, but a real port has its backlog ready at once.
        for _ in range(100 if written > _ONE_PIECE else 0):
            if self._count_unread() >= unread + written:
                break
            time.sleep(0.001)

    def _count_unread(self) -> int:
        import fcntl
        import termios

        count = fcntl.ioctl(self._gateway_end, termios.FIONREAD, bytes(4))
        return int.from_bytes(count, sys.byteorder)

    def _plug_in(self) -> None:
        import termios  # not on every platform
        import tty

        # Holding the gateway's end open too keeps the terminal alive between its users.
        self._chip_end, self._gateway_end = os.openpty()
        tty.setraw(self._gateway_end)
        if speed := getattr(termios, f"B{self.chip.baud}", None):  # for a reader that sets none
            settings = termios.tcgetattr(self._gateway_end)
            settings[4:6] = speed, speed
            termios.tcsetattr(self._gateway_end, termios.TCSANOW, settings)
        os.set_blocking(self._chip_end, False)
        self.path, self._queued = os.ttyname(self._gateway_end), bytearray()

    def _bauds_agree(self) -> bool:
        import termios

        # A baud that has no name cannot be read back, and is taken to be right.
        speed = getattr(termios, f"B{self.chip.baud}", None)
        return speed in (None, termios.tcgetattr(self._gateway_end)[4])


class Outlet(_Cable):
    """The chip on a port of this machine, for another machine to read. Raises OSError."""

    def __init__(self, chip: SerialChip, clock: Clock, path: str) -> None:
        super().__init__(chip, clock)
        self._port = serial.Serial(path, chip.baud, timeout=0, exclusive=True)

    def pump(self) -> None:
        now, heard = self._clock.now(), self._port.read(4096)
        if self.chip.follow_supply(now):
            # pyserial's own write would wait for room, and hold up the other chips.
            with suppress(BlockingIOError):
                os.write(self._port.fileno(), self._exchange(now, heard, bauds_agree=True))
        if self._port.baudrate != self.chip.baud:
            self._port.baudrate = self.chip.baud

    def close(self) -> None:
        self._port.close()
