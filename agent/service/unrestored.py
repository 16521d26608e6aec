"""A saved state that cannot be restored: it is kept, and reported until a person has seen it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from agent.service.operations.requests import RequestFile
from agent.store.states import encode
from agent.store.store import Store
from estimators.numerics.state import State, part, text_array

# The last place is used again, so that a service in a loop of restarts cannot fill the disk.
_MOST_KEPT = 10


class Salvage(NamedTuple):
    state: State  # what can be restored
    lost: list[str]  # the rest, in words


def salvage(state: State, can_restore: Callable[[State], bool]) -> Salvage:
    """Try the parts of a pipeline's `state` one by one."""
    hotspots = sorted({key.partition("/")[0] for key in part("fatigue", state)})
    learnt = "what the estimator had learnt"
    if not part("monitor", state):  # the first release kept its baseline in the estimator
        learnt = f"the baseline and {learnt}"
    # In this order: latched alarms can do without the baseline, and the later parts need `model`.
    parts = {
        "the latched damage alarms": ("damage",),
        "the baseline": ("monitor",),
        learnt: ("model", "estimator"),
        "what was learnt of the sensors": ("sensors",),
        "the numbers of the measured modes": ("modes",),
        "the list of events": ("events",),
        **{f"the fatigue of '{name}'": (f"fatigue/{name}",) for name in hotspots},
    }
    kept: State = {"model": text_array("")}  # which fits no site
    lost = []
    for words, names in parts.items():
        prefixes = tuple(f"{name}/" for name in names)
        arrays = {key: a for key, a in state.items() if f"{key}/".startswith(prefixes)}
        if ("model" in state or "model" not in names) and can_restore(kept | arrays):
            kept |= arrays
        else:
            lost.append(words)
    return Salvage(kept, lost)


class UnrestoredStates:
    """The store's record of the failures to restore the state `name`."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self._name = store, name
        self._record = f"{name}-unrestored"
        self._acknowledged = False

    @property
    def problems(self) -> list[str]:
        """A message for each failure that has not been acknowledged."""
        messages = {} if self._acknowledged else part("message", self._store.load(self._record))
        return [text.tobytes().decode() for text in messages.values()]

    def keep(
        self, state: State, error: Exception, lost: list[str], waiting: Iterable[RequestFile]
    ) -> None:
        """Commit `state` under a name of its own, before anything can take its place."""
        names = [f"{self._record}-{number}" for number in range(1, _MOST_KEPT + 1)]
        free = (name for name in names if encode(self._store.load(name)) in ({}, encode(state)))
        name = next(free, names[-1])
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        message = (
            f"The saved state could not be restored ({cause}). Starting anew: "
            f"{'; '.join(lost) or 'nothing that this version uses'}. The state is kept as "
            f"'{name}' in {self._store.path}; send a copy of that file with a bug report. A new "
            "baseline takes any damage so far for normal, so check the structure's last results, "
            "and then run `structwatch acknowledge`."
        )
        record = self._store.load(self._record)
        record[f"message/{name}"] = text_array(message)
        record["earlier_requests"] = np.array([file.stamp for file in waiting], dtype=np.int64)
        self._store.submit({name: state, self._record: record})
        self._store.commit()

    def acknowledge(self, file: RequestFile) -> None:
        """End the report, unless the request was made before there was anything to see."""
        if file.stamp not in self._store.load(self._record).get("earlier_requests", ()):
            self._acknowledged = True

    def save(self) -> dict[str, State]:
        """Return the states to be committed, by name. What was kept is never removed."""
        return {self._record: {}} if self._acknowledged else {}
