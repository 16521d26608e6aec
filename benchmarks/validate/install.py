"""First runs in fresh environments outside the checkout. The git URL installs what is committed,
and compiles the kernels as it does. The wheel has none, as if it were from another machine.
"""

import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from urllib.request import urlopen

import numpy as np

from agent.api import build_world, load_site, sample
from benchmarks.figures import Case, Figure
from estimators.methods.registry import KINDS
from tests.support.manual import TUTORIALS, blocks

CHECKOUT = Path(__file__).parents[2]
SECONDS = 15
SITE = """
site: first
sample_rate: 100
structure: {kind: shear, masses: [1e4, 1e4], stiffnesses: [1e7, 1e7], damping: {ratio: 0.02}}
loads: [{name: quake, ground: true}]
channels: [{name: a1, dof: 1}, {name: a2, dof: 2}, {name: ag, load: quake}]
hotspots: [{name: base, stress: {u1: 4000}, curve: {detail_category: 71}}]
"""
CASE = Case("", 1, "the demo's own, which is a little off")
_PINNED = dict.fromkeys(("PIP_CONSTRAINT", "PIP_BUILD_CONSTRAINT"), CHECKOUT / "constraints.txt")
_BORROWED = ("PYTHONPATH", "NUMBA_CACHE_DIR")
_CLEAN = {name: value for name, value in os.environ.items() if name not in _BORROWED}


def _run(*command: str | Path, **variables: str | Path) -> float:
    """Return the command's processor time in s."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, capture_output=True, env=_CLEAN | variables)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _install(folder: Path, requirement: str | Path) -> float:
    _run(sys.executable, "-m", "venv", folder)
    return _run(folder / "bin/pip", "install", requirement, **_PINNED)


def _replays(folder: Path) -> Iterator[Figure]:
    """Each estimator's first replay of 30 s, over its second."""
    site, record = folder / "site.yaml", folder / "record.csv"
    site.write_text(SITE)
    sampled = sample(load_site(site), build_world(load_site(site)), 30)
    rows = np.column_stack([sampled.times, sampled.values])
    np.savetxt(record, rows, delimiter=",", header="time,a1,a2,ag", comments="")
    command = [folder / "bin/structwatch", "replay", site, record, "--out", folder / "replayed"]
    for settings in [*(f"kind: {kind}" for kind in KINDS), "track: [stiffness]"]:
        site.write_text(f"{SITE}estimator: {{{settings}}}")
        first, second = _run(*command), _run(*command)
        yield Figure(
            f"Git: first `replay` over the second, `{settings}`", first / second, at_most=3
        )


def _demo(program: Path, folder: Path) -> tuple[float, float]:
    """Return the seconds from launch to the first estimate, and the displacement error."""
    command = [program, "demo", "--seconds", str(SECONDS), "--no-browser", "--out", "out"]
    start = time.monotonic()
    with subprocess.Popen(
        command, cwd=folder, env=_CLEAN, stdout=subprocess.PIPE, text=True
    ) as run:
        address, first = run.stdout.readline(), run.stdout.readline()
        wait = time.monotonic() - start
        if not first.startswith("First estimate"):
            raise RuntimeError(f"the demo gave no estimate: {address}{first}")
        with urlopen(re.search(r"http://\S+", address)[0], timeout=30) as answer:
            page = answer.read()
        run.communicate()
    summary = json.loads((folder / "out/summary.json").read_text())
    rows = len((folder / "out/estimates.csv").read_text().splitlines()) - 1
    drawn = all(
        b"Plotly.react" in html for html in (page, (folder / "out/report.html").read_bytes())
    )
    if run.returncode or not drawn or rows != SECONDS * summary["sample_rate"]:
        raise RuntimeError(f"the demo exited {run.returncode} with {rows} rows; pages: {drawn}")
    return wait, summary["truth"]["displacement_error"]


def _tutorial(environment: Path) -> int:
    """Return in how many of the three samples the tutorials' commands name the right member."""
    folder, path = environment / "tutorial", f"{environment / 'bin'}{os.pathsep}{_CLEAN['PATH']}"
    folder.mkdir()
    for page in TUTORIALS:
        script = "".join(b.text for b in blocks([page], "sh") if b.heading != "Your own recording")
        _run("sh", "-ec", f"cd '{folder}'\n{script}", PATH=path)
    return sum(
        list(json.loads((folder / name / "results/summary.json").read_text())["damage"]) == [member]
        for name, member in (("building", "k3"), ("bridge", "span2"), ("tower", "segment1"))
    )


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        git, wheel = Path(name, "git"), Path(name, "wheel")
        seconds = _install(git, f"git+{CHECKOUT.as_uri()}")
        yield Figure("Git: installing, processor time", seconds, "s")
        installed = set(git.rglob("*.nbc"))
        (first, _), (second, error) = (_demo(git / "bin/structwatch", git) for _ in range(2))
        yield Figure("Git: first estimate of the second `demo`", second, "s", at_most=5)
        yield Figure("Git: the first `demo`'s over that", first / second, at_most=3)
        yield Figure(f"Git: displacement error over {SECONDS} s", 100 * error, "%")
        yield from _replays(git)
        late = set(git.rglob("*.nbc")) - installed
        yield Figure("Git: kernels that those runs compiled", len(late), at_most=0)
        yield Figure("Git: the tutorials' losses that are named, of 3", _tutorial(git), at_least=3)

        build = [sys.executable, "-m", "build", "--wheel", "--outdir", name, CHECKOUT]
        _run(*build, HATCH_BUILD_NO_HOOKS="true")
        seconds = _install(wheel, next(Path(name).glob("*.whl")))
        yield Figure("Wheel: installing, processor time", seconds, "s")
        first, _ = _demo(wheel / "bin/structwatch", wheel)
        yield Figure("Wheel: first estimate of the first `demo`", first, "s", at_most=30)
        yield Figure(
            "Wheel: the tutorials' losses that are named, of 3", _tutorial(wheel), at_least=3
        )
