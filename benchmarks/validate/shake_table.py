"""The base motion of a model frame, from the unchanged files of its three floors. The commands are
`identify --fit` and `replay`, and they are not given the base's own sensor. Each sensor has its own
clock, and the top one is reversed. The mode shapes show that the file named `2nd` is from the first
floor, and `1st` from the second.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from benchmarks.figures import Case
from benchmarks.validate._commands import replay, structwatch
from tests.support.accuracy import in_band
from tests.support.measured import DATA

_MODEL = "`shear` with equal masses, fitted to this record"
_RATE, _MOST_LAG = 120, 5
_FILES = sorted((DATA / "shake-table").resolve().glob("*.csv"))


def _site(top_scale: int, **keys: float) -> dict[str, Any]:
    """The masses are not known, and the stiffnesses are a guess for `identify` to correct."""
    structure = {"masses": [1] * 3, "stiffnesses": [2000] * 3, "damping": {"ratio": 0.02}}
    channels = [
        {"name": f"a{dof}", "dof": dof, "file": f"flexible_{name}.csv", "column": "Acc_X", **keys}
        for dof, name in enumerate(["2nd", "1st", "3rd"], 1)
    ]
    channels[-1]["scale"] = top_scale
    return {
        "site": "shake-table",
        "sample_rate": _RATE,
        "structure": {"kind": "shear", **structure},
        "loads": [{"name": "quake", "ground": True}],
        "channels": channels,
    }


def _fitted() -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        guess, fitted = Path(folder, "guess.yaml"), Path(folder, "fitted.yaml")
        guess.write_text(yaml.safe_dump(_site(-1)))
        structwatch("identify", *_FILES, "--fit", guess, "--out", fitted)
        return {"structure": yaml.safe_load(fitted.read_text())["structure"]}


def _correlation(site: dict[str, Any]) -> float:
    """The base's clock is not known either, so the best small lag stands."""
    measured = np.loadtxt(_FILES[-1], delimiter=",", skiprows=8, usecols=5)
    estimated = replay(site, *_FILES)[0]["quake"][: len(measured)]
    ours, theirs = (in_band(series, _RATE, (1, 20)) for series in (estimated, measured))
    lags = range(-_MOST_LAG, _MOST_LAG + 1)
    return max(np.corrcoef(np.roll(ours, lag), theirs)[0, 1] for lag in lags)


def measure():
    fitted = _fitted()
    warnings = replay(_site(1) | fitted, *_FILES)[1]["warnings"]
    named = any("revers" in text and "'a3'" in text for text in warnings)
    yield Case("As recorded", 1, _MODEL).count("warned of the top sensor", named, at_least=1)
    chosen = f"the best of {2 * _MOST_LAG + 1} lags against the base's sensor"
    for name, keys, least in (
        ("Top sensor turned", {}, 0.7),
        ("The same, with the floors' clocks not aligned", {"lag": 0}, None),
    ):
        what = "correlation with the measured base motion, 1 to 20 Hz"
        found = _correlation(_site(-1, **keys) | fitted)
        yield Case(name, 1, _MODEL, chosen).figure(what, found, at_least=least)
