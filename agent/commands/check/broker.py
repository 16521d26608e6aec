"""Tries the way to the server: secrets, TLS, login, the topic, and the bridge."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from agent.commands.check.findings import Finding, Verdict
from agent.errors import InputError
from agent.mqtt.link import Acknowledged, Link, Message
from agent.mqtt.protocol import data_topic, decode_receipt, receipt_topic
from agent.service.operations.status import ask
from agent.site.publish import Publish
from agent.site.schema import Site
from agent.store.store import store_path

PATIENCE_SECONDS = 5.0
_LABEL = "check"


def check_broker(site: Site) -> Iterator[Finding]:
    """Sends one empty message, so that nothing is stored."""
    if (publish := site.publish) is None:
        return
    if publish.mqtt.client_id and ask(store_path(site)):
        text = (
            "not tried, as the running agent would lose its `client_id`; see `structwatch status`"
        )
        yield Finding(Verdict.WARNING, "broker", text)
        return
    topic = data_topic(site.site, publish.group)
    try:
        link = Link(publish.mqtt, [receipt_topic(topic)])
    except InputError as error:
        yield Finding(Verdict.FAILED, "broker", str(error))
        return
    with closing(link), _unlogged():
        deadline = time.monotonic() + 2 * PATIENCE_SECONDS
        while not (link.ready or link.trouble.message) and time.monotonic() < deadline:
            link.poll(0.05)
        if link.refused:
            yield Finding(Verdict.FAILED, "broker", link.trouble.message)
        elif not link.ready:  # a gateway may be set up before its server or its link
            text = (
                f"{link.trouble.message or 'it does not answer'}. Points would wait until it does"
            )
            yield Finding(Verdict.WARNING, "broker", text)
        else:
            mqtt = publish.mqtt
            how = f"{'with' if mqtt.tls else 'without'} TLS"
            how += f", as '{mqtt.username}'" if mqtt.username else ""
            yield Finding(Verdict.OK, "broker", f"connected to {mqtt.host} {how}")
            yield _try_topic(link, topic, publish)


def _try_topic(link: Link, topic: str, publish: Publish) -> Finding:
    link.publish(topic, b"", _LABEL)
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        for event in link.poll(0.05):
            match event:
                case Acknowledged(refusal=str(reason)):
                    text = f"the broker refuses {topic} ({reason}); check its access list"
                    return Finding(Verdict.FAILED, "topic", text)
                case Acknowledged(subscribed=False):
                    text = f"nobody listens on {topic}; points would wait for the bridge"
                    return Finding(Verdict.WARNING, "topic", text)
                case Acknowledged() if publish.release == "puback":
                    return Finding(Verdict.OK, "topic", f"the broker takes {topic}")
                case Message() if _LABEL in decode_receipt(event.payload):
                    return Finding(Verdict.OK, "topic", f"the bridge answers on {topic}")
    return Finding(Verdict.WARNING, "topic", f"no receipt came for {topic}; see the bridge's log")


@contextmanager
def _unlogged() -> Iterator[None]:
    """The findings say what the link would log."""
    logger = logging.getLogger("agent.mqtt")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
