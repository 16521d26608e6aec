"""From a loss of stiffness in the emulator to a mail and a webhook, with each part a process.
The site has three storeys with a sensor on each, and runs `auto` at 100 Hz with the damage monitor.

Four gateways run side by side in real time. A delay counts from the alarm's own time. The life is
that of two runs of `dkf` at 10 Hz on a passed-in clock, which have the same samples.
"""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from agent.service.service import resume_pipeline
from agent.site.schema import load_site
from agent.store.store import open_store, store_path
from benchmarks.figures import Figure
from benchmarks.soak._common import scratch
from tests.support.chain import command
from tests.support.drills import WATCHED_SITE, findings
from tests.support.gateway import EPOCH, Gateway, cheap_site
from tests.support.inboxes import Mailbox, Webhook
from tests.support.servers import InfluxDb, Mosquitto, Process, bridge_process, structwatch

YEAR, LOSS_AT = 365 * 86_400, 150
SCENARIO = {
    "loads": [{"kind": "ambient", "response": 0.02}],
    "damage": [{"parameter": "k1", "loss": 0.3, "start": LOSS_AT}],
}
STEPS = [{"kind": "clock_step", "start": at, "step": s} for at, s in ((25, YEAR), (45, -YEAR))]
CASES = {
    "plain": "Finding to message",
    "killed": "The same, killed once the alarm is in the database",
    "stepped": "The same, after a clock step of a year and back",
    "offline": "Killed offline with the alarm on its card; from its next connection",
}


def _agent(folder: Path, name: str, mqtt: dict[str, object]) -> Process:
    file, scenario = folder / f"{name}.yaml", folder / f"{name}-scenario.yaml"
    file.write_text(json.dumps(WATCHED_SITE | {"site": name, "publish": {"mqtt": mqtt}}))
    scenario.write_text(json.dumps(SCENARIO | {"faults": STEPS * (name == "stepped")}))
    return structwatch(folder / f"{name}.log", "run", file, "--emulate", "--scenario", scenario)


def _told(inboxes: list[Mailbox | Webhook], site: str) -> float:
    """Return when the last inbox had its first word of a finding; 0 if one has had none."""
    words = [f"{site} (emulated): {what}" for what in ("loss of", "the structure has changed")]
    firsts = [min((m.at for w in words for m in box.titled(w)), default=0) for box in inboxes]
    return max(firsts) if all(firsts) else 0


def _summary(file: Path):
    site = load_site(file)
    with open_store(store_path(site)) as store:
        return resume_pipeline(site, None, store, "emulated").summary()


def _life(folder: Path, step: float) -> float:
    def meddle() -> None:
        gateway.utc_offset = EPOCH + step * (25 < gateway.clock.now < 45)

    with Gateway(cheap_site(folder / f"life-{step}"), block=2) as gateway:
        gateway.after_commit = meddle
        gateway.run(200)
        return gateway.pipeline.summary().fatigue["base"].remaining_life


def measure() -> Iterator[Figure]:
    with scratch() as folder, ExitStack() as stack:
        broker, influx = map(stack.enter_context, (Mosquitto(folder), InfluxDb(folder)))
        influx.set_up_retention()
        inboxes = [stack.enter_context(Mailbox()), stack.enter_context(Webhook())]
        notify = {"targets": [{"url": inbox.url} for inbox in inboxes]}
        bridge = stack.enter_context(bridge_process(folder, broker, influx, notify=notify))
        agents = {}
        for name in CASES:  # in turn, so that they do not find their losses in one instant
            mqtt = broker.address | ({"tls": {"ca": "absent.crt"}} if name == "offline" else {})
            agents[name] = stack.enter_context(_agent(folder, name, mqtt))
            agents[name].wait_for_log("first estimate")
        time.sleep(LOSS_AT - 30)

        bridge.wait_until(lambda: findings(influx, "killed"), "the alarm")
        agents["killed"].kill()
        offline = agents["offline"]
        offline.wait_until(lambda: "ERROR" in offline.log, "the alarm")
        time.sleep(4)  # a commit
        offline.kill()
        offline = stack.enter_context(_agent(folder, "offline", broker.address))
        offline.wait_for_log("connected")
        connected = time.time()
        for name, what in CASES.items():
            told = bridge.wait_until(lambda name=name: _told(inboxes, name), "the message")
            found = bridge.wait_until(lambda name=name: findings(influx, name), "the point")
            since = connected if name == "offline" else found[0]["time"] / 1e9
            yield Figure(what, max(told - since, 0), "s", at_most=15)

        time.sleep(65)  # in which the copy that follows a finding is due
        agents["plain"].kill()
        file, copy = folder / "plain.yaml", folder / "copy"
        before = _summary(file)
        for path in (folder / "state").glob("plain.*"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        command("export", folder / "bridge.yaml", "plain", "state", "--emulated", "--out", copy)
        command("restore", file, copy)
        after = _summary(file)
        lost = before.fatigue["base"].counted_seconds - after.fatigue["base"].counted_seconds
        yield Figure("State deleted and restored from the server: fatigue lost", lost, "s", 86_400)
        yield Figure("Latched losses kept", len(after.damage), at_least=max(len(before.damage), 1))
        change = 100 * abs(_life(folder, YEAR) / _life(folder, 0) - 1)
        yield Figure("Remaining life, changed by that clock step", change, "%", at_most=1)
