"""Seven days online, on a passed-in clock. To save time it reads and commits 30 s at a go."""

from collections.abc import Iterator

from agent.service.heap import share_one_heap
from benchmarks.figures import Figure
from benchmarks.soak._common import exactly, in_fresh_process, scratch
from tests.support.gateway import Gateway, cheap_site, resident_megabytes
from tests.support.servers import InfluxDb, Mosquitto, bridge_process, wait_until

WEEK, DAY, HOUR = 7 * 86_400, 86_400, 3600
_LEAD_POINTS = 5000  # by which the simulation may outrun delivery


def _run() -> list[Figure]:
    share_one_heap()  # as `run` does
    with (
        scratch(in_memory=True) as folder,
        Mosquitto(folder) as broker,
        InfluxDb(folder) as influx,
        bridge_process(folder, broker, influx) as bridge,
        Gateway(cheap_site(folder / "state", broker.address), block=30) as gateway,
    ):
        courier, outbox = gateway.connect(), gateway.store.outbox
        first_memory = first_day = most_memory = most_bytes = 0.0

        def deliver(left: int) -> None:
            wait_until(lambda: outbox.totals.waiting <= left, "receipts", lambda: courier.step(0.1))

        def step() -> None:
            nonlocal first_memory, first_day, most_memory, most_bytes
            courier.step(0.0)
            deliver(_LEAD_POINTS)
            if gateway.clock.now > HOUR:
                first_memory = first_memory or resident_megabytes()
                most_memory = max(most_memory, resident_megabytes())
            if gateway.clock.now <= DAY:
                first_day = most_memory
            files = (folder / "state").iterdir()
            most_bytes = max(most_bytes, sum(file.stat().st_size for file in files))

        bridge.wait_for_log("connected")
        gateway.after_commit = step
        gateway.run(WEEK)
        deliver(0)
        return [
            Figure("Points of 7 days", outbox.totals.committed, at_least=6 * WEEK),
            exactly("Committed less stored", outbox.totals.committed - influx.count_points()),
            Figure("Memory growth after the first hour", most_memory - first_memory, "MB", 5),
            Figure("Of that, after the first day", most_memory - first_day, "MB"),
            Figure("Largest size of the state folder", most_bytes / 1e6, "MB", at_most=5),
        ]


def measure() -> Iterator[Figure]:
    yield from in_fresh_process(_run)
