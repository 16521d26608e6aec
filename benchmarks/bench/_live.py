"""`structwatch run` beside `structwatch emulate` in real time, measured from inside the run."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import yaml

FRAME = {
    "kind": "shear",
    "masses": [10000, 8000, 8000, 8000, 8000],
    "stiffnesses": [1e7, 1e7, 9e6, 9e6, 9e6],
    "damping": {"ratio": 0.01},
}


def run_live(site, seconds, lost=0.0):
    """Return the figures of `_observe` for a site, given as a mapping, with a broker to send to.

    Processor time and latency count from the first estimate, which waits for some periods of data.
    A share of the samples is `lost` on purpose.
    """
    from tests.support.servers import Mosquitto

    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        path = folder / "site.yaml"
        publish = {"mqtt": {"host": "127.0.0.1", "port": broker.port}}
        path.write_text(yaml.safe_dump(site | {"publish": publish}))
        emulate = [sys.executable, "-m", "agent", "emulate", str(path)]
        with subprocess.Popen(emulate, stdout=subprocess.PIPE) as bench:
            try:
                assert b"ready" in bench.stdout.readline()
                run = [sys.executable, "-m", __name__, str(path), str(seconds), str(lost)]
                return json.loads(subprocess.run(run, stdout=subprocess.PIPE, check=True).stdout)
            finally:
                bench.terminate()


def short_gaps(site, seconds, share):
    """Return (samples, channels), true where lost. Each three channels, which are one sensor's,
    lose their `share` in gaps of 5 to 35 samples."""
    random, count = np.random.default_rng(0), round(seconds * site.sample_rate)
    gaps = np.zeros((count, len(site.channels)), dtype=bool)
    for first in range(0, len(site.channels), 3):
        for start in random.integers(0, count, round(share * count / 20)):
            gaps[start : start + random.integers(5, 36), first : first + 3] = True
    return gaps


def _reading():
    """Return the processor time of the sensors' threads."""
    readers = [thread.ident for thread in threading.enumerate() if thread.name == "sensor"]
    return sum(time.clock_gettime(time.pthread_getcpuclockid(reader)) for reader in readers)


def _stolen():
    """Return the s for which the host of a virtual machine has kept its cores waiting."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def _megabytes(name):
    status = Path("/proc/self/status").read_text()
    return int(status.partition(f"{name}:")[2].split()[0]) * 1024 / 1e6


def _observe(path, seconds, lost):
    from agent.acquisition.acquisition import Acquisition
    from agent.emulation.choice import choose_bench
    from agent.pipeline.pipeline import Pipeline
    from agent.service.service import run_service
    from agent.site.schema import load_site

    site, read, process = load_site(path), Acquisition.read, Pipeline.process
    rate, live, rows = site.sample_rate, [], {"read": 0, "fed": 0, "work": 0.0}
    ticks, latencies, blocks, gaps = [], [], [], short_gaps(site, seconds, lost)
    delay = min(sensor.build().spec.delay for sensor in site.sensors)  # from motion to arrival

    def counted_read(acquisition, timeout):
        live[:] = [acquisition]
        started, values = time.thread_time(), read(acquisition, timeout)
        rows["work"] += time.thread_time() - started
        rows["read"] += len(values)
        return values

    def timed_process(pipeline, values):
        masked = gaps.take(rows["fed"] + np.arange(len(values)), axis=0, mode="wrap")
        started = time.thread_time()
        results = process(pipeline, np.where(masked, np.nan, values))
        blocks.extend([time.thread_time() - started] * bool(live))
        rows["fed"] += len(values) * bool(live)
        if live and len(results):
            now = time.monotonic()
            first = live[0].origin + (rows["read"] - rows["fed"] + results.start) / rate
            if ticks:
                latencies.append(now - first - delay - np.arange(len(results)) / rate)
            ticks.append((now, time.process_time(), rows["work"] + _reading()))
        return results

    Acquisition.read, Pipeline.process = counted_read, timed_process
    stolen = _stolen()
    run_service(site, choose_bench(site, False, None), seconds, lambda: False)
    sampled, processor, acquiring = np.subtract(ticks[-1], ticks[0])
    health = live[0].health()
    return {
        "share": processor / sampled,
        "acquiring": acquiring / sampled,
        "megabytes": _megabytes("VmHWM"),
        "code": _megabytes("RssFile"),
        "latency": np.percentile(np.concatenate(latencies), 99),
        "longest": np.concatenate(latencies).max(),
        "block": max(blocks),
        "stolen": (_stolen() - stolen) / seconds,
        "load": os.getloadavg()[0],
        "gaps": sum(sensor.gaps for sensor in health),
        "lost": sum(s.lost_samples for s in health)
        / sum(s.samples + s.lost_samples for s in health),
    }


if __name__ == "__main__":
    print(json.dumps(_observe(Path(sys.argv[1]), *map(float, sys.argv[2:]))))
