"""Lets a long-running command end in good order."""

import signal
import sys
from collections.abc import Callable


def watch_for_stop() -> Callable[[], bool]:
    """Catch SIGTERM and SIGINT, and return a function that tells whether one has come."""
    # Not an Event: a second signal inside its `set` would deadlock.
    caught: set[int] = set()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: caught.add(number))
    return lambda: bool(caught)


def end_in_order() -> None:
    """Let SIGTERM and SIGHUP unwind the command as Ctrl-C does, so that it clears up."""
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:  # nohup ignores SIGHUP
            signal.signal(number, lambda number, _: sys.exit(128 + number))
