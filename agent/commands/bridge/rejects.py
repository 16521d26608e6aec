"""Keeps the lines that are not written to InfluxDB."""

from collections.abc import Sequence
from pathlib import Path

from agent.faultlog import FaultLog

MAX_FILE_BYTES = 10_000_000
_MAX_LINE_BYTES = 64_000
_MAX_LINES = 1000  # of one message


class Rejects:
    """A file of lines, each under a comment that says why. A full file becomes `NAME.1`."""

    def __init__(self, path: Path) -> None:
        self.count = 0
        self._path = path
        self._trouble = FaultLog()

    def add(self, topic: str, lines: Sequence[tuple[bytes, str]]) -> None:
        """Set aside some of a message's lines, each given with the reason."""
        self.count += len(lines)
        try:
            if self._path.exists() and self._path.stat().st_size >= MAX_FILE_BYTES:
                self._path.replace(f"{self._path}.1")
            with self._path.open("ab") as file:
                for line, reason in lines[:_MAX_LINES]:
                    comment = f"# {topic}: {reason}"[:1000].encode()
                    file.write(b"%s\n%s\n" % (comment, line[:_MAX_LINE_BYTES]))
            fate = f"kept in {self._path}"
        except OSError as error:
            fate = f"not kept ({self._path}: {error.strerror})"
        self._trouble.report(f"rejected line {self.count}, {fate}, from {topic}: {lines[0][1]}")
