"""A gateway of the first release with today's bridge, and the reverse, each with default settings.
The site has three storeys and two sensors, and runs `auto` at 100 Hz with no damage monitor.

The release is taken from this checkout's history. Each run has an earthquake.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from agent.site.schema import load_site
from agent.store.store import open_store, store_path
from benchmarks.figures import Figure
from benchmarks.soak._common import exactly, scratch
from tests.support.chain import command
from tests.support.drills import SITE
from tests.support.inboxes import Webhook
from tests.support.servers import DEPLOY, InfluxDb, Mosquitto, Process

RELEASE = "fa2565a"
SCENARIO = {
    "loads": [
        {"kind": "ambient", "response": 0.02},
        {"kind": "earthquake", "peak": 1.5, "start": 25, "duration": 5},
    ]
}


def _process(checkout: Path, log: Path, *words: object) -> Process:
    return Process(
        [sys.executable, "-P", "-m", "agent", *words], log, {"PYTHONPATH": str(checkout)}
    )


def _trial(what: str, gateway: Path, server: Path) -> Iterator[Figure]:
    with (
        scratch() as folder,
        Mosquitto(folder) as broker,
        InfluxDb(folder) as influx,
        Webhook() as hook,
    ):
        site, bridge, scenario = (folder / f"{name}.yaml" for name in ("site", "bridge", "quake"))
        settings = {
            "mqtt": broker.address,
            "influxdb": {"url": influx.url, "database": "structwatch"},
        }
        if is_new := server == DEPLOY.parent:
            influx.set_up_retention()
            settings["notify"] = {"targets": [{"url": hook.url}]}
        bridge.write_text(json.dumps(settings))
        site.write_text(json.dumps(SITE | {"publish": {"mqtt": broker.address}}))
        scenario.write_text(json.dumps(SCENARIO))
        words = ("run", site, "--emulate", "--scenario", scenario, "--seconds", "70")
        with (
            _process(server, folder / "bridge.log", "bridge", bridge),
            _process(gateway, folder / "run.log", *words) as agent,
        ):
            agent.wait_for_log("first estimate")
            assert agent.wait() == 0, agent.log
            with open_store(store_path(load_site(site))) as store:
                totals = store.outbox.totals
            yield Figure(f"{what}: points", totals.committed, at_least=1000)
            yield exactly("Committed less stored", totals.committed - influx.count_points())
            yield exactly(
                "Problems reported",
                len(influx.query("SELECT problem FROM health WHERE problems > 0")),
            )
            fetch = ("export", bridge, "tower-a", "--emulated")
            if is_new:
                yield Figure(
                    "Notifications of the event", len(hook.titled("strong motion")), at_least=2
                )
                (kept,) = (folder / "state").glob("*.events.emulated/*")
                command(*fetch, kept.name, "--out", folder / "quake.csv")
                rows = [len(path.read_text().splitlines()) for path in (kept, folder / "quake.csv")]
                yield exactly("Rows of its record missing from the export", rows[0] - rows[1])
            else:
                yield Figure(
                    "Copies of the state on the server", command(*fetch).count("state-"), at_least=1
                )


def measure() -> Iterator[Figure]:
    with scratch() as release:
        files = subprocess.run(
            ["git", "archive", RELEASE], cwd=DEPLOY.parent, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x"], input=files.stdout, cwd=release, check=True)
        # It has its kernels to compile, which takes longer than a run is waited for.
        with (release / "deploy/precompile.py").open() as script:
            subprocess.run(
                [sys.executable, "-"], stdin=script, cwd=release, check=True, capture_output=True
            )
        yield from _trial("The release's gateway, today's bridge", release, DEPLOY.parent)
        yield from _trial("Today's gateway, the release's bridge", DEPLOY.parent, release)
