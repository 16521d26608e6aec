"""The server's end of a command: sends it to a gateway, and waits for the answer."""

import json
import secrets
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

from agent.errors import CommandError
from agent.mqtt.commands import Action, Command
from agent.mqtt.link import Acknowledged, Link, Message
from agent.mqtt.protocol import command_topic, status_topic
from agent.site.publish import Mqtt
from agent.site.settings.section import Section

PATIENCE_SECONDS = 30.0
_STATUS_SECONDS = 3.0  # a retained message comes at once, or there is none


class OperatorSettings(Section):
    """The file of someone who may send commands."""

    mqtt: Mqtt


def tell_gateway(
    broker: Mqtt, topic: str, action: Action, by: str, why: str, seconds: float
) -> str:
    """Return the answer of the gateway whose batches come on `topic`. Raises CommandError."""
    with closing(Link(broker, [status_topic(topic)])) as link:
        deadline = time.monotonic() + PATIENCE_SECONDS
        early = []
        while not link.ready:
            early = [event for event in link.poll(0.1) if isinstance(event, Message)]
            if link.trouble.message or time.monotonic() > deadline:
                raise CommandError(link.trouble.message or "the broker does not answer")
        status = _decode(early[-1]) if early else next(_statuses(link, _STATUS_SECONDS), {})
        if not status:
            raise CommandError(
                f"{status_topic(topic)} holds nothing: check the site's name and group, and that "
                "this user may read it"
            )
        if status.get("status") != "online":
            raise CommandError("the gateway is offline. A command does not wait: send it later")
        if not isinstance(ticket := status.get("ticket"), str):
            raise CommandError("the gateway takes no commands; set `publish.commands: true` there")
        own = secrets.token_hex(8)
        command = Command(id=own, ticket=ticket, action=action, by=by, why=why, seconds=seconds)
        link.publish(command_topic(topic), command.model_dump_json().encode())
        for status in _statuses(link, PATIENCE_SECONDS):
            if isinstance(answer := status.get("answer"), dict) and answer.get("id") == own:
                text = "".join(c if c.isprintable() else " " for c in str(answer.get("text")))
                if answer.get("done") is not True:
                    raise CommandError(text)
                return text
    raise CommandError(
        "the gateway did not answer. If it has carried the command out, an alarm of kind `command` "
        "will say so. If not, check that the broker's access list lets it read its commands"
    )


def _statuses(link: Link, seconds: float) -> Iterator[dict[str, Any]]:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        for event in link.poll(0.1):
            if isinstance(event, Acknowledged) and event.refusal:
                raise CommandError(
                    f"the broker refuses the command ({event.refusal}); check that its access list "
                    "lets this user send commands"
                )
            if isinstance(event, Message):
                yield _decode(event)


def _decode(message: Message) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(status := json.loads(message.payload), dict):
            return status
    return {}
