"""Runs the senders on a thread of their own, so that the network holds up nothing else."""

import math
import threading
import time
from collections.abc import Callable
from typing import Self

from agent.faultlog import FaultLog
from agent.mqtt.commands import CommandDesk
from agent.mqtt.link import Connected, Link, Message
from agent.mqtt.protocol import (
    command_topic,
    data_topic,
    decode_receipt,
    encode_status,
    receipt_topic,
    status_topic,
)
from agent.mqtt.sender import Sender
from agent.mqtt.twins import TwinWatch
from agent.site.publish import Publish
from agent.store.batches import Priority
from agent.store.store import Store

DRAIN_SECONDS = 8.0  # long enough for one resend
_CONNECT_SECONDS = 2.0
_POLL_SECONDS = 0.1
# After a power cut, the will of the run before can arrive later than this run's status.
_STATUS_SECONDS = 120.0
# A total that is published but not stored would fall back after a crash.
_SAFE_UNSTORED = [priority for priority in Priority if priority != Priority.FATIGUE]


class Courier:
    """A context manager that delivers the outbox. Leaving waits a bounded time for receipts."""

    def __init__(
        self, store: Store, publish: Publish, site: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.healthy = True  # for the retained status
        self.stepped_at = clock()
        self._store = store
        self._clock = clock
        topic = data_topic(site, publish.group)
        self._status_topic = status_topic(topic)
        self._command_topic = command_topic(topic)
        self.desk = CommandDesk() if publish.commands else None
        topics = [receipt_topic(topic), *[self._command_topic] * publish.commands]
        self._link = Link(publish.mqtt, topics, self._status_topic, clock, patient=True)
        self._stored, self._unstored = (
            Sender(outbox, self._link, topic, publish.release == "puback", clock, publish.metered)
            for outbox in (store.outbox, store.pending)
        )
        self.twin = TwinWatch((self._stored.prefix, self._unstored.prefix), clock)
        self._status, self._status_at = b"", -math.inf
        self._trouble = FaultLog(clock)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="delivery", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        # A name look-up can hang for longer than any deadline; the thread is then left behind.
        self._thread.join(DRAIN_SECONDS + 1)

    @property
    def problem(self) -> str:
        """Why points are not being delivered; empty if they are."""
        troubles = (self._link.trouble, self._trouble, self._stored.refusals, self._stored.silence)
        return next((trouble.message for trouble in troubles if trouble.message), "")

    def step(self, timeout: float) -> None:
        """Take in what arrives within `timeout` seconds, then send what is due."""
        events = self._link.poll(timeout)
        for event in events:
            if isinstance(event, Connected):
                self._status = b""
                if self.desk:
                    self.desk.renew(keep_last=False)
            elif isinstance(event, Message) and event.topic != self._command_topic:
                self.twin.note(decode_receipt(event.payload))
            elif isinstance(event, Message) and self.desk:
                self.desk.receive(event.payload)
        self._stored.receive(events)
        self._unstored.receive(events)
        if self._link.ready:
            self._publish_status()
            # A gateway with a full disk can still raise an alarm, and say what is wrong with it.
            if self._store.fault:
                self._unstored.send(_SAFE_UNSTORED)
            if not self._store.outbox.damage:
                self._stored.send()
        self.stepped_at = self._clock()

    def close(self) -> None:
        """Drop the connection."""
        self._link.close()

    def _publish_status(self) -> None:
        if due := self._clock() >= self._status_at + _STATUS_SECONDS:
            self._status_at = self._clock()
            if self.desk:
                self.desk.renew(keep_last=True)
        status = encode_status(self.healthy, **(self.desk.status() if self.desk else {}))
        if due or status != self._status:
            self._link.publish(self._status_topic, status, retain=True)
            self._status = status

    def _work(self) -> None:
        while not self._closing.is_set():
            self._step_safely()
        if not self._link.ready:
            self.close()  # cuts the pause before the next attempt short
        began = self._clock()
        while self._store.outbox.totals.waiting and self._clock() - began < (
            DRAIN_SECONDS if self._link.ready else _CONNECT_SECONDS
        ):
            self._step_safely()
        self.close()

    def _step_safely(self) -> None:
        try:
            self.step(_POLL_SECONDS)
        except Exception as error:  # noqa: BLE001 - delivery must outlive a passing fault
            self._trouble.report(f"delivery failed: {error}")
            self.close()
            time.sleep(1.0)
        else:
            self._trouble.clear("delivery works again")
