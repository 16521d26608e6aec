"""200 gateways bring their backlogs to one bridge at once, through a broker with stock limits.
The points are made up, so no estimator runs.

The peer is influxdb-client writing the same lines straight to the database, with no broker.
"""

import logging
import time
from collections.abc import Iterator

from influxdb_client import InfluxDBClient

from benchmarks.figures import Figure
from benchmarks.soak._common import exactly, scratch
from tests.support.drills import Fleet, backlog
from tests.support.servers import InfluxDb, Mosquitto, bridge_process

GATEWAYS, SECONDS = 200, 1000


def _write_directly(influx: InfluxDb) -> float:
    bodies = [b"".join(batch.payload for batch in backlog(f"s{n}", SECONDS)) for n in range(20)]
    influx.query("CREATE DATABASE peer")
    began = time.monotonic()
    with InfluxDBClient(influx.url) as client:
        for body in bodies:
            client.api_client.call_api(
                "/write",
                "POST",
                query_params=[("db", "peer")],
                body=body,
                header_params={"Content-Type": "text/plain"},
            )
    return sum(body.count(b"\n") for body in bodies) / (time.monotonic() - began)


def measure() -> Iterator[Figure]:
    logging.getLogger("agent").setLevel(logging.ERROR)  # gateways remark on a slow receipt
    with (
        scratch() as folder,
        Mosquitto(folder) as broker,
        InfluxDb(folder) as influx,
        bridge_process(folder, broker, influx) as bridge,
        Fleet(broker) as fleet,
    ):
        for site in (f"site-{number}" for number in range(GATEWAYS)):
            fleet.add(site, backlog(site, SECONDS))
        points = fleet.waiting
        bridge.wait_for_log("connected")
        began, used = time.monotonic(), bridge.processor_seconds
        fleet.drain()
        seconds, used = time.monotonic() - began, bridge.processor_seconds - used
        yield exactly(f"Lost of {points:,} points", points - influx.count_points())
        yield Figure("Gateways to database", points / seconds / 1e3, "thousand points/s", None, 30)
        yield Figure("In the bridge's own processor time", points / used / 1e3, "thousand points/s")
        yield Figure("influxdb-client alone", _write_directly(influx) / 1e3, "thousand points/s")
