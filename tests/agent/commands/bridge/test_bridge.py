"""Outboxes, senders, broker, bridge and database together, stepped from one thread."""

from contextlib import closing

import pytest

from agent.commands.bridge import bridge as bridge_module
from agent.commands.bridge.bridge import Bridge
from agent.commands.bridge.influx import InfluxWriter
from agent.commands.bridge.rejects import Rejects
from agent.commands.bridge.settings import Influx
from agent.mqtt.link import Link
from agent.mqtt.protocol import ALL_DATA
from agent.site.publish import Mqtt
from agent.store.batches import Batch, Priority
from tests.support.clock import Clock
from tests.support.drills import Fleet, backlog
from tests.support.servers import InfluxDb, Mosquitto, Relay, wait_until


class Chain(Fleet):
    def __init__(self, folder, broker, influx, way_in=None):
        self.clock = Clock()
        super().__init__(way_in or broker, self.clock)
        self.broker, self.influx, self.bridges = broker, influx, []
        self.rejects = Rejects(folder / "rejected.txt")
        influx.query("DROP DATABASE structwatch")

    def link(self, topics):
        link = Link(Mqtt(**self.broker.address), topics, None, self.clock)
        return self.enter_context(closing(link))

    def add_bridge(self, topics=ALL_DATA):
        link, writer = (
            self.link(topics),
            InfluxWriter(Influx(url=self.influx.url, database="structwatch")),
        )
        bridge = Bridge(link, self.enter_context(closing(writer)), self.rejects, self.clock)
        wait_until(lambda: link.ready, "a connection", lambda: bridge.step(0.01))
        self.bridges.append(bridge)
        return bridge

    def stranger(self):
        link = self.link(["unused"])
        wait_until(lambda: link.ready, "a connection", lambda: link.poll(0.01))
        return link

    def step(self):
        self.clock.now += 0.1
        super().step()
        for bridge in self.bridges:
            bridge.step(0.001)

    def run(self, seconds):
        end = self.clock.now + seconds
        wait_until(lambda: self.clock.now >= end, "time to pass", self.step)

    def times(self, site="tower"):
        return [row["time"] for row in self.influx.query(f"SELECT v FROM m WHERE site = '{site}'")]


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with InfluxDb(tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture
def chain(tmp_path, broker, influx):
    with Chain(tmp_path, broker, influx) as chain:
        yield chain


def good(times, site=b"tower"):
    return [b"m,site=%s v=1 %d\n" % (site, time) for time in times]


def batches(payloads):
    return [Batch(Priority.ROUTINE, payload.count(b"\n"), payload) for payload in payloads]


def test_70000_records_survive_a_late_bridge_and_a_killed_broker(chain, broker):
    """As in https://github.com/eclipse-paho/paho.mqtt.python/issues/377"""
    outbox = chain.add("tower", batches(good(range(70_000))))
    chain.run(20)
    chain.add_bridge()
    wait_until(lambda: outbox.totals.waiting < 60_000, "some receipts", chain.step)
    broker.kill()
    assert outbox.totals.waiting
    broker.start()
    chain.drain()
    assert chain.times() == list(range(70_000))


def test_what_the_brokers_queue_drops_is_sent_again(tmp_path, influx):
    """As in https://github.com/eclipse-paho/paho.mqtt.golang/issues/458"""
    limits = "allow_anonymous true\nmax_queued_messages 1"
    with Mosquitto(tmp_path, limits) as broker, Chain(tmp_path, broker, influx) as chain:
        bridge = chain.add_bridge()
        for number in range(110):
            chain.add(f"s{number}", backlog(f"s{number}", 40))
        chain.bridges.clear()
        wait_until(lambda: "being dropped" in broker.log, "an overflow", chain.step)
        chain.bridges.append(bridge)
        chain.drain()
    assert influx.count_points() == 110 * 40 * 5


def test_a_backlog_with_no_bridge_puts_little_on_the_line(tmp_path, broker, influx):
    """As in https://github.com/eclipse-paho/paho.mqtt.python/pull/698"""
    with Relay(broker.port) as relay, Chain(tmp_path, broker, influx, relay) as chain:
        outbox = chain.add("tower", backlog("tower", 2000))
        wait_until(lambda: relay.sent > 190_000, "a window", chain.step)
        chain.run(60)
        assert relay.sent < 250_000 < outbox.totals.waiting_bytes


def test_nothing_is_released_while_the_database_is_down(chain, influx, caplog, monkeypatch):
    monkeypatch.setattr(bridge_module, "MAX_HELD_BYTES", 1000)
    bridge = chain.add_bridge()
    influx.kill()
    outbox = chain.add("tower", batches(good(range(20))))
    wait_until(lambda: bridge.turned_away and chain.clock.now > 30, "overflow", chain.step)
    assert outbox.totals.waiting == 20
    assert caplog.text.count("cannot write to InfluxDB") == 1
    influx.start()
    chain.drain()
    assert chain.times() == list(range(20))


def test_bad_lines_are_set_aside_and_counted_and_their_neighbours_stored(chain, tmp_path, caplog):
    """As in https://github.com/sparky8512/starlink-grpc-tools/issues/42"""
    chain.add_bridge()
    chain.add("other", batches(good([0], b"other")))
    chain.drain()
    fields = [b"v=NaN 90", b"v=inf 90", b"v=-inf 90", b'v="open 91', b"v=1i 92", b"v=1"]
    bad = [b"m,site=tower %s\n" % text for text in fields] + good([93], b"other")
    payloads = [b"".join([*good([2 * n]), line, *good([2 * n + 1])]) for n, line in enumerate(bad)]
    outbox = chain.add("tower", batches(payloads))
    chain.drain()
    assert (chain.times(), chain.times("other")) == (list(range(14)), [0])
    assert outbox.totals.rejected == len(bad)
    kept = (tmp_path / "rejected.txt").read_bytes()
    assert all(line in kept for line in bad)
    assert b"type conflict" in kept
    assert b"'site' is not 'tower'" in kept
    assert caplog.text.count("rejected line") <= 2


def test_windows_of_malformed_and_oversized_messages_stall_nothing(chain):
    """As in https://github.com/influxdata/telegraf/issues/13476"""
    chain.add_bridge()
    noisy = chain.stranger()
    noisy.publish("structwatch/tower/data", b"".join(good(range(20_000))))
    for number in range(600):
        noisy.publish("structwatch/tower/data", b"\xff{%d" % number)
    noisy.publish("structwatch/tower/data", good([7])[0])
    wait_until(
        lambda: chain.bridges[0].stored, "the good one", lambda: (noisy.poll(0), chain.step())
    )
    assert (chain.times(), chain.rejects.count) == ([7], 601)


def test_the_search_through_one_gateways_refused_lines_holds_up_no_other(chain):
    chain.add_bridge()
    chain.add("first", batches(good([0], b"first")))
    chain.drain()
    clashing = chain.add("bad", batches(b"m,site=bad v=1i %d\n" % n for n in range(2000)))
    wait_until(lambda: chain.bridges[0]._suspect, "the search", chain.step)
    outbox = chain.add("tower", batches(good([1])))
    wait_until(lambda: not outbox.totals.waiting, "the receipt", chain.step)
    assert clashing.totals.waiting > 1900


def test_bridges_split_a_fleet_by_topic_and_a_new_filter_takes_effect(chain):
    """As in https://github.com/influxdata/telegraf/issues/9703"""
    north = chain.add_bridge(["structwatch/north/+/data"])
    outboxes = [chain.add(s, backlog(s, 2), g) for s, g in (("a", "north"), ("b", "south"))]
    wait_until(lambda: not outboxes[0].totals.waiting, "the north", chain.step)
    assert (north.stored % 10, outboxes[1].totals.waiting) == (0, 10)
    chain.bridges.clear()
    chain.add_bridge(["$share/bridges/structwatch/south/+/data"])
    chain.drain()
    assert chain.influx.count_points() == 20


def test_restarting_the_bridge_makes_no_new_point_of_a_retained_message(chain):
    """As in https://github.com/dephekt/grow-app/issues/182"""
    chain.stranger().publish(
        "structwatch/tower/data", b"m,site=tower v=1 5\nm,site=tower v=2", retain=True
    )
    for _ in range(3):
        chain.add_bridge()
        wait_until(lambda: chain.bridges[0].stored, "the old message", chain.step)
        chain.bridges.clear()
    assert chain.times() == [5]


def test_a_fleet_loses_nothing(chain):
    chain.add_bridge()
    for number in range(20):
        chain.add(f"s{number}", backlog(f"s{number}", 200))
    chain.drain()
    assert chain.influx.count_points() == 20 * 200 * 5
