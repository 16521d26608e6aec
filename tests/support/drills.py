"""Trials of the whole chain. Tests run them briefly, and `make soak` at length."""

import json
import random
import time
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from agent.mqtt.link import Link
from agent.mqtt.protocol import data_topic, receipt_topic
from agent.mqtt.sender import Sender
from agent.service.lines import encode_line
from agent.site.publish import Mqtt
from agent.site.schema import load_site
from agent.store.batches import Priority, pack
from agent.store.database import connect
from agent.store.outbox import Outbox, Totals
from agent.store.store import open_store, store_path
from tests.support.gateway import EPOCH
from tests.support.servers import (
    PATIENCE,
    InfluxDb,
    Mosquitto,
    bridge_process,
    structwatch,
    wait_until,
)

SITE = {
    "site": "tower-a",
    "sample_rate": 100,
    "structure": {
        "kind": "shear",
        "masses": [10000, 8000, 8000],
        "stiffnesses": [1e7, 1e7, 9e6],
        "damping": {"ratio": 0.02},
    },
    "loads": [{"name": "wind", "dof": 3}],
    "sensors": [
        {"name": "low", "driver": "adxl355", "rate": 125},
        {"name": "roof", "driver": "witmotion", "port": "/dev/ttyUSB0"},
    ],
    "channels": [
        {"name": "a1", "dof": 1, "sensor": "low", "axis": "x"},
        {"name": "a3", "dof": 3, "sensor": "roof", "axis": "x"},
    ],
    "hotspots": [{"name": "base", "stress": {"u1": 4000}, "curve": {"log_a": 12.164, "m": 3}}],
    "page": False,
}
WATCHED_SITE = SITE | {
    "sensors": [
        {"name": f"s{dof}", "driver": "adxl355", "bus": f"/dev/i2c-{dof}", "rate": 125}
        for dof in (1, 2, 3)
    ],
    "channels": [{"name": f"a{n}", "dof": n, "sensor": f"s{n}", "axis": "x"} for n in (1, 2, 3)],
    "estimator": {"track": ["stiffness"]},
}


def findings(influx, site):
    """Return the stored alarms of the kinds that are critical."""
    kinds = "kind =~ /^(damage|change|fatigue)$/"
    return influx.query(f"SELECT * FROM alarm WHERE site = '{site}' AND {kinds}")


class Books(NamedTuple):
    """What the gateway and the database each say at the end."""

    totals: Totals
    stored: int
    damage: list[float]  # as published, in order of time
    fatigue_seconds: float  # counted or missed, over all runs
    published_seconds: int


class Field(ExitStack):
    """Agent, broker, bridge and database as processes. The broker has a store, for losing."""

    def __init__(self, folder, environment=None, notify=None, scenario=None, **changes):
        super().__init__()
        self.kills = Counter()
        self._broker_store = folder / "mosquitto.db"
        keeps = f"persistence true\npersistence_location {folder}/\nautosave_interval 1"
        self.broker = self.enter_context(Mosquitto(folder, f"allow_anonymous true\n{keeps}"))
        self.influx = self.enter_context(InfluxDb(folder))
        self.bridge = self.enter_context(
            bridge_process(folder, self.broker, self.influx, notify=notify)
        )
        self.file = folder / "site.yaml"
        publish = {
            "mqtt": self.broker.address,
            "waveform": not scenario,
        }  # an event's would come twice
        self.file.write_text(json.dumps(SITE | {"publish": publish} | changes))
        arguments = ("run", self.file, "--emulate", *(("--scenario", scenario) if scenario else ()))
        self.agent = self.enter_context(
            structwatch(folder / "run.log", *arguments, environment=environment)
        )

    def crash(self, victim):
        """Kill a process with no warning, and start it again."""
        victim.kill()
        self.kills[victim] += 1
        if victim is self.broker:
            self._broker_store.unlink(missing_ok=True)
        victim.start()

    def crash_around_agent(self, done, seed=0):
        """Kill the others at random until `done()`, and return how often."""
        chance, deadline = random.Random(seed), time.monotonic() + 5 * PATIENCE
        while not done():
            assert time.monotonic() < deadline, self.agent.log
            time.sleep(chance.uniform(0, 4))
            self.crash(chance.choice([self.broker, self.bridge, self.influx]))
        time.sleep(4)  # a commit
        return self.kills.total()

    def wait_a_while_for(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.2)

    def crash_at_random(self, kills, seed=0, longest_pause=4):
        chance = random.Random(seed)
        victims = [self.agent, self.broker, self.bridge, self.influx] * (kills // 4 + 1)
        for victim in chance.sample(victims, kills):
            # Left to chance alone, most deaths would come while the agent is still starting.
            if chance.random() < 0.8:
                self.agent.wait_for_log("first estimate")
            time.sleep(chance.uniform(0, longest_pause))
            self.crash(victim)

    def settle(self):
        """Stop the agent, deliver what is left with a last short run if need be, and count."""
        self.agent.wait_for_log("first estimate")
        self.bridge.wait_for_log("connected")
        assert self.agent.terminate() == 0, self.agent.log
        if "kept for the next run" in self.agent.log:
            self.agent.start()
            return self.settle()
        with open_store(store_path(load_site(self.file))) as store:
            totals = store.outbox.totals
        fatigue = self.influx.query("SELECT * FROM fatigue WHERE hotspot = 'base'")
        return Books(
            totals,
            self.influx.count_points(),
            [row["damage"] for row in fatigue],
            fatigue[-1]["counted_seconds"] + fatigue[-1]["missed_seconds"],
            len(self.influx.query("SELECT coverage FROM health")),
        )


def backlog(site, seconds):
    """Return the batches that a site of five floors commits in `seconds`: 5 points a second."""
    tag = f"site={site}".encode()
    return [replace(b, payload=b.payload.replace(b"site=SITE", tag)) for b in _backlog(seconds)]


@cache
def _backlog(seconds):
    chance, batches = random.Random(0), []
    for start in range(EPOCH, EPOCH + seconds, 2):
        lines = [
            encode_line(
                "response",
                {"site": "SITE", "emulated": "false", "dof": str(dof)},
                {name: chance.gauss(0, 1e-3) for name in ("min", "max", "rms", "uncertainty")},
                second * 10**9,
            )
            for second in (start, start + 1)
            for dof in range(1, 6)
        ]
        batches += pack(Priority.ROUTINE, lines)
    return batches


class Fleet(ExitStack):
    """Gateways with the real outbox, sender and a connection each, stepped from one thread."""

    def __init__(self, broker, clock=time.monotonic):
        super().__init__()
        self._mqtt, self._clock = Mqtt(**broker.address), clock
        self._members = []

    def add(self, site, batches, group=None, on_puback=False):
        """Add a gateway with `batches` waiting, and return its outbox."""
        outbox = Outbox(self.enter_context(closing(connect(None))), compression=1)
        with outbox.transaction():
            outbox.add(batches)
        topic = data_topic(site, group)
        link = self.enter_context(
            closing(Link(self._mqtt, [receipt_topic(topic)], None, self._clock))
        )
        self._members.append((outbox, link, Sender(outbox, link, topic, on_puback, self._clock)))
        return outbox

    @property
    def waiting(self):
        return sum(outbox.totals.waiting for outbox, _, _ in self._members)

    def step(self):
        for _, link, sender in self._members:
            sender.receive(link.poll(0.0))
            if link.ready:
                sender.send()
        time.sleep(len(self._members) / 2000)

    def drain(self):
        wait_until(lambda: not self.waiting, "empty outboxes", self.step)
