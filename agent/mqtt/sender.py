"""Decides which batches to send, and releases them once they are delivered."""

import math
import re
import secrets
from collections.abc import Callable, Iterable, Sequence

from agent.faultlog import FaultLog
from agent.mqtt.link import Acknowledged, Connected, Event, Link, Message
from agent.mqtt.protocol import decode_receipt
from agent.store.batches import MAX_BATCH_BYTES, Priority
from agent.store.outbox import Outbox, Span

WINDOW = 8  # messages under way
BACKLOG_WINDOW = 4  # so that 200 gateways fit in Mosquitto's queue of 1000 for the bridge
LIVE_BATCHES = 16  # the newest so many count as live
RESEND_SECONDS = 5.0
METERED_PROBE_SECONDS = 600.0  # between repeats of an old batch, unless it is an alarm
_NO_END = 2**63 - 1


class Sender:
    """Empties an outbox through a link: alarms, then live data, then the backlog by priority.

    A message joins neighbouring batches of one priority. It is under way until its receipt, or
    until `RESEND_SECONDS` after the broker acknowledged it; counting from there spares a slow line
    needless repeats. While no receipts come, new data goes out once and a single old batch is
    repeated, so a dead bridge costs little traffic. The first receipt lets the rest follow.
    """

    def __init__(
        self,
        outbox: Outbox,
        link: Link,
        topic: str,
        on_puback: bool,
        clock: Callable[[], float],
        metered: bool = False,
    ) -> None:
        self.silence, self.refusals = FaultLog(clock), FaultLog(clock)
        self._outbox = outbox
        self._link = link
        self._topic = topic
        self._on_puback = on_puback
        self._clock = clock
        self._probe_seconds = METERED_PROBE_SECONDS if metered else RESEND_SECONDS
        # Receipts meant for another run or another gateway must release nothing here.
        self.prefix = secrets.token_hex(6)
        self._label = re.compile(rf"{self.prefix}-([0-3])-([0-9]{{1,18}})-([0-9]{{1,18}})")
        self._released_at = self._probed_at = -math.inf
        self._start_over()

    def receive(self, events: Iterable[Event]) -> None:
        """Take in what the link has heard."""
        for event in events:
            match event:
                case Connected():
                    self._start_over()
                case Acknowledged():
                    self._read_answer(event)
                case Message():
                    for label, rejected in decode_receipt(event.payload).items():
                        if numbers := self._label.fullmatch(label):
                            self._release(Span(*map(int, numbers.groups())), rejected)

    def send(self, priorities: Sequence[Priority] = tuple(Priority)) -> None:
        """Fill the window with batches of these `priorities`, while the link is ready."""
        self._expire()
        waiting = [p for p in priorities if self._outbox.by_priority[p].waiting]
        for priority in waiting:
            self._send_new(priority)
        for priority in waiting:
            self._send_backlog(priority)

    def _start_over(self) -> None:
        self._deadlines: dict[Span, float] = {}  # of the messages under way
        self._unacknowledged: dict[int, Span] = {}  # by message id
        self._newest_sent = [0] * len(Priority)
        self._flowing = True

    def _read_answer(self, answer: Acknowledged) -> None:
        span = self._unacknowledged.pop(answer.message_id, None)
        if span not in self._deadlines:
            return
        self._deadlines[span] = self._clock() + RESEND_SECONDS
        if answer.refusal:
            self.refusals.report(
                f"the broker refuses the topic {self._topic} ({answer.refusal}); check that its "
                "access list gives this site to this user"
            )
            return
        self.refusals.clear(f"the broker takes {self._topic} again")
        if self._on_puback and answer.subscribed:
            self._release(span, 0)

    def _release(self, span: Span, rejected: int) -> None:
        self._outbox.release(span, rejected)
        self._deadlines.pop(span, None)
        self._flowing, self._released_at = True, self._clock()
        self.silence.clear("points are delivered again")

    def _expire(self) -> None:
        now = self._clock()
        for span in [span for span, deadline in self._deadlines.items() if deadline <= now]:
            del self._deadlines[span]
            if now - self._released_at >= RESEND_SECONDS:
                self._flowing = False
                cause = "no subscriber" if self._on_puback else "no receipt from the bridge"
                self.silence.report(f"{cause} for {self._topic}; points wait in the outbox")

    def _send_new(self, priority: Priority) -> None:
        if priority == Priority.WAVEFORM:
            return
        # One place in the window is kept for alarms, and they are never too old to go first.
        is_alarm = priority == Priority.ALARM
        oldest = 0 if is_alarm else self._outbox.newest - LIVE_BATCHES
        while len(self._deadlines) < WINDOW - (not is_alarm):
            if not self._send(priority, max(self._newest_sent[priority], oldest), _NO_END):
                return

    def _send_backlog(self, priority: Priority) -> None:
        pause = RESEND_SECONDS if priority == Priority.ALARM else self._probe_seconds
        while len(self._deadlines) < BACKLOG_WINDOW:
            if not self._flowing and self._clock() < self._probed_at + pause:
                return
            spans = sorted(span for span in self._deadlines if span.priority == priority)
            gaps = zip(
                [0, *(span.last for span in spans)],
                [*(span.first for span in spans), _NO_END],
                strict=True,
            )
            size = MAX_BATCH_BYTES if self._flowing else 0
            if not any(self._send(priority, after, before, size) for after, before in gaps):
                return
            self._probed_at = self._clock()

    def _send(self, priority: int, after: int, before: int, size: int = MAX_BATCH_BYTES) -> bool:
        found = self._outbox.peek(priority, after, before, size)
        if found is None:
            return False
        span, payload = found
        label = "-".join([self.prefix, *(str(int(number)) for number in span)])
        self._unacknowledged[self._link.publish(self._topic, payload, label)] = span
        self._deadlines[span] = math.inf
        self._newest_sent[priority] = max(self._newest_sent[priority], span.last)
        return True
