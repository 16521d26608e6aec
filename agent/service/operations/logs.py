"""The log of a service: a line a record, levels that the journal knows, and no floods."""

import logging
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

BURST = 20  # records from one place in the code, before it is held to one in each pause
PAUSE_SECONDS = 300.0
_SYSLOG_LEVELS = {"CRITICAL": 2, "ERROR": 3, "WARNING": 4, "INFO": 6}


@dataclass
class _Budget:
    records: float
    at: float
    left_out: int = 0


class ServiceHandler(logging.StreamHandler):  # type: ignore[type-arg]
    """Writes to standard error."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._clock = clock
        self._journal = _is_journal()
        self._budgets: dict[tuple[str, int], _Budget] = {}

    def emit(self, record: logging.LogRecord) -> None:
        now = self._clock()
        budget = self._budgets.setdefault((record.pathname, record.lineno), _Budget(BURST, now))
        budget.records = min(budget.records + (now - budget.at) / PAUSE_SECONDS, BURST)
        budget.at = now
        if budget.records < 1:
            budget.left_out += 1
            return
        budget.records -= 1
        record.left_out, budget.left_out = budget.left_out, 0
        super().emit(record)

    def format(self, record: logging.LogRecord) -> str:
        # Text from a peer must not start a line of its own, or steer a terminal.
        text = "".join(c if c.isprintable() else " " for c in super().format(record))
        if left_out := getattr(record, "left_out", 0):
            text += f" ({left_out} more like this were not logged)"
        if self._journal:
            return f"<{_SYSLOG_LEVELS.get(record.levelname, 7)}>{text}"
        return f"{record.levelname} {text}"


def log_as_service() -> None:
    """Send all logging through a `ServiceHandler`."""
    logging.basicConfig(
        level=logging.INFO, format="%(message)s", handlers=[ServiceHandler()], force=True
    )


def _is_journal() -> bool:
    # The variable is inherited by processes whose output goes elsewhere.
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
