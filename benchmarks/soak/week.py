"""Seven days online with `auto` and the damage monitor, on a passed-in clock. The site has three
storeys with a sensor on each, at 10 Hz, and a ring of 20 MB. It reads and commits 30 s at a go."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from agent.acquisition.collector import freeze_loaded_objects
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.results import Summary
from agent.service.heap import share_one_heap, tidy_heap
from agent.service.service import resume_pipeline
from agent.store.store import open_store, store_path
from benchmarks.figures import Figure
from benchmarks.soak._common import exactly, in_fresh_process, scratch
from tests.support.chain import command, watched_site
from tests.support.gateway import Gateway, resident_megabytes, site_file
from tests.support.servers import InfluxDb, Mosquitto, bridge_process, wait_until

WEEK, DAY, HOUR = 7 * 86_400, 86_400, 3600
_SITE = {"sample_rate": 10, "raw_megabytes": 20}
_LEAD_POINTS = 5000  # by which the simulation may outrun delivery


def _size(paths: Iterable[Path]) -> int:
    return sum(path.stat().st_size for path in paths if path.is_file())


def _from_last_daily_copy(folder: Path) -> Summary:
    fetch, site = ("export", folder / "bridge.yaml", "tower"), watched_site(folder / "new", **_SITE)
    *_, daily, _at_the_end = re.findall(r"state-\w+", command(*fetch))
    command(*fetch, daily, "--out", folder / "copy")
    command("restore", site_file(site, folder), folder / "copy")
    with open_store(store_path(site)) as store:
        return resume_pipeline(site, None, store, "measured").summary()


def _run() -> list[Figure]:
    share_one_heap()  # as `run` does
    with (
        scratch(in_memory=True) as folder,
        Mosquitto(folder) as broker,
        InfluxDb(folder) as influx,
        bridge_process(folder, broker, influx) as bridge,
        Gateway(watched_site(folder / "state", broker.address, **_SITE), block=30) as gateway,
    ):
        gateway.sway_for(2**18)  # a shorter period would be taken for a hundred steady tones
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
            # Not `glob`, which interns its pattern: in 16,000 calls Python's table of such strings
            # fills up, and grows by 2 MB.
            most_bytes = max(most_bytes, _size(gateway.site.state_dir.iterdir()))

        bridge.wait_for_log("connected")
        Pipeline(gateway.site).warm_up()  # as `run` does, too
        freeze_loaded_objects()
        tidy_heap()  # or what the start has freed would hide growth
        gateway.after_commit = step
        gateway.run(WEEK)
        deliver(0)
        summary, restored = gateway.pipeline.summary(), _from_last_daily_copy(folder)
        lost = summary.fatigue["base"].counted_seconds - restored.fatigue["base"].counted_seconds
        return [
            Figure("Points of 7 days", outbox.totals.committed, at_least=6 * WEEK),
            exactly("Committed less stored", outbox.totals.committed - influx.count_points()),
            Figure("Memory growth after the first hour", most_memory - first_memory, "MB", 5),
            Figure("Of that, after the first day", most_memory - first_day, "MB"),
            Figure("Largest size of the store's files", most_bytes / 1e6, "MB", at_most=5),
            Figure("Size of the ring", _size(folder.glob("state/*.raw/*")) / 1e6, "MB", 20),
            Figure("A new card from the last daily copy: fatigue lost", lost / HOUR, "h", 24),
            exactly("Learnt baselines that it has", restored.baseline == "learnt", 1),
        ]


def measure() -> Iterator[Figure]:
    yield from in_fresh_process(_run)
