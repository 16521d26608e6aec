"""Reads what passes through the bridge, and sees that people hear of it."""

import logging
import secrets
import threading
import time
import urllib.request
from collections.abc import Callable
from http.client import HTTPException
from pathlib import Path
from typing import Self

from agent.commands.bridge.notifying.ledger import Ledger
from agent.commands.bridge.notifying.notices import (
    Level,
    Notice,
    alarm_notice,
    duration_text,
    event_notice,
)
from agent.commands.bridge.notifying.roster import Roster
from agent.commands.bridge.notifying.targets import Dispatcher, recipients
from agent.commands.bridge.points import read_point
from agent.commands.bridge.settings import Notify
from agent.errors import CommandError, InputError
from agent.faultlog import FaultLog
from agent.site.settings.secret import Secret

PING_SECONDS = 60.0
_POLL_SECONDS = 0.25
_PATIENCE_SECONDS = 10.0
_FOLLOWED = 20  # points of a message

log = logging.getLogger(__name__)


class Watch:
    """As a context manager it sends: on a thread for each target, so that none holds up another."""

    def __init__(
        self,
        settings: Notify,
        file: Path,
        clock: Callable[[], float] = time.monotonic,
        utc: Callable[[], float] = time.time,
    ) -> None:
        self._watchdog = settings.watchdog
        self._clock, self._utc = clock, utc
        self._patience = 60 * settings.silence_minutes
        everyone = {recipient.identity: recipient for recipient in recipients(settings)}
        self._ledger = Ledger(file, list(everyone))
        self._roster = Roster(self._ledger, self._tell, self._patience, clock, utc)
        self._dispatchers = [
            Dispatcher(recipient, self._ledger, settings.per_hour, clock, utc)
            for recipient in everyone.values()
        ]
        self._well_at, self._told_ill = clock(), False
        self._ping_due, self._ping_at = False, clock()
        self._ping_trouble = FaultLog(clock)
        self._steps = [*(dispatcher.step for dispatcher in self._dispatchers), self._ping]
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=self._repeat, args=(step,), name="notifying", daemon=True)
            for step in self._steps
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        deadline = time.monotonic() + _PATIENCE_SECONDS  # what is cut off is sent again next time
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        self.close()

    @property
    def problem(self) -> str:
        """Why a notice may not reach everyone; empty if it will."""
        troubles = (dispatcher.trouble.message for dispatcher in self._dispatchers)
        return next(filter(None, troubles), self._ledger.fault)

    def read(self, topic: str, lines: list[bytes]) -> None:
        """Take a message's screened lines. Its alarms are on the disk when this returns."""
        followed = []
        for line in lines:
            if line.startswith(b"alarm,"):
                self._ledger.add(line, alarm_notice(read_point(line), self._utc()))
            elif line.startswith(b"event,"):
                self._ledger.add(line, event_notice(read_point(line), self._utc()))
            elif line.startswith(b"fatigue,") or (
                line.startswith(b"health,") and b",part=agent," in line
            ):
                followed.append(line)
        if lines:
            # Of a backlog, the newest few say all that there is to know.
            points = [read_point(line) for line in followed[-_FOLLOWED:]]
            self._roster.hear(topic, b",emulated=true" in lines[-1], points)

    def look(self, listening: bool, problem: str) -> None:
        """Call at each turn of the bridge, with whether it is subscribed and what ails it."""
        now, problem = self._clock(), problem or self.problem
        self._roster.look(listening)
        if not problem:
            if self._told_ill:
                body = f"Its fault lasted {duration_text(now - self._well_at)}."
                self._tell(Notice(Level.WARNING, "The server works again", body))
            self._well_at, self._told_ill = now, False
            if listening and now >= self._ping_at:
                self._ping_due, self._ping_at = True, now + PING_SECONDS
        elif now - self._well_at >= self._patience and not self._told_ill:
            self._told_ill = True
            body = f"The bridge reports: {problem}.\nWhat to do: See the bridge's log."
            self._tell(Notice(Level.WARNING, "The server has a fault", body))

    def send_due(self) -> None:
        """Do the threads' work on this one, where they have not been started."""
        for step in self._steps:
            while step():
                pass

    def close(self) -> None:
        self._ledger.close()

    def _tell(self, notice: Notice) -> None:
        log.warning("%s", notice.title)
        self._ledger.add(secrets.token_bytes(), notice)

    def _ping(self) -> bool:
        due, self._ping_due = self._ping_due, False
        if due and self._watchdog:
            try:
                ping(self._watchdog)
            except CommandError as error:
                self._ping_trouble.report(str(error))
            else:
                self._ping_trouble.clear("the watchdog answers again")
        return False

    def _repeat(self, step: Callable[[], bool]) -> None:
        while not self._closing.wait(0 if step() else _POLL_SECONDS):
            pass


def ping(watchdog: Secret) -> None:
    """Fetch the watchdog's URL. Raises CommandError, which does not quote it."""
    url = watchdog.reveal("notify.watchdog")
    try:
        if not url.startswith(("http://", "https://")):
            raise ValueError
        urllib.request.urlopen(url, timeout=_PATIENCE_SECONDS).close()
    except OSError as error:
        raise CommandError(f"notify.watchdog: {getattr(error, 'reason', error)}") from None
    except (ValueError, HTTPException):
        raise InputError("notify.watchdog: expected the URL of an http or https server") from None
