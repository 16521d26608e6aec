"""Bytes written and sent in a day, scaled up from 1 hour (metered, 6) on a real disk. Both sites
have a load and a hot spot, and run `auto` at 100 Hz. Three storeys have two channels; five have one
each, and the damage monitor. Sent bytes are MQTT's, without TLS and TCP, on a day with no event.

Commits come at their true interval, and each is delivered before the next. The day's copy of the
state is added.
"""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from agent.mqtt.courier import Courier
from benchmarks.figures import Figure
from benchmarks.soak._common import scratch
from tests.support.gateway import Gateway, cheap_site
from tests.support.servers import InfluxDb, Mosquitto, Relay, bridge_process, wait_until

SETTLING, HOUR, DAY = 1800, 3600, 86_400
THREE_STOREYS = {"sample_rate": 100, "estimator": {}}
FIVE_STOREYS = {
    "sample_rate": 100,
    "structure": {
        "kind": "shear",
        "masses": [1e4, 8e3, 8e3, 8e3, 8e3],
        "stiffnesses": [1e7, 1e7, 9e6, 9e6, 9e6],
        "damping": {"ratio": 0.02},
    },
    "loads": [{"name": "wind", "dof": 5}],
    "channels": [{"name": f"a{dof}", "dof": dof, "noise": 0.001} for dof in range(1, 6)],
    "estimator": {"track": ["stiffness"]},
}


def _written() -> int:
    counters = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
    return int(counters["write_bytes"])


def _megabytes_a_day(changes: dict[str, object], metered: bool, seconds: float) -> list[float]:
    """Return those written, written to the ring alone, sent and received."""
    with (
        scratch() as state,
        scratch(in_memory=True) as folder,
        Mosquitto(folder) as broker,
        Relay(broker.port) as relay,
        InfluxDb(folder) as influx,
        bridge_process(folder, broker, influx) as bridge,
    ):
        site = cheap_site(state, publish={"mqtt": relay.address, "metered": metered}, **changes)
        with (
            Gateway(site, 2) as gateway,
            closing(Courier(gateway.store, site.publish, site.site, gateway.clock)) as courier,
        ):
            gateway.sway_for(2**18)  # a shorter period would be taken for a hundred steady tones
            outbox, marks, copy_bytes = gateway.store.outbox, [], 0

            def deliver() -> None:
                nonlocal copy_bytes
                copy_bytes = sum(map(len, gateway.points("state_copy,")))
                courier.step(0.0)
                wait_until(lambda: not outbox.totals.waiting, "receipts", lambda: courier.step(0.1))
                if gateway.clock.now > SETTLING and not (
                    marks and copy_bytes and gateway.clock.now > SETTLING + seconds
                ):
                    ring = sum(file.stat().st_size for file in state.glob("*.raw/*"))
                    marks.append((gateway.clock.now, _written(), ring, relay.sent, relay.received))

            bridge.wait_for_log("connected")
            gateway.after_commit = deliver
            gateway.run(SETTLING + seconds)
    assert copy_bytes, "a run ends with a copy"
    span, *amounts = (last - first for first, last in zip(marks[0], marks[-1], strict=True))
    daily = (copy_bytes, 0, copy_bytes, 0)
    return [(n / span * DAY + once) / 1e6 for n, once in zip(amounts, daily, strict=True)]


def measure() -> Iterator[Figure]:
    for name, changes in (("Three storeys", THREE_STOREYS), ("Five storeys", FIVE_STOREYS)):
        written, ring, sent, received = _megabytes_a_day(changes, False, HOUR)
        yield Figure(f"{name}, usual profile: written to disk", written, "MB a day")
        yield Figure("Of that, raw samples", ring, "MB a day")
        yield Figure("MQTT sent", sent, "MB a day")
        yield Figure("MQTT received", received, "MB a day")
    written, _, sent, received = _megabytes_a_day(
        FIVE_STOREYS, True, 6 * HOUR
    )  # which holds one histogram
    yield Figure("Five storeys, metered: written to disk", written, "MB a day", at_most=150)
    yield Figure("MQTT sent", sent, "MB a day", at_most=10)
    yield Figure("MQTT received", received, "MB a day")
