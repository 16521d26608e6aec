"""The shipped configuration, access list and certificate script, on a real broker."""

import logging
import subprocess
from contextlib import closing

import pytest

from agent.commands.check.broker import check_broker
from agent.errors import InputError
from agent.mqtt.link import Acknowledged, Link, Message
from agent.mqtt.protocol import ALL_DATA
from agent.site.publish import Mqtt
from tests.support.clock import Clock
from tests.support.gateway import Gateway, cheap_site
from tests.support.servers import DEPLOY, Server, find_program, free_port, wait_until

BRIDGE, OPERATOR = "bridge@structwatch", "operator@structwatch"


class SecureBroker(Server):
    def __init__(self, folder):
        self.folder, self.certificate_port, port = folder, free_port(), free_port()
        find_program("openssl")
        (folder / "foreign").mkdir()
        for place in (folder, folder / "foreign"):
            for request in (["broker", "127.0.0.1", "mosquitto"], ["gateway", "tower"]):
                subprocess.run([DEPLOY / "mosquitto/certify.sh", *request], cwd=place, check=True)
        (folder / "passwords").write_text(f"tower:hush\n{BRIDGE}:hush\n{OPERATOR}:hush\n")
        subprocess.run([find_program("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
        text = (DEPLOY / "mosquitto/structwatch.conf").read_text()
        for shipped, here in {
            "/etc/mosquitto/structwatch/": f"{folder}/",
            "/etc/mosquitto/structwatch.acl": f"{DEPLOY}/mosquitto/structwatch.acl",
            "listener 8883\n": f"listener {port} 127.0.0.1\n",
            "listener 8884\n": f"listener {self.certificate_port} 127.0.0.1\n",
        }.items():
            assert shipped in text
            text = text.replace(shipped, here)
        (folder / "mosquitto.conf").write_text(f"user root\n{text}")
        super().__init__("mosquitto", ["-c", folder / "mosquitto.conf"], port, folder)

    def by_password(self, **changes):
        login = {"tls": {"ca": self.folder / "ca.crt"}, "username": "tower", "password": "hush"}
        return {"host": "127.0.0.1", "port": self.port} | login | changes

    def by_certificate(self, issuer="."):
        pair = {"certificate": "gateway-tower.crt", "key": "gateway-tower.key"}
        tls = {key: self.folder / issuer / name for key, name in pair.items()}
        tls["ca"] = self.folder / "ca.crt"
        return {"host": "127.0.0.1", "port": self.certificate_port, "tls": tls}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with SecureBroker(tmp_path_factory.mktemp("broker")) as server:
        yield server


def connect(settings, topics):
    link = Link(Mqtt(**settings), topics)
    wait_until(lambda: link.ready or link.trouble.message, "an outcome", lambda: link.poll(0.05))
    return closing(link)


def refusal(link, topic):
    link.publish(topic, b"x")
    answers = wait_until(lambda: [e for e in link.poll(0.05) if isinstance(e, Acknowledged)], topic)
    return answers[0].refusal


def next_topic(link):
    return wait_until(lambda: [e for e in link.poll(0.05) if isinstance(e, Message)], "one")[
        0
    ].topic


@pytest.mark.parametrize("way", [SecureBroker.by_password, SecureBroker.by_certificate])
@pytest.mark.parametrize("root", ["structwatch", "structwatch/north"])
def test_a_gateway_reaches_its_own_topics_and_no_others(broker, way, root):
    with (
        connect(way(broker), ["structwatch/#"]) as gateway,
        connect(broker.by_password(username=BRIDGE), ALL_DATA) as bridge,
    ):
        for topic in ("other/data", "other/status", "tower/receipt", "other/receipt"):
            assert refusal(gateway, f"{root}/{topic}") == "Not authorized"
        assert refusal(gateway, f"{root}/tower/status") is None
        assert refusal(gateway, f"{root}/tower/data") is None
        assert next_topic(bridge) == f"{root}/tower/data"
        assert refusal(bridge, f"{root}/tower/data") == "Not authorized"
        assert refusal(bridge, f"{root}/other/receipt") is None
        assert refusal(bridge, f"{root}/tower/receipt") is None
        assert next_topic(gateway) == f"{root}/tower/receipt"


@pytest.mark.parametrize("root", ["structwatch", "structwatch/north"])
def test_only_the_operator_sends_commands_and_a_gateway_hears_only_its_own(broker, root):
    with (
        connect(broker.by_password(), ["structwatch/#"]) as gateway,
        connect(broker.by_password(username=BRIDGE), ["x"]) as bridge,
        connect(broker.by_password(username=OPERATOR), ["x"]) as operator,
    ):
        for link in (gateway, bridge):
            assert refusal(link, f"{root}/tower/command") == "Not authorized"
        for topic in ("data", "status", "receipt"):
            assert refusal(operator, f"{root}/tower/{topic}") == "Not authorized"
        for site in ("other", "tower"):
            assert refusal(operator, f"{root}/{site}/command") is None
        assert next_topic(gateway) == f"{root}/tower/command"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (lambda b: b.by_password(password="hushed"), "'Not authorized' to 'tower'; check"),
        (lambda b: b.by_password(username=None, password=None), "to a nameless user"),
        (lambda b: b.by_password(tls=True), "its certificate cannot be trusted"),
        (lambda b: b.by_password(tls={"ca": b.folder / "foreign/ca.crt"}), "cannot be trusted"),
        (lambda b: b.by_password(host="localhost"), "not valid for 'localhost'"),
        (lambda b: b.by_password(tls=False), "it may need TLS"),
        (lambda b: b.by_password(port=b.certificate_port), "need a client certificate"),
        (lambda b: b.by_certificate("foreign"), "refuse the certificate"),
    ],
)
def test_a_wrong_certificate_or_password_is_refused_and_named(broker, settings, message, caplog):
    with caplog.at_level(logging.DEBUG), connect(settings(broker), ["x"]) as link:
        assert not link.ready
    assert message in caplog.text
    assert "hush" not in caplog.text
    (finding,) = check_broker(cheap_site(broker.folder, settings(broker)))
    assert (finding.verdict, message in finding.text) == ("FAILED", True)


@pytest.mark.parametrize(
    "settings", [lambda b: b.by_password(password="no"), lambda b: b.by_certificate("foreign")]
)
def test_a_refused_login_is_tried_ever_more_rarely(broker, settings):
    clock, before = Clock(), broker.log.count("New connection")
    with closing(Link(Mqtt(**settings(broker)), ["x"], clock=clock)) as link:
        while clock.now < 1800:
            link.poll(0.0)
            wait_until(lambda: link._client is None, "the refusal", lambda: link.poll(0.01))
            clock.now += 5
    assert 10 <= broker.log.count("New connection") - before <= 25


def test_check_names_a_refused_topic_and_a_missing_bridge_or_secret(broker, tmp_path):
    def outcome(mqtt, **changes):
        last = [*check_broker(cheap_site(tmp_path, mqtt, **changes))][-1]
        return f"{last.verdict} {last.text}"

    assert outcome(broker.by_password(), site="other").startswith("FAILED the broker refuses")
    assert outcome(broker.by_password()).startswith("warning nobody listens")
    assert outcome({"host": "127.0.0.1", "port": free_port()}).startswith("warning no connection")
    assert "FAILED mqtt.password" in outcome(broker.by_password(password={"env": "UNSET"}))


def test_a_wrong_topic_is_named_and_its_points_are_kept(broker, tmp_path):
    with Gateway(cheap_site(tmp_path, broker.by_password(), site="other")) as gateway:
        gateway.run(2)
        courier = gateway.connect()
        wait_until(lambda: courier.problem, "the refusal", lambda: courier.step(0.05))
        assert "refuses the topic structwatch/other/data (Not authorized)" in courier.problem
        assert gateway.store.outbox.totals.waiting == gateway.store.outbox.totals.committed > 0


@pytest.mark.parametrize(
    ("tls", "message"),
    [
        ({"ca": "absent.crt"}, r"mqtt.tls.ca: cannot use .*absent.crt: No such file"),
        ({"ca": "passwords"}, "expected PEM"),
        ({"certificate": "gateway-tower.crt", "key": "broker.key"}, "KEY_VALUES_MISMATCH"),
    ],
)
def test_a_file_that_cannot_be_used_is_bad_input(broker, tls, message):
    files = {key: broker.folder / name for key, name in tls.items()}
    with pytest.raises(InputError, match=message):
        Link(Mqtt(**broker.by_password(tls=files)), ["x"])
