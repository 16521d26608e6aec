"""What the service does beside its main loop: keeping events, identifying modes, and requests."""

import logging
from contextlib import ExitStack
from functools import partial
from typing import Self

import numpy as np

from agent.operations.requests import Request, RequestFile, waiting_requests
from agent.output.events import EventFolder
from agent.pipeline.results import Results
from agent.service.background import Background
from agent.service.parts import Parts, state_name
from agent.service.unrestored import UnrestoredStates
from agent.site.schema import Site
from agent.store.store import Store
from estimators.state import State

_FIRST_MODES_SECONDS, _MODES_SECONDS = 60.0, 300.0
_WAITING_EXCERPTS = 600  # a frame each: two of the longest events

log = logging.getLogger(__name__)


def requests_for(site: Site, store: Store, name: str) -> list[RequestFile]:
    """Return the requests that wait for the run whose state is `name`."""
    real = state_name(emulated=False)
    own = waiting_requests(site, emulated=name != real)
    # With no agent running the commands address the real run, which a trial site has never had.
    return own if name == real or store.load(real) else own + waiting_requests(site, emulated=False)


class Chores:
    """A context manager. Each has a thread of its own, so a stuck disk does not stop the modes."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        site = parts.site
        name = f"{site.site}.events{'.emulated' * parts.emulated}"
        self._events = EventFolder(site.state_dir / name, site)
        self._keeping = Background("keeping events", _WAITING_EXCERPTS)
        self._identifying = Background("identifying modes", 1)
        self._asking = Background("looking for requests", 1)
        self._name = state_name(parts.emulated)
        self.unrestored = UnrestoredStates(parts.store, self._name)
        self._requests: list[RequestFile] = []
        self._followed_name = f"{self._name}-requests"
        self._followed = parts.store.load(self._followed_name)  # the last stamp of each file
        self._looked = True
        self._modes_due = _FIRST_MODES_SECONDS
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(self._keeping)
        self._stack.enter_context(self._identifying)
        self._stack.enter_context(self._asking)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def add(self, results: Results) -> None:
        """Take the next results. Returns at once."""
        for excerpt in results.excerpts:
            self._keeping.submit(partial(self._events.add, excerpt))
        seconds = (results.start + len(results)) / self._parts.site.sample_rate
        if seconds >= self._modes_due:
            self._modes_due = seconds + _MODES_SECONDS
            self._identifying.submit(self._parts.pipeline.modes.job())

    def follow_requests(self) -> bool:
        """Do what was asked since the last call, and look for more. Returns whether any was."""
        damage, asked = self._parts.pipeline.damage, False
        actions = {Request.ACKNOWLEDGE: damage.acknowledge, Request.BASELINE: damage.start_baseline}
        for file in self._requests if damage.baseline or self.unrestored.problems else ():
            if not _is_among(file, self._followed):
                log.info("damage alarms: `%s` was asked for", file.request.value)
                actions[file.request]()
                self.unrestored.acknowledge(file)
                self._followed[file.path.name], asked = np.array(file.stamp), True
        if self._looked:
            self._looked = False
            self._asking.submit(self._look_for_requests)
        return asked

    def save(self) -> dict[str, State]:
        """Return the states, by name, that must be committed together with the pipeline's."""
        return {self._followed_name: self._followed} | self.unrestored.save()

    def _look_for_requests(self) -> None:
        """A file goes only when its effect is on the disk, so no stop or crash can lose it."""
        try:
            committed = self._parts.store.load(self._followed_name)
            self._requests = requests_for(self._parts.site, self._parts.store, self._name)
            for file in self._requests:
                if _is_among(file, committed):
                    file.path.unlink(missing_ok=True)
        finally:
            self._looked = True

    def warnings(self) -> list[str]:
        parts = (self._events, self._keeping, self._identifying, self._asking)
        return [warning for part in parts for warning in part.warnings()]


def _is_among(file: RequestFile, followed: State) -> bool:
    return bool(followed.get(file.path.name) == file.stamp)
