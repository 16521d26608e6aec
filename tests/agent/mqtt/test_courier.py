import json
from contextlib import closing

import pytest

from agent.mqtt.courier import Courier
from agent.mqtt.link import Link, Message
from agent.site.publish import Mqtt
from tests.support.clock import Clock
from tests.support.gateway import Gateway, cheap_site
from tests.support.servers import wait_until


def first_message(broker, topic):
    with closing(Link(Mqtt(**broker.address), [topic])) as link:
        return wait_until(lambda: [e for e in link.poll(0.05) if isinstance(e, Message)], topic)[0]


@pytest.fixture
def gateway(tmp_path, broker):
    with Gateway(cheap_site(tmp_path, broker.address)) as gateway:
        yield gateway


@pytest.mark.parametrize("ending", ["clean", "cut"])
def test_the_status_is_retained_and_turns_offline_however_the_connection_ends(
    gateway, broker, ending
):
    def status_is(payload):
        return lambda: first_message(broker, "structwatch/tower/status").payload == payload

    courier = gateway.connect()
    wait_until(lambda: courier._link.ready, "a connection", lambda: courier.step(0.05))
    wait_until(status_is(b'{"status":"online","healthy":true}'), "the status")
    courier.healthy = False
    courier.step(0.05)
    wait_until(status_is(b'{"status":"online","healthy":false}'), "the new status")
    (courier if ending == "clean" else courier._link._client.socket()).close()
    wait_until(status_is(b'{"status":"offline"}'), "the will")


def test_with_a_full_disk_all_but_fatigue_goes_out_from_memory(gateway, broker):
    courier, heard = gateway.connect(), []
    with closing(Link(Mqtt(**broker.address), ["structwatch/tower/data"])) as listener:

        def step():
            courier.step(0.01)
            heard.extend(e.payload for e in listener.poll(0.01) if isinstance(e, Message))

        wait_until(lambda: listener.ready, "a connection", step)
        gateway.store._database.execute("PRAGMA max_page_count = 1")
        gateway.run(25)
        wait_until(lambda: b"disk is full" in b"".join(heard), "the bad news", step)
    assert gateway.store.pending.by_priority[1].waiting
    assert b"response," in b"".join(heard)
    assert b"fatigue," not in b"".join(heard)


def test_a_missing_secret_is_a_problem_until_it_is_there_and_loses_no_point(tmp_path, broker):
    login = {"username": "tower", "password": {"file": tmp_path / "word"}}
    with Gateway(cheap_site(tmp_path, broker.address | login)) as gateway:
        courier = gateway.connect()
        courier.step(0.0)
        gateway.run(12)
        assert gateway.points('problem="', "mqtt.password: cannot read")
        assert len(gateway.values("coverage")) == 12
        (tmp_path / "word").write_text("hush")
        wait_until(lambda: not courier.problem, "a connection", lambda: courier.step(0.05))


@pytest.mark.parametrize("commands", [False, True])
def test_a_command_is_taken_once_only_with_a_fresh_ticket_and_only_if_allowed(
    tmp_path, broker, commands
):
    publish, clock = {"mqtt": broker.address, "commands": commands}, Clock()
    site = cheap_site(tmp_path, publish=publish)
    with (
        Gateway(site) as gateway,
        closing(Courier(gateway.store, site.publish, "tower", clock)) as courier,
        closing(Link(Mqtt(**broker.address), ["structwatch/tower/receipt"])) as server,
    ):

        def settle():
            """Until a message that is sent last has come round, and so all before it."""
            marks = []
            courier.twin.note = marks.append
            courier.step(0.0)
            wait_until(lambda: server.ready, "a connection", lambda: server.poll(0.01))
            wait_until(lambda: courier._link.ready, "a connection", lambda: courier.step(0.01))
            server.publish("structwatch/tower/receipt", b"")
            wait_until(lambda: marks, "the mark", lambda: (server.poll(0), courier.step(0.01)))

        def ticket():
            settle()
            return json.loads(first_message(broker, "structwatch/tower/status").payload).get(
                "ticket"
            )

        def taken(name, ticket, retain=False, **changes):
            keys = {"id": name, "ticket": ticket, "action": "baseline", "by": "me", "why": "test"}
            server.publish(
                "structwatch/tower/command", json.dumps(keys | changes).encode(), None, retain
            )
            settle()
            return bool(courier.desk and courier.desk.take())

        if not commands:
            assert (ticket(), taken("a", "guess")) == (None, False)
            return
        first = ticket()
        assert not taken("a", "guess")
        assert not taken("a", first, action="reboot")
        assert not taken("a", first, seconds=1e9)
        assert taken("b", first, retain=True)
        assert not taken("b", first)
        assert not taken("c", first)
        for waits, obeyed in ((1, True), (2, False)):
            held = ticket()
            for _ in range(waits):
                clock.now += 121
                settle()
            assert taken(f"after {waits}", held) == obeyed
        held = ticket()
        courier.close()
        settle()
        assert not courier.desk.take()  # the retained one
        assert not taken("d", held)
