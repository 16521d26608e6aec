"""A connection to the broker that mends itself, driven from its owner's thread.

paho's own thread is not used: it dies of any exception while the client still looks connected,
and its callbacks race with `publish`. Each connection has a new client and a clean session, so
neither paho nor the broker holds a queue of old messages. The outbox is the only queue.
"""

import logging
import random
import secrets
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, error_string
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from agent.errors import InputError
from agent.faultlog import FaultLog
from agent.mqtt.access import check_access, explain, read_password, tls_context
from agent.mqtt.protocol import OFFLINE
from agent.site.publish import Mqtt

_KEEPALIVE_SECONDS = 60
_FIRST_RETRY_SECONDS = 0.5
_LAST_RETRY_SECONDS = 5.0
_REFUSED_RETRY_SECONDS = 300.0  # each refusal costs a handshake, and needs a person to mend it
_MAX_IN_FLIGHT = 20
_MAX_EVENTS = 200  # in one poll, and under way from the broker
_MAX_UNACKNOWLEDGED = 10_000
_PASSING = ("Server unavailable", "Server busy", "Server shutting down")
_WITH_WILL = ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Connected:
    """A new connection is subscribed. What was under way on the last one may be lost."""


@dataclass(frozen=True)
class Acknowledged:
    """The broker has answered a `publish`. This does not mean that anyone has the message."""

    message_id: int
    refusal: str | None = None
    subscribed: bool = True  # False if the broker says that nobody listens


@dataclass(frozen=True)
class Message:
    """A message from a subscription."""

    topic: str
    payload: bytes
    label: str | None  # its correlation data


Event = Connected | Acknowledged | Message


class _LowerLimitError(Exception):
    """The broker takes fewer messages at once. paho can be told so only before it connects."""


