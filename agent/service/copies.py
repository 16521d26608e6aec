"""The copies of the state that go to the server, as points like any others."""

import math
import zlib
from collections.abc import Mapping

import numpy as np

from agent.store.backup import backup_bytes
from agent.store.states import encode
from estimators.numerics.state import State

DAY_SECONDS = 86_400.0
_LEAST_SECONDS = 60.0  # before the first copy, and between two


class ServerCopies:
    """Says when one is due. Time is that of the samples over all runs, so no clock can upset it."""

    def __init__(self, site: str, saved: State) -> None:
        self._site = site
        self._earlier, self._copied_at, self._due_at = saved.get(
            "seconds", np.array([0, -math.inf, _LEAST_SECONDS])
        ).tolist()
        self.age = self._earlier  # s that this state has been measuring for

    def advance(self, seconds: float) -> None:
        """Take the time since this run began."""
        self.age = self._earlier + seconds

    def hasten(self) -> None:
        """Note a change that a new card should not miss."""
        self._due_at = min(self._due_at, max(self.age, self._copied_at + _LEAST_SECONDS))

    def claim(self, last: bool) -> bool:
        """Whether to make a copy now, at a run's `last` commit or another; if so, note it."""
        due = self.age >= self._due_at or (last and self.age > self._copied_at)
        if due:
            self._copied_at, self._due_at = self.age, self.age + DAY_SECONDS
        return bool(due)

    def pack(self, states: Mapping[str, State]) -> bytes:
        """Return a compressed backup of `states`."""
        encoded = {name: encode(state) for name, state in states.items()}
        return zlib.compress(backup_bytes(encoded, self._site))

    def save(self) -> State:
        return {"seconds": np.array([self.age, self._copied_at, self._due_at])}
