"""Writes the batches that arrive, and answers each with a receipt once it is stored."""

import logging
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import NamedTuple

from agent.commands.bridge.influx import InfluxWriter, LinesRefusedError, UnavailableError
from agent.commands.bridge.notifying.watch import Watch
from agent.commands.bridge.rejects import Rejects
from agent.commands.bridge.screening import screen
from agent.commands.bridge.settings import BridgeSettings
from agent.faultlog import FaultLog
from agent.mqtt.link import Acknowledged, Link, Message
from agent.mqtt.protocol import encode_receipt, receipt_topic, site_of
from agent.service.operations.systemd import Notifier

MAX_HELD_BYTES = 64_000_000
MAX_SITE_BYTES = 4_000_000  # so that one gateway cannot crowd out the others
_MESSAGE_OVERHEAD_BYTES = 500  # so that tiny messages count too
_WRITE_BYTES = 1_000_000
_POLL_SECONDS = 0.2
_FIRST_RETRY_SECONDS = 0.5
_LAST_RETRY_SECONDS = 5.0

log = logging.getLogger(__name__)


@dataclass
class _Delivery:
    message: Message
    size: int
    unsettled: int  # lines
    rejected: int


class _Part(NamedTuple):
    delivery: _Delivery
    lines: list[bytes]


class Bridge:
    """Moves batches from a link to InfluxDB.

    It keeps no points: a gateway sends again whatever gets no receipt. The search for a line that
    InfluxDB refuses takes turns with new messages, so it holds none of them up. A `watch` reads
    each message as it arrives, so that an alarm is told even while the database is down.
    """

    def __init__(
        self,
        link: Link,
        writer: InfluxWriter,
        rejects: Rejects,
        clock: Callable[[], float] = time.monotonic,
        watch: Watch | None = None,
    ) -> None:
        self.stored = 0  # points, repeats included
        self.turned_away = 0  # messages
        self._link = link
        self._writer = writer
        self._rejects = rejects
        self._clock = clock
        self._watch = watch
        self._held: set[Message] = set()  # until the receipt, so a resend takes no more room
        self._held_bytes: Counter[str] = Counter()  # by topic
        self._fresh: deque[_Part] = deque()
        self._suspect: deque[_Part] = deque()
        self._settled: list[_Delivery] = []
        self._retry_at = clock()
        self._retry_seconds = _FIRST_RETRY_SECONDS
        self._outage, self._overflow, self._refusals = (FaultLog(clock) for _ in range(3))

    @property
    def problem(self) -> str:
        """Why points are not being written; empty if they are."""
        return self._link.trouble.message or self._outage.message

    def step(self, timeout: float) -> None:
        """Take in messages, waiting up to `timeout` s if idle; write; and send the receipts due."""
        busy = (self._fresh or self._suspect) and self._clock() >= self._retry_at
        for event in self._link.poll(0.0 if busy else timeout):
            if isinstance(event, Message):
                self._admit(event)
            elif isinstance(event, Acknowledged) and event.refusal:
                self._refusals.report(f"the broker refuses receipts: {event.refusal}")
        self._write(self._fresh, _WRITE_BYTES)
        self._write(self._suspect, 1)
        if self._link.ready:
            self._send_receipts()
        if self._watch:
            self._watch.look(self._link.ready, self.problem)

    def _admit(self, message: Message) -> None:
        lines, bad = screen(message.payload, site_of(message.topic))
        if self._watch:
            self._watch.read(message.topic, lines)
        if message in self._held:
            return
        held = self._held_bytes
        if held[message.topic] >= MAX_SITE_BYTES or held.total() >= MAX_HELD_BYTES:
            self.turned_away += 1
            self._overflow.report("the bridge is full; gateways keep their points and try again")
            return
        if bad:
            self._rejects.add(message.topic, bad)
        size = len(message.payload) + len(message.label or "") + _MESSAGE_OVERHEAD_BYTES
        delivery = _Delivery(message, size, len(lines), len(bad))
        self._held.add(message)
        held[message.topic] += size
        if lines:
            self._fresh.append(_Part(delivery, lines))
        else:
            self._settled.append(delivery)

    def _write(self, queue: deque[_Part], room: int) -> None:
        """Make one request from the head of `queue`, of about `room` bytes."""
        if not queue or self._clock() < self._retry_at:
            return
        parts = []
        while queue and room > 0:
            parts.append(queue.popleft())
            room -= parts[-1].delivery.size
        try:
            self._writer.write([line for part in parts for line in part.lines])
        except UnavailableError as error:
            self._outage.report(f"cannot write to InfluxDB: {error}")
            queue.extendleft(reversed(parts))
            self._retry_at = self._clock() + self._retry_seconds
            self._retry_seconds = min(2 * self._retry_seconds, _LAST_RETRY_SECONDS)
        except LinesRefusedError as error:
            self._narrow_down(parts, str(error))
        else:
            for part in parts:
                self.stored += len(part.lines)
                self._settle(part)
            self._retry_seconds = _FIRST_RETRY_SECONDS
            self._outage.clear("InfluxDB takes points again")

    def _narrow_down(self, parts: list[_Part], reason: str) -> None:
        # Servers differ in what they keep of a refused write. Writing a line twice is safe.
        delivery, lines = parts[0]
        if len(parts) > 1:
            self._suspect.extendleft(reversed(parts))  # most are innocent, so they go first
        elif half := len(lines) // 2:
            self._suspect += [_Part(delivery, lines[:half]), _Part(delivery, lines[half:])]
        else:
            delivery.rejected += 1
            self._rejects.add(delivery.message.topic, [(lines[0], reason)])
            self._settle(parts[0])

    def _settle(self, part: _Part) -> None:
        part.delivery.unsettled -= len(part.lines)
        if not part.delivery.unsettled:
            self._settled.append(part.delivery)

    def _send_receipts(self) -> None:
        receipts: defaultdict[str, dict[str, int]] = defaultdict(dict)
        for delivery in self._settled:
            message = delivery.message
            self._held.remove(message)
            self._held_bytes[message.topic] -= delivery.size
            if not self._held_bytes[message.topic]:
                del self._held_bytes[message.topic]
            if message.label is not None:
                receipts[message.topic][message.label] = delivery.rejected
        self._settled.clear()
        for topic, batches in receipts.items():
            self._link.publish(receipt_topic(topic), encode_receipt(batches))


def run_bridge(settings: BridgeSettings, stopped: Callable[[], bool]) -> None:
    """Run a bridge until `stopped`."""
    rejects, notifier = Rejects(settings.rejected_file), Notifier()
    with ExitStack() as stack:
        link = stack.enter_context(closing(Link(settings.mqtt, settings.topics)))
        writer = stack.enter_context(closing(InfluxWriter(settings.influxdb)))
        watch = None
        if settings.notify:
            watch = stack.enter_context(Watch(settings.notify, settings.queue_file))
        if not (settings.notify and settings.notify.targets):
            log.info("the bridge file has no 'notify.targets': the bridge tells nobody of alarms")
        bridge = Bridge(link, writer, rejects, watch=watch)
        log.info("writing %s to InfluxDB at %s", ", ".join(settings.topics), settings.influxdb.url)
        notifier.ready()
        while not stopped():
            bridge.step(_POLL_SECONDS)
            notifier.progress()
            notifier.status(bridge.problem or (watch and watch.problem) or "healthy")
        notifier.stopping()
    log.info(
        "stopped: %d points written, %d rejected, %d messages turned away",
        bridge.stored,
        rejects.count,
        bridge.turned_away,
    )
