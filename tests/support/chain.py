"""One gateway's way to the database and to a person, stepped from the test's own thread."""

import json
import time
from contextlib import ExitStack, closing

import numpy as np
from typer.testing import CliRunner

from agent.cli.app import app
from agent.commands.bridge.bridge import Bridge
from agent.commands.bridge.influx import InfluxWriter
from agent.commands.bridge.notifying.watch import Watch
from agent.commands.bridge.rejects import Rejects
from agent.commands.bridge.settings import BridgeSettings
from agent.emulation.sampling import sample
from agent.emulation.world import build_world
from agent.mqtt.link import Link
from agent.site.settings.loader import load_settings
from tests.support.gateway import Gateway, cheap_site
from tests.support.servers import wait_until

LOSS_AT = 200  # s, some 200 periods of the first mode
_WEAKENING = f"""
loads: [{{kind: ambient, response: 0.02}}]
damage: [{{parameter: k1, loss: 0.3, start: {LOSS_AT}}}]
"""


def command(*words, **options):
    """Run a command in this process, and return what it printed. Its errors are raised."""
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False, **options)
    return result.output


def watched_site(folder, mqtt=None, **changes):
    """The cheap site, with a sensor on each floor and the damage monitor on."""
    channels = [{"name": f"a{dof}", "dof": dof, "noise": 0.001} for dof in (1, 2, 3)]
    settings = {"sample_rate": 20, "channels": channels, "estimator": {"track": ["stiffness"]}}
    return cheap_site(folder, mqtt, **settings | changes)


def weakening_record(site, folder, seconds):
    """Return the emulator's samples of `site`, whose first storey loses 30 % at `LOSS_AT`."""
    (folder / "scenario.yaml").write_text(_WEAKENING)
    return sample(site, build_world(site, str(folder / "scenario.yaml")), seconds).values


class Replaying(Gateway):
    """Reads a record, and keeps the wall clock's time so that the server takes it for live."""

    def __init__(self, site, record, start=0.0, **options):
        super().__init__(site, **options)
        self._record = record
        self.clock.now += start
        self.utc_offset = time.time() - len(record) / site.sample_rate

    def samples(self, times):
        return self._record[np.rint(times * self.site.sample_rate).astype(int)]


class Station(ExitStack):
    """A bridge, with the file that names its broker, its database and whom it tells."""

    def __init__(self, folder, broker, influx, notify=None):
        super().__init__()
        self.file = folder / "bridge.yaml"
        database = {"url": influx.url, "database": "structwatch"}
        keys = {"mqtt": broker.address, "influxdb": database, "notify": notify}
        self.file.write_text(json.dumps(keys))
        settings = load_settings(self.file, BridgeSettings)
        self.watch = None
        if notify:
            self.watch = self.enter_context(closing(Watch(settings.notify, settings.queue_file)))
        link = self.enter_context(closing(Link(settings.mqtt, settings.topics)))
        writer = self.enter_context(closing(InfluxWriter(settings.influxdb)))
        self.bridge = Bridge(link, writer, Rejects(settings.rejected_file), watch=self.watch)
        wait_until(lambda: link.ready, "a connection", lambda: self.bridge.step(0.01))

    def step(self, *gateways):
        for gateway in gateways:
            (gateway.courier or gateway.connect()).step(0.001)
        self.bridge.step(0.001)
        if self.watch:
            self.watch.send_due()

    def deliver(self, *gateways):
        wait_until(
            lambda: not any(gateway.store.outbox.totals.waiting for gateway in gateways),
            "receipts",
            lambda: self.step(*gateways),
        )
