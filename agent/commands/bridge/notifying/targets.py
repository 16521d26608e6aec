"""One place that notices go to, through Apprise."""

import hashlib
import logging
import time
from collections.abc import Callable

import apprise

from agent.commands.bridge.notifying.ledger import Ledger
from agent.commands.bridge.notifying.notices import Level, Notice, digest
from agent.commands.bridge.settings import Notify, Target
from agent.errors import CommandError, InputError
from agent.faultlog import FaultLog

BURST = 10  # messages of each lane that may follow one another at once
URGENT_PAUSE_SECONDS = 10.0
_FIRST_RETRY_SECONDS, _LAST_RETRY_SECONDS = 1.0, 60.0
_ROOM = 4000  # characters, where the service allows more
_TYPES = {
    Level.INFO: apprise.NotifyType.INFO,
    Level.WARNING: apprise.NotifyType.WARNING,
    Level.CRITICAL: apprise.NotifyType.FAILURE,
}


class Recipient:
    """A target of the bridge file. Its URL holds secrets, so it is known by its place there."""

    def __init__(self, target: Target, number: int) -> None:
        self.name = f"notify.targets[{number}]"
        self.level = Level[target.level.upper()]
        self._url = target.url
        # By where the URL is found, so that it keeps its place when a password in it is renewed.
        source = (self._url.env, self._url.file, self._url.text and self._url.reveal(self.name))
        self.identity = hashlib.sha256(repr((source, target.level)).encode()).hexdigest()[:16]

    def room(self) -> int:
        """Return the characters that a message may have. Raises CommandError."""
        return min(int(self._service().body_maxlen or _ROOM), _ROOM)

    def send(self, notice: Notice) -> None:
        """Return once the service has taken `notice`. Raises CommandError."""
        sender = apprise.Apprise(self._service())
        kind, form = _TYPES[notice.level], apprise.NotifyFormat.TEXT
        with sender.notify(notice.body, notice.title, kind, form) as outcome:
            if not outcome:
                reasons = " ".join(entry.message for entry in outcome.logs())
                raise CommandError(f"{self.name}: {reasons[:300] or 'the service refused it'}")

    def _service(self) -> apprise.NotifyBase:
        # Its own log repeats each failure, and may quote parts of the URL.
        logging.getLogger("apprise").propagate = False
        asset = apprise.AppriseAsset(async_mode=False)
        asset.app_id = asset.app_desc = "structwatch"
        service = apprise.Apprise.instantiate(self._url.reveal(f"{self.name}.url"), asset)
        if service is None:
            raise InputError(
                f"{self.name}.url: found one that Apprise cannot use; expected one such as "
                "mailtos://USER:PASSWORD@example.org?to=ADDRESS"
            )
        return service


def recipients(settings: Notify) -> list[Recipient]:
    return [Recipient(target, n) for n, target in enumerate(settings.targets, start=1)]


class Dispatcher:
    """Takes the ledger's notices to one recipient, at least once each and at a limited rate.

    What is over the limit is not dropped: it waits, and goes with the others in one message.
    """

    def __init__(
        self,
        recipient: Recipient,
        ledger: Ledger,
        per_hour: float,
        clock: Callable[[], float] = time.monotonic,
        utc: Callable[[], float] = time.time,
    ) -> None:
        self.trouble = FaultLog(clock)
        self._recipient, self._ledger = recipient, ledger
        self._pauses = {True: URGENT_PAUSE_SECONDS, False: 3600 / per_hour}
        self._clock, self._utc = clock, utc
        # For each lane, since a service may refuse one message and take another.
        self._retry_at = {True: clock(), False: clock()}
        self._retry_seconds = _FIRST_RETRY_SECONDS

    def step(self) -> bool:
        """Send one message if one is due. Returns whether there may be more to do at once."""
        for urgent in (True, False):
            if self._clock() < self._retry_at[urgent]:
                continue
            try:
                if self._send_next(urgent):
                    return True
            except Exception as error:  # noqa: BLE001 - a service's plug-in may raise anything
                self.trouble.report(f"notifications wait: {error}")
                self._retry_at[urgent] = self._clock() + self._retry_seconds
                self._retry_seconds = min(2 * self._retry_seconds, _LAST_RETRY_SECONDS)
        return False

    def _send_next(self, urgent: bool) -> bool:
        recipient, pause, now = self._recipient, self._pauses[urgent], self._utc()
        numbers, notices, lost, rested_at = self._ledger.waiting(recipient.identity, urgent)
        wanted = [i for i, notice in enumerate(notices) if notice.level >= recipient.level]
        if not wanted:
            if numbers:
                self._ledger.mark_sent(recipient.identity, urgent, numbers[-1], rested_at)
            return bool(numbers)
        # Each message adds a pause to the rest that is owed. More than a burst's worth can be owed
        # only if the clock has gone back.
        owed = rested_at - now if 0 < rested_at - now <= BURST * pause else 0.0
        allowance = int(BURST - owed / pause + 1e-6)
        if not allowance:
            self._retry_at[urgent] = self._clock() + owed - (BURST - 1) * pause
            return False
        together = wanted if len(wanted) > allowance else wanted[:1]
        message, covered = digest([notices[i] for i in together], recipient.room())
        if lost:
            note = f"{lost} older notifications were dropped unsent; see the dashboard's alarms."
            message = message._replace(body=f"{message.body}\n{note}")
        recipient.send(message)
        last = numbers[together[covered - 1]]
        self._ledger.mark_sent(recipient.identity, urgent, last, now + owed + pause)
        self.trouble.clear(f"{recipient.name} takes notifications again")
        self._retry_seconds = _FIRST_RETRY_SECONDS
        return True
