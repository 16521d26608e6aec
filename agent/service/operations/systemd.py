"""Tells systemd how a service is doing. See sd_notify(3)."""

import math
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress


class Notifier:
    """Does nothing unless systemd started this process."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        period = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._pause = int(period) / 4e6 if period.isdecimal() and ours else None
        self._clock = clock
        self._fed_at = -math.inf
        self._status = ""

    def ready(self) -> None:
        self._send("READY=1")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def progress(self) -> None:
        """Feed the watchdog. Call it whenever work has been done, and only then."""
        if self._pause is not None and self._clock() >= self._fed_at + self._pause:
            self._fed_at = self._clock()
            self._send("WATCHDOG=1")

    def status(self, text: str) -> None:
        """Set the line that `systemctl status` shows."""
        if text != self._status:
            self._status = text
            self._send(f"STATUS={' '.join(text.split())[:500]}")

    def _send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(message.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)
