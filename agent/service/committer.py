"""Commits on a thread of its own, so that a slow or full disk cannot hold up estimation."""

import threading
import time
from collections.abc import Callable
from typing import Self

from agent.errors import CommandError
from agent.faultlog import FaultLog
from agent.store.store import Store

_RETRY_SECONDS = 5.0


class Committer:
    """A context manager that commits the store when woken, and once more on leaving."""

    def __init__(self, store: Store, clock: Callable[[], float] = time.monotonic) -> None:
        self.stepped_at = clock()
        self._store = store
        self._clock = clock
        self._trouble = FaultLog(clock)
        self._thread = threading.Thread(target=self._work, name="commit", daemon=True)
        self._wake, self._closing = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join()
        self._store.commit()
        if self._store.fault:
            raise CommandError(f"the last results are lost: {self._store.fault}")

    def wake(self) -> None:
        """Have what was submitted to the store committed. Returns at once."""
        if not self._thread.is_alive():
            raise CommandError("results can no longer be stored")
        self._wake.set()

    def _work(self) -> None:
        while self._wake.wait() and not self._closing.is_set():
            self._wake.clear()
            self._store.commit()
            self.stepped_at = self._clock()
            if self._store.fault:
                self._trouble.report(f"{self._store.fault}; results wait in memory")
                self._closing.wait(_RETRY_SECONDS)
            else:
                self._trouble.clear("the store can be written again")
            if self._closing.is_set():  # its wake may just have been cleared
                return