class Link:
    """MQTT 5 at QoS 1, for one thread only.

    Raises InputError if its secrets cannot be read; if `patient`, it reports that and tries again.
    However a connection ends, the broker then retains `OFFLINE` on the topic `will`.
    """

    def __init__(
        self,
        broker: Mqtt,
        subscriptions: Sequence[str],
        will: str | None = None,
        clock: Callable[[], float] = time.monotonic,
        patient: bool = False,
    ) -> None:
        with suppress(*[InputError] * patient):
            check_access(broker)
        self.refused = False  # whether the last failure was more than the broker being out of reach
        self.ready = False
        self.trouble = FaultLog(clock)
        self._broker = broker
        self._port = broker.port or (8883 if broker.tls else 1883)
        self._name = f"the broker at {broker.host}:{self._port}"
        # Random, so that nobody can evict this client. The same for each connection, so that the
        # will of a dead one is settled before the next begins.
        self._id = broker.client_id or f"structwatch{secrets.token_hex(6)}"
        self._in_flight = _MAX_IN_FLIGHT
        self._subscriptions = subscriptions
        self._will = will
        self._clock = clock
        self._client: Client | None = None
        self._events: list[Event] = []
        self._answered, self._refusal = False, ""
        self._retry_at = clock()
        self._retry_seconds = _FIRST_RETRY_SECONDS

    def poll(self, timeout: float) -> list[Event]:
        """Do the network's work, waiting up to `timeout` seconds for something to happen."""
        try:
            if self._client is None and self._clock() >= self._retry_at:
                self._client = self._connect()
            if self._client is None:
                time.sleep(timeout)
            else:
                self._exchange(self._client, timeout)
        except _LowerLimitError:
            self.close()
        except Exception as error:  # noqa: BLE001 - paho raises all sorts on a bad packet
            reason = explain(self._broker, error, self._answered)
            self.trouble.report(f"no connection to {self._name}: {reason}")
            longest = self._judge(error)
            self.close()
            self._retry_seconds = min(self._retry_seconds, longest)
            # Spread out, so that a fleet does not come back in one instant.
            self._retry_at = self._clock() + self._retry_seconds * random.uniform(0.5, 1)
            self._retry_seconds = min(2 * self._retry_seconds, longest)
        events, self._events = self._events, []
        return events

    def publish(
        self, topic: str, payload: bytes, label: str | None = None, retain: bool = False
    ) -> int:
        """Send a message while `ready`, and return the id that its acknowledgement will bear."""
        assert self._client is not None
        properties = None
        if label is not None:
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            properties.CorrelationData = label.encode()
        return self._client.publish(topic, payload, 1, retain, properties).mid

    def close(self) -> None:
        """Drop the connection. The next `poll` makes a new one without delay."""
        client, self._client, self.ready = self._client, None, False
        self._retry_at = self._clock()
        if client is not None:
            client.disconnect(_WITH_WILL if self._will else None)

    def _judge(self, error: Exception) -> float:
        """Set `refused`, and return the longest pause, in s, that this failure calls for."""
        if self.ready or any(passing in self._refusal for passing in _PASSING):
            self.refused = False
            return _LAST_RETRY_SECONDS
        hung_up = isinstance(error, ssl.SSLError | ConnectionError)
        self.refused = hung_up and not isinstance(error, ConnectionRefusedError)
        # A hang-up before any handshake is cheap, and may come from a proxy whose broker is away.
        shook_hands = self._answered or (self._broker.tls and self._client is not None)
        alerted = isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError)
        costly = self.refused and (shook_hands or alerted)
        return _REFUSED_RETRY_SECONDS if costly else _LAST_RETRY_SECONDS

    def _connect(self) -> Client:
        self._answered, self._refusal = False, ""
        client = Client(CallbackAPIVersion.VERSION2, self._id, protocol=MQTTProtocolVersion.MQTTv5)
        client.max_queued_messages_set(_MAX_UNACKNOWLEDGED)
        client.max_inflight_messages_set(self._in_flight)
        # Read each time, so that a renewed certificate or password needs no restart.
        if self._broker.tls:
            client.tls_set_context(tls_context(self._broker.tls))
        client.username_pw_set(self._broker.username, read_password(self._broker))
        if self._will:
            client.will_set(self._will, OFFLINE, qos=1, retain=True)
        client.on_socket_open = _send_without_delay
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        wishes = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        wishes.ReceiveMaximum = _MAX_EVENTS
        client.connect(
            self._broker.host, self._port, _KEEPALIVE_SECONDS, clean_start=True, properties=wishes
        )
        return client

    def _exchange(self, client: Client, timeout: float) -> None:
        # One turn of paho's loop may read only one packet.
        seen = -1
        while seen < len(self._events) < _MAX_EVENTS:
            seen = len(self._events)
            status = client.loop(0.0 if seen else timeout)
            if self._refusal or status:
                raise ConnectionError(self._refusal or error_string(status).rstrip("."))

    def _on_connect(
        self, client: Client, _data: Any, _flags: Any, code: ReasonCode, properties: Any
    ) -> None:
        self._answered = True
        if not code.is_failure:
            if (limit := getattr(properties, "ReceiveMaximum", self._in_flight)) < self._in_flight:
                self._in_flight = limit
                raise _LowerLimitError
            client.subscribe([(topic, 1) for topic in self._subscriptions])
            return
        self._refusal = f"it answered '{code}'"
        if str(code) in ("Not authorized", "Bad user name or password"):
            user = f"'{self._broker.username}'" if self._broker.username else "a nameless user"
            self._refusal += f" to {user}; check mqtt.username and mqtt.password"

    def _on_disconnect(
        self, _client: Client, _data: Any, flags: Any, code: ReasonCode, _properties: Any
    ) -> None:
        if flags.is_disconnect_packet_from_server:
            self._refusal = self._refusal or f"it hung up with '{code}'"

    def _on_subscribe(
        self, _client: Client, _data: Any, _id: int, codes: list[ReasonCode], _properties: Any
    ) -> None:
        for topic, code in zip(self._subscriptions, codes, strict=True):
            if code.is_failure:
                self._refusal = f"it answered '{code}' to a subscription to {topic}"
                return
        log.info("connected to %s", self._name)
        self.trouble = FaultLog(self._clock)
        self.ready, self._retry_seconds = True, _FIRST_RETRY_SECONDS
        self._events.append(Connected())

    def _on_publish(
        self, _client: Client, _data: Any, message_id: int, code: ReasonCode, _properties: Any
    ) -> None:
        refusal = str(code) if code.is_failure else None
        self._events.append(Acknowledged(message_id, refusal, subscribed=code.value == 0))

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        data: bytes | None = getattr(message.properties, "CorrelationData", None)
        label = None if data is None else data.decode(errors="replace")
        self._events.append(Message(message.topic, bytes(message.payload), label))


def _send_without_delay(_client: Client, _data: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
