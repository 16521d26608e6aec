"""What fatigue, events and modes cost in a long replay, and what one identification takes."""

import cProfile
import io
import json
import pstats
import tempfile
import time
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np

from agent.commands.replay import run_replay
from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.world import build_world
from agent.pipeline.pipeline import Pipeline
from benchmarks.figures import Figure

_SECONDS = 3600
# The entry points of each part, and its most in per cent.
_PARTS = {
    "Fatigue and its band": ({("hotspots.py", "assess"), ("band.py", "add")}, None),
    "Events": ({("events.py", "update")}, None),
    "Modes": ({("modes.py", "add"), ("modes.py", "job"), ("modes.py", "_identify")}, 5),
}


def measure() -> Iterator[Figure]:
    site = reference_site("field")
    values = sample(site, build_world(site, "field"), _SECONDS).values
    pipeline = Pipeline(site)
    pipeline.warm_up()
    pipeline.modes.add(values)
    start = time.process_time()
    job = pipeline.modes.job()
    copied = time.process_time()
    job()
    yield Figure("One identification, in the background", time.process_time() - copied, "s")
    yield Figure("Its copy of the samples, on the main thread", 1e3 * (copied - start), "ms")

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = site.model_dump(mode="json", exclude_unset=True)
        (folder / "site.yaml").write_text(json.dumps(settings))
        np.savetxt(folder / "hour.csv", values, "%.6g", ",", header="a1,a3,a5", comments="")
        profile = cProfile.Profile(time.process_time)
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            profile.runcall(run_replay, folder / "site.yaml", [folder / "hour.csv"], folder)
    stats = pstats.Stats(profile)
    for part, (entries, most) in _PARTS.items():
        seconds = sum(
            row[3]
            for (file, _, function), row in stats.stats.items()
            if Path(file).parent.name == "pipeline" and (Path(file).name, function) in entries
        )
        share = 100 * seconds / stats.total_tt
        yield Figure(f"{part}: share of replaying an hour of `field`", share, "%", at_most=most)
