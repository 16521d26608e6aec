"""A day with no broker, on a passed-in clock and 10 s at a go, then its delivery in real time.
The site has three storeys and two sensors, and runs `dkf` at 10 Hz with no damage monitor."""

import time
from collections.abc import Iterator

from benchmarks.figures import Figure
from benchmarks.soak._common import exactly, in_fresh_process, scratch
from tests.support.gateway import Gateway, cheap_site, resident_megabytes
from tests.support.servers import InfluxDb, Mosquitto, bridge_process, wait_until

DAY, HOUR = 86_400, 3600


def _run() -> list[Figure]:
    with (
        scratch() as folder,
        scratch(in_memory=True) as state,
        Mosquitto(folder) as broker,
        InfluxDb(folder) as influx,
        Gateway(cheap_site(state, broker.address), block=10) as gateway,
    ):
        courier, outbox, memory = gateway.connect(), gateway.store.outbox, [0.0, 0.0]

        def step(timeout: float = 0.0) -> None:
            courier.step(timeout)
            if gateway.clock.now > HOUR:
                memory[0] = memory[0] or resident_megabytes()
                memory[1] = max(memory[1], resident_megabytes())

        broker.kill()
        gateway.after_commit = step
        gateway.run(DAY)
        size = outbox.file_bytes
        broker.start()
        with bridge_process(folder, broker, influx) as bridge:
            bridge.wait_for_log("connected")
            began = time.monotonic()
            wait_until(lambda: not outbox.totals.waiting, "delivery", lambda: step(0.1))
            seconds = time.monotonic() - began
        return [
            Figure("Points of 24 hours offline", outbox.totals.committed, at_least=6 * DAY),
            Figure("Size of the store", size / 1e6, "MB"),
            exactly("Committed less stored", outbox.totals.committed - influx.count_points()),
            Figure("Delivery", DAY / seconds, "times real time", at_least=500),
            Figure("Memory growth after the first hour", memory[1] - memory[0], "MB", at_most=5),
        ]


def measure() -> Iterator[Figure]:
    yield from in_fresh_process(_run)
