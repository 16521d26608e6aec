"""Fatigue through `replay` beside the `rainflow` package, and against the emulator's truth."""

import io
import json
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import rainflow
from scipy import signal

from agent.commands.replay import run_replay
from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.world import build_world
from agent.pipeline.pipeline import Pipeline
from agent.site.schema import Site
from benchmarks.figures import Figure
from tests.support.cases import changed
from tests.support.measured import DATA
from tests.support.recordings import SITE

_CURVE = {"log_a": 12.164, "m": 3}
_GAUGE = {"name": "e", "quantity": "strain", "gauge": {"u3": 0.02, "u2": -0.02}, "noise": 2e-6}
_WIND = "loads: [{kind: wind, dof: 5, rms: 2e4, mean: 3e4, time_scale: 20}]"


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        total, peer = _replay(folder, DATA / "loggers/rail_bridge_strain.txt", 1024, column=2)
        yield Figure(
            "Rail bridge: damage against `rainflow`", _off(total["damage"], peer), "%", 0.2
        )

        spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=20_000))
        spectrum[8000:] = 0
        fine = 5e-3 * np.fft.irfft(spectrum, 32 * 20_000)
        np.savetxt(folder / "wide.txt", fine[::32])
        total, peer = _replay(folder, folder / "wide.txt", 20, column=1)
        what, true = "White stress to 0.4 of the rate", _miner(2e5 * fine)
        yield Figure(f"{what}: damage against `rainflow`", _off(total["damage"], peer), "%", 0.2)
        yield Figure(f"{what}: `damage` against the continuous signal", _off(peer, true), "%")
        corrected = _off(total["corrected_damage"], true)
        yield Figure(f"{what}: `corrected_damage` against it", corrected, "%", at_most=1)

        (folder / "wind.yaml").write_text(_WIND)
        yield from _slow_wind(folder / "wind.yaml")
    yield from _life_intervals()


def _miner(stress) -> float:
    return sum(n * size**3 for size, n in rainflow.count_cycles(stress)) / 10 ** _CURVE["log_a"]


def _off(found: float, true: float) -> float:
    return 100 * abs(found / true - 1)


def _gauge_site(rate: float, **channel) -> dict:
    return SITE | {
        "sample_rate": rate,
        "channels": [{"name": "e", "quantity": "strain", **channel}],
        "hotspots": [{"name": "weld", "stress": {"e": 2e5}, "curve": _CURVE}],
    }


def _replay(folder: Path, file: Path, rate: float, column: int) -> tuple[dict, float]:
    (folder / "site.yaml").write_text(json.dumps(_gauge_site(rate, column=column)))
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        run_replay(folder / "site.yaml", [file], folder)
    stress = np.genfromtxt(folder / "estimates.csv", delimiter=",", names=True)["stress_weld"]
    total = json.loads((folder / "summary.json").read_text())["fatigue"]["weld"]
    return total, _miner(stress[np.isfinite(stress)])


def _slow_wind(scenario: Path) -> Iterator[Figure]:
    hotspot = {"name": "weld", "stress": {"u1": 4000}, "curve": _CURVE}
    blind = changed(reference_site("field"), hotspots=[hotspot])
    gauged = changed(blind, channels=[*blind.channels, _GAUGE])
    sampled = sample(gauged, build_world(gauged, scenario, seed=1), 600)
    true = 4000 * sampled.truth.displacement[:, 0]
    for what, site in (("accelerometers alone", blind), ("and a gauge on storey 3", gauged)):
        pipeline = Pipeline(site)
        pieces = pipeline.process(sampled.values[:, : len(site.channels)]), pipeline.finish()
        stress = np.vstack([p.mean for p in pieces])[:, pipeline.outputs.combination_columns.start]
        total, what = pipeline.summary().fatigue["weld"], f"Slow wind, {what}"
        error = 100 * np.linalg.norm(stress - true) / np.linalg.norm(true)
        yield Figure(f"{what}: error in base stress", error, "%")
        yield Figure(f"{what}: error in damage", _off(total.damage, _miner(true)), "%")
        yield Figure(f"{what}: `band_low`", total.band_low, "Hz")


def _life_intervals(runs: int = 100, seconds: int = 600) -> Iterator[Figure]:
    """A mode of 2 Hz and 1 % damping. The mean rate of all runs stands for the true one."""
    site = Site.model_validate(_gauge_site(100))
    totals = []
    for seed in range(runs):
        pipeline = Pipeline(site)
        force = np.random.default_rng(seed).normal(0, 1e-3, (100 * seconds, 1))
        pipeline.process(signal.lfilter(*signal.iirpeak(2, 50, fs=100), force, axis=0))
        pipeline.finish()
        totals.append(pipeline.summary().fatigue["weld"])
    life = seconds / np.mean([total.corrected_damage for total in totals])
    held = np.mean([t.remaining_life_low < life < t.remaining_life_high for t in totals])
    yield Figure("Remaining life from 10 minutes: the interval holds", 100 * held, "%", 99, 88)
