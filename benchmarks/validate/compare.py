"""`compare` on the files of measured records, with no settings. The model frames are two builds of
one frame, and their true losses come from each storey's shear over its drift. The other changes are
made by resampling the second half of a record, which lowers every frequency by a known share.
"""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import scipy.signal
import yaml

from agent.commands.compare.command import Request, compare_files
from benchmarks.figures import Case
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
    case = Case(f"{name}, its two halves", 1, "none")
    yield case.count("`no change`", same["changed"] is False, at_least=1)
    case = Case(f"{name}, one half {100 * fall:g} % lower", 1, "none")
    yield case.count("`changed`", other["changed"] is True, at_least=1)
    changes, stds = np.array([(mode["change"], mode["std"]) for mode in other["modes"]]).T
    yield case.figure("mean change", 100 * np.average(changes, weights=stds**-2), "%")
    worst = np.abs((changes + fall) / stds).max()
    yield case.figure(f"worst error of {len(stds)} modes, in stated deviations", worst, at_most=2)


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
    for shaking, name, most in (("northridge", "Northridge", 5), ("sine15", "a sine", None)):
        stiff = DATA / f"model-frames/stiff_{shaking}.csv"
        damage = compare_files(Request(stiff, flexible, folder / "site.yaml"))["damage"]
        losses = [100 * damage.get(name, {"loss": 0})["loss"] for name in ("k1", "k2", "k3")]
        case = Case(f"Stiff model frame under {name}, then the flexible", 1, "uniform `shear`")
        off = np.abs(np.subtract(losses, [78, 77, 80])).max()
        yield case.figure("worst error of the losses of 78, 77 and 80 %", off, "points", most)


def _hotel():
    files = sorted((DATA / "hotel").glob("eq*.csv"))
    found = [compare_files(Request(*pair, base="ground")) for pair in itertools.pairwise(files)]
    case = Case("Hotel, each earthquake and the next, with `--base`", len(found), "none")
    yield case.count("`no change`", sum(facts["changed"] is False for facts in found))
    unexplained = sum(bool(facts["changed"]) and not facts["notes"] for facts in found)
    yield case.count("`changed`, with no note of a harmless cause", unexplained, at_most=0)


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _frames(folder)
        yield from _halves(folder, "Timber building", real_structures.timber_building(), 0.015)
        yield from _halves(folder, "Six-storey frame", real_structures.six_storey(), 0.01)
    yield from _hotel()
