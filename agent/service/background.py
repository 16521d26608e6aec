"""Work that must not hold up estimation."""

import queue
import threading
from collections.abc import Callable
from typing import Self

from agent.faultlog import FaultLog


class Background:
    """A context manager that does jobs in order on a thread, and all that are left on leaving."""

    def __init__(self, task: str, capacity: int) -> None:
        """`task` names the work in messages, as in "keeping events"."""
        self._task = task
        self._jobs: queue.Queue[Callable[[], None] | None] = queue.Queue(capacity)
        self._thread = threading.Thread(target=self._work, name=task, daemon=True)
        self._trouble = FaultLog()
        self._refused = self._failed = 0
        self._cause = "it could not keep up"

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._jobs.put(None)
        self._thread.join()

    def submit(self, job: Callable[[], None]) -> None:
        """Returns at once. A job for which there is no room is counted as lost."""
        try:
            self._jobs.put_nowait(job)
        except queue.Full:
            self._refused += 1

    def warnings(self) -> list[str]:
        lost = self._refused + self._failed
        return [f"{self._task.capitalize()} failed {lost} times: {self._cause}."] if lost else []

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                job()
            except Exception as error:  # noqa: BLE001  Monitoring goes on, and the warning says why.
                self._failed += 1
                self._cause = str(error)
                self._trouble.report(f"{self._task} failed: {error}")
            else:
                self._trouble.clear(f"{self._task} works again")
