"""`compare` on measured records, from files, with no settings but a uniform site for the frames.

A half that is resampled has every frequency lower by a known share.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import scipy.signal
import yaml

from agent.commands.compare.command import Request, compare_files
from benchmarks.figures import Figure
from tests.support import real_structures
from tests.support.measured import DATA


def _halves(folder, name, record, fall):
    half, rate = len(record.values) // 2, record.site.sample_rate
    lower = scipy.signal.resample_poly(record.values[half:], 1000, round(1000 * (1 - fall)))
    for file, values in (("a", record.values[:half]), ("b", record.values[half:]), ("c", lower)):
        np.save(folder / f"{file}.npy", values)
    same, other = (
        compare_files(Request(folder / "a.npy", folder / f"{file}.npy", rate=rate)) for file in "bc"
    )
    yield Figure(f"{name}, its halves: `no change`", same["changed"] is False, at_least=1)
    what = f"{name}, one half {100 * fall:g} % lower"
    yield Figure(f"{what}: `changed`", other["changed"] is True, at_least=1)
    changes, stds = np.array([(mode["change"], mode["std"]) for mode in other["modes"]]).T
    yield Figure(f"{what}: mean change", 100 * np.average(changes, weights=stds**-2), "%")
    worst = np.abs((changes + fall) / stds).max()
    yield Figure(f"{what}: worst of {len(stds)} modes, off by", worst, "deviations", at_most=2)


def _frames(folder):
    site = {
        "site": "frames",
        "sample_rate": 120,
        "structure": {"kind": "shear", "masses": [1] * 3, "stiffnesses": [12_000] * 3}
        | {"damping": {"ratio": 0.02}},
        "loads": [{"name": "quake", "ground": True}],
        "channels": [{"name": "ground", "load": "quake"}]
        + [{"name": f"f{floor}", "dof": floor} for floor in (1, 2, 3)],
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    flexible = DATA / "model-frames/flexible_northridge.csv"
    for shaking, most in (("northridge", 5), ("sine15", None)):
        stiff = DATA / f"model-frames/stiff_{shaking}.csv"
        damage = compare_files(Request(stiff, flexible, folder / "site.yaml"))["damage"]
        losses = [100 * damage.get(name, {"loss": 0})["loss"] for name in ("k1", "k2", "k3")]
        what = f"Model frames, `{stiff.stem}` against flexible: worst loss off 78, 77, 80 % by"
        yield Figure(what, np.abs(np.subtract(losses, [78, 77, 80])).max(), "points", at_most=most)


def _hotel():
    files = sorted((DATA / "hotel").glob("eq*.csv"))
    found = [compare_files(Request(*pair, base="ground")) for pair in itertools.pairwise(files)]
    what = f"Hotel, {len(found)} pairs of earthquakes with `--base`"
    yield Figure(f"{what}: `no change`", sum(facts["changed"] is False for facts in found))
    unexplained = sum(bool(facts["changed"]) and not facts["notes"] for facts in found)
    yield Figure(f"{what}: `changed` with no note", unexplained, at_most=0)


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _frames(folder)
        yield from _halves(folder, "Timber building", real_structures.timber_building(), 0.015)
        yield from _halves(folder, "Six-storey frame", real_structures.six_storey(), 0.01)
    yield from _hotel()
