"""Memory and speed of `structwatch replay`, and its reading and writing beside NumPy's."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from agent.pipeline.results import Results
from agent.recordings.recording import Recording
from agent.report.estimates import row_lines
from agent.site.schema import Site, load_site
from benchmarks.figures import Figure

SITE = """
site: bench
sample_rate: 100
structure: {kind: shear, masses: [1e4, 1e4, 1e4], stiffnesses: [1e7, 1e7, 1e7],
            damping: {ratio: 0.02}}
loads: [{name: wind, dof: 3}]
channels: [{name: a1, dof: 1}, {name: a2, dof: 2}, {name: a3, dof: 3}]
hotspots: [{name: base, stress: {u1: 4000}, curve: {detail_category: 71}}]
"""
ROWS = 250_000  # about 10 MB
# A child's peak memory starts at its parent's, so a small process stands in between.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def _write_record(path: Path, blocks: int) -> None:
    values = np.random.default_rng(0).normal(0, 0.1, (ROWS, 3))
    cells = [f",{a:.7f},{b:.7f},{c:.7f}\n" for a, b, c in values.tolist()]
    with path.open("w") as file:
        file.write("time,a1,a2,a3\n")
        for first in range(0, blocks * ROWS, ROWS):
            file.writelines(f"{row / 100:.2f}{rest}" for row, rest in enumerate(cells, first))


def time_replay(folder: Path, record: Path) -> tuple[float, float]:
    """Return the processor time in s and the peak memory in MB of the whole command."""
    command = [sys.executable, "-m", "agent", "replay", "site.yaml", record, "--out", "out"]
    measured = [sys.executable, "-c", _MEASURE, *command]
    # An installed package has its bytecode. Here the first run leaves it for the next.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    done = subprocess.run(measured, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
    seconds, kilobytes = map(float, done.stdout.split())
    return seconds, kilobytes / 1e3


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _read(site: Site, record: Path) -> None:
    list(Recording(site, [record]).blocks(10_000))


def _beside_numpy(folder: Path, record: Path) -> Iterator[Figure]:
    site = load_site(folder / "site.yaml")
    columns = np.loadtxt(record, delimiter=",", skiprows=1)
    for name, separator, style in (("CSV", ",", "%.7f"), ("columns of spaces", " ", "%16.7f")):
        # A file is judged only once however often it is opened, so each turn has its own.
        copies = [folder / f"{name}-{turn}.txt" for turn in range(5)]
        header = separator.join(["time", "a1", "a2", "a3"])
        np.savetxt(copies[0], columns, style, separator, header=header, comments="")
        for copy in copies[1:]:
            shutil.copy(copies[0], copy)
        load = partial(np.loadtxt, delimiter=separator.strip() or None, skiprows=1)
        turns = [(_seconds(partial(_read, site, c)), _seconds(partial(load, c))) for c in copies]
        ours, theirs = np.min(turns, axis=0).tolist()
        yield Figure(f"Reading {name}", copies[0].stat().st_size / 1e6 / ours, "MB/s")
        yield Figure(
            f"Reading {name}, speed over `numpy.loadtxt`", theirs / ours, "times", at_least=1
        )
    mean = np.random.default_rng(0).normal(0, 1e-3, (10_000, 8))
    results = Results(0, mean, mean, abs(mean), np.ones(len(mean), bool))
    table = np.column_stack([np.arange(len(mean)) / 100, mean, abs(mean)])
    ours = _seconds(lambda: [row_lines(results, 100) for _ in range(20)])
    theirs = _seconds(lambda: [np.savetxt(io.BytesIO(), table, "%.9g", ",") for _ in range(20)])
    yield Figure("Writing, speed over `numpy.savetxt`", theirs / ours, "times", at_least=1)


def tenfold(folder: Path, blocks: int) -> Iterator[Figure]:
    """Replay a record of `blocks` times 10 MB in `folder`, and one ten times as long."""
    (folder / "site.yaml").write_text(SITE)
    first, short, long = (folder / f"{name}.csv" for name in ("first", "short", "long"))
    for path, count in ((first, 1), (short, blocks), (long, 10 * blocks)):
        _write_record(path, count)
    time_replay(folder, first)  # compiles the kernels
    short_time, short_memory = time_replay(folder, short)
    long_time, long_memory = time_replay(folder, long)
    rate = 10 * blocks * ROWS / long_time / 1e3
    yield Figure(f"Whole command, {long.stat().st_size / 1e6:.0f} MB", rate, "thousand rows/s")
    yield Figure("Time over that of a tenth of it", long_time / short_time, at_most=12)
    yield Figure("Peak memory", long_memory, "MB", at_most=400)
    yield Figure("Memory over that of a tenth of it", long_memory / short_memory, at_most=1.1)
    yield Figure("Report", (folder / "out/report.html").stat().st_size / 1e6, "MB", at_most=10)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        yield from tenfold(Path(name), 1)
        yield from _beside_numpy(Path(name), Path(name, "short.csv"))
