"""Does what people ask, on the gateway or from the server, and leaves a record of it."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from agent.mqtt.commands import Command
from agent.pipeline.results import Alarm
from agent.service.background import Background
from agent.service.operations.requests import Request, RequestFile, waiting_requests
from agent.service.parts import Parts, state_name
from agent.service.restoring import RESTORED, staged_backup
from agent.service.unrestored import UnrestoredStates
from agent.site.schema import Site
from agent.store.store import Store
from estimators.numerics.state import State, text_array

log = logging.getLogger(__name__)


def requests_for(site: Site, store: Store, name: str) -> list[RequestFile]:
    """Return the requests that wait for the run whose state is `name`."""
    real = state_name(emulated=False)
    own = waiting_requests(site, emulated=name != real)
    # With no agent running the commands address the real run, which a trial site has never had.
    return own if name == real or store.load(real) else own + waiting_requests(site, emulated=False)


class Orders:
    """Nothing is called done until its effect is on the disk, so no stop or crash can lose it."""

    def __init__(self, parts: Parts, looking: Background) -> None:
        self._parts, self._looking = parts, looking
        self._name = state_name(parts.emulated)
        self.unrestored = UnrestoredStates(parts.store, self._name)
        self.backup_waits = False
        # One that is there already could not be restored or moved; starting over would not help.
        self._backup_stuck = staged_backup(parts.store.path).exists()
        self._restored = parts.store.load(RESTORED)
        self._requests: list[RequestFile] = []
        self._followed_name = f"{self._name}-requests"
        self._followed = parts.store.load(self._followed_name)  # the last stamp of each file
        self._unanswered: tuple[Command, str] | None = None
        self._looked = True

    def follow(self, time: float, send_waveform: Callable[[float], str]) -> list[Alarm]:
        """Do what was asked since the last call, and look for more. `time` is the run's, in s."""
        alarms = []
        if (news := self._restored.pop("news", None)) is not None:
            alarms.append(Alarm(time, "command", news.tobytes().decode(), {"command": "restore"}))
        for file in self._requests if self._requests and self._has_alarms else ():
            if not _is_among(file, self._followed):
                self._followed[file.path.name] = np.array(file.stamp)
                alarms.append(
                    _record(time, file.request.value, self._obey(file), file.by, file.why)
                )
        if self._parts.desk and (command := self._parts.desk.take()):
            alarms += self._carry_out(command, time, send_waveform)
        if self._looked:
            self._looked = False
            self._looking.submit(self._look)
        return alarms

    def save(self) -> dict[str, State]:
        """Return the states, by name, that must be committed together with the pipeline's."""
        own = {self._followed_name: self._followed, RESTORED: self._restored}
        return own | self.unrestored.save()

    @property
    def _has_alarms(self) -> bool:
        summary = self._parts.pipeline.summary()  # what is latched outlasts tracking
        latched = summary.damage or summary.change
        return bool(summary.baseline or latched or self.unrestored.problems)

    def _obey(self, file: RequestFile) -> str:
        damage = self._parts.pipeline.damage
        log.info("damage alarms: `%s` was asked for", file.request.value)
        (damage.acknowledge if file.request is Request.ACKNOWLEDGE else damage.start_baseline)()
        self.unrestored.acknowledge(file)
        return file.request.outcome(self._parts.pipeline.summary().baseline is not None)

    def _carry_out(
        self, command: Command, time: float, send_waveform: Callable[[float], str]
    ) -> list[Alarm]:
        assert self._parts.desk is not None
        if command.action == "waveform":
            name = send_waveform(command.seconds).removesuffix(".csv")
            outcome = f"The next {command.seconds:g} s of samples are published as {name}."
        elif self._has_alarms:
            outcome = self._obey(RequestFile(Request(command.action), Path(), stamp=-1))
        else:
            reason = "There are no damage alarms without `track: [stiffness]`."
            self._parts.desk.answer(command, False, reason)
            return []
        self._followed["command"] = text_array(command.id)
        self._unanswered = command, outcome
        return [_record(time, command.action, outcome, command.by, command.why)]

    def _look(self) -> None:
        parts = self._parts
        try:
            committed = parts.store.load(self._followed_name)
            if parts.desk and (waiting := self._unanswered):
                command, outcome = waiting
                if np.array_equal(committed.get("command", []), text_array(command.id)):
                    self._unanswered = None
                    parts.desk.answer(command, True, outcome)
            self.backup_waits = staged_backup(parts.store.path).exists() and not self._backup_stuck
            self._requests = requests_for(parts.site, parts.store, self._name)
            for file in self._requests:
                if _is_among(file, committed):
                    file.path.unlink(missing_ok=True)
        finally:
            self._looked = True


def _record(time: float, action: str, outcome: str, by: str, why: str) -> Alarm:
    message = f"{outcome} Asked for by {by or 'someone on the gateway'}" + (
        f": {why}" if why else "."
    )
    return Alarm(time, "command", message, {"command": action, "who": by, "why": why})


def _is_among(file: RequestFile, followed: State) -> bool:
    return bool(followed.get(file.path.name) == file.stamp)
