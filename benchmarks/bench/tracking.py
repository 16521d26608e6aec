"""The whole of `structwatch replay` with `auto` and tracking, start-up included, on a measured
frame that its model does not fit and on the demo's bridge under lorries."""

import tempfile
from pathlib import Path

import numpy as np
import yaml

import agent.commands.demo
from agent.emulation.sampling import sample
from agent.emulation.world import build_world
from agent.site.schema import load_site
from benchmarks.bench.replay import time_replay
from benchmarks.figures import Figure
from tests.support.real_structures import six_storey

BRIDGE = Path(agent.commands.demo.__file__).parent / "bridge"


def _bridge():
    site = load_site(BRIDGE / "site.yaml")
    return site, sample(site, build_world(site, BRIDGE / "scenario.yaml"), 1200, noise=2e-3).values


def _times_real_time(site, values):
    with tempfile.TemporaryDirectory() as name:
        folder, settings = Path(name), site.model_dump(mode="json", exclude_unset=True)
        (folder / "site.yaml").write_text(yaml.safe_dump(settings))
        times = np.arange(len(values)) / site.sample_rate
        header = ",".join(["time", *(channel.name for channel in site.channels)])
        for file, rows in (("start.csv", 30 * site.sample_rate), ("record.csv", len(values))):
            table = np.column_stack([times, values])[: int(rows)]
            np.savetxt(folder / file, table, "%.9g", ",", header=header, comments="")
            seconds, _ = time_replay(folder, folder / file)  # the first may have to compile
    return len(values) / site.sample_rate / seconds


def measure():
    frame = six_storey()
    for name, site, values, target in (
        ("The six-storey frame, 133 s at 200 Hz", frame.site, frame.values, 25),
        ("The bridge, 20 minutes at 50 Hz", *_bridge(), 100),
    ):
        yield Figure(name, _times_real_time(site, values), "times real time", at_least=target)
