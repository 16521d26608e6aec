"""How `structwatch status` hears from a running agent.

It asks over a socket. A file would wear the card, go stale, and fail just when the disk is full.
"""

import hashlib
import logging
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from pydantic import BaseModel

_PATIENCE_SECONDS = 5.0

log = logging.getLogger(__name__)


class Report(BaseModel):
    """An agent's account of itself, in words."""

    utc: float
    problems: list[str]  # none if it is healthy
    facts: list[tuple[str, str]] = []  # each under a heading
    age: float = 0.0  # s since the agent's main loop made this
    starting: bool = False
    emulated: bool = False
    unrestored: bool = False  # whether a failure to restore the state awaits `acknowledge`

    @property
    def latched(self) -> list[str]:
        """The findings that `acknowledge` and `baseline` act on."""
        return [text for heading, text in self.facts if heading in ("damage", "change")]


class StatusServer:
    """A context manager that gives the latest report to whoever connects. It reads nothing."""

    def __init__(self, store: Path, emulated: bool = False) -> None:
        self._address = _address(store)
        self._socket = socket.socket(socket.AF_UNIX)
        problems = ["it is still starting"]
        self.show(Report(utc=time.time(), problems=problems, starting=True, emulated=emulated))

    def show(self, report: Report) -> None:
        self._latest = report, time.monotonic()

    def __enter__(self) -> Self:
        try:
            self._socket.bind(self._address)
            self._socket.listen()
        except OSError as error:
            log.warning("`structwatch status` cannot reach this agent: %s", error)
        else:
            threading.Thread(target=self._serve, name="status", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)  # ends the thread's wait
        self._socket.close()

    def _serve(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._socket.accept()
                report, shown_at = self._latest
                aged = report.model_copy(update={"age": time.monotonic() - shown_at})
                with client, suppress(OSError):
                    client.settimeout(_PATIENCE_SECONDS)
                    client.sendall(aged.model_dump_json().encode())


def ask(store: Path) -> Report | None:
    """Return the report of the agent that has `store` open, or None if none runs."""
    with socket.socket(socket.AF_UNIX) as channel:
        channel.settimeout(_PATIENCE_SECONDS)
        try:
            channel.connect(_address(store))
            with channel.makefile("rb") as answer:
                return Report.model_validate_json(answer.read())
        except (ConnectionRefusedError, FileNotFoundError):
            return None
        except (OSError, ValueError):
            return Report(utc=time.time(), problems=["the agent does not answer"])


def _address(store: Path) -> str:
    # In Linux's abstract namespace, which has no limit on the path and leaves nothing behind.
    return f"\0structwatch-{hashlib.sha256(bytes(store.resolve())).hexdigest()}"
