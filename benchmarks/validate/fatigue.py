"""The fatigue sum beside the independent `rainflow` package, and against a simulation's truth. The
railway bridge's strain is a measured record. `corrected_damage` allows for peaks that fall between
samples. The true life is that of another, 50 hours long, record of the same vibration.
"""

import tempfile
from pathlib import Path

import numpy as np
import rainflow
from scipy import signal

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.schema import ScenarioSettings
from agent.emulation.world import build_world
from agent.pipeline.pipeline import Pipeline
from agent.site.schema import Site
from benchmarks.figures import Case
from benchmarks.validate._commands import replay
from tests.support.accuracy import error
from tests.support.cases import changed
from tests.support.measured import DATA
from tests.support.recordings import SITE
from tests.support.stress import stress_of

_CURVE = {"log_a": 12.164, "m": 3}
_GAUGE = {"name": "e", "quantity": "strain", "gauge": {"u3": 0.02, "u2": -0.02}, "noise": 2e-6}
_WIND = {"kind": "wind", "dof": 5, "rms": 2e4, "mean": 3e4, "time_scale": 20}
_MODULUS = 2e5  # MPa
LIFE_SEEDS, TRUE_LIFE_SEEDS = range(100), range(1000, 1050)


def _miner(stress) -> float:
    return sum(n * size**3 for size, n in rainflow.count_cycles(stress)) / 10 ** _CURVE["log_a"]


def _off(found: float, true: float) -> float:
    return 100 * abs(found / true - 1)


def _gauge_site(rate: float, **channel) -> dict:
    return SITE | {
        "sample_rate": rate,
        "channels": [{"name": "e", "quantity": "strain", **channel}],
        "hotspots": [{"name": "weld", "stress": {"e": _MODULUS}, "curve": _CURVE}],
    }


def _counted(name: str, file: Path, rate: float, column: int):
    estimates, summary = replay(_gauge_site(rate, column=column), file)
    case, total, stress = (
        Case(name, 1, "none"),
        summary["fatigue"]["weld"],
        estimates["stress_weld"],
    )
    off = _off(total["damage"], _miner(stress[np.isfinite(stress)]))
    yield case.figure("`damage` against `rainflow`", off, "%", at_most=0.2)
    return case, total


def _white_stress():
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=20_000))
    spectrum[8000:] = 0
    fine = 5e-3 * np.fft.irfft(spectrum, 32 * 20_000)
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(file := Path(folder, "wide.txt"), fine[::32])
        case, total = yield from _counted("White stress up to 0.4 of the rate", file, 20, column=1)
    true = _miner(_MODULUS * fine)
    for key, most in (("damage", None), ("corrected_damage", 1)):
        yield case.figure(
            f"`{key}` against the continuous signal", _off(total[key], true), "%", most
        )


def _slow_wind():
    hotspot = {"name": "weld", "stress": {"u1": 4000}, "curve": _CURVE}
    blind = changed(reference_site("field"), hotspots=[hotspot])
    gauged = changed(blind, channels=[*blind.channels, _GAUGE])
    wind = ScenarioSettings.model_validate({"loads": [_WIND]})
    sampled = sample(gauged, build_world(gauged, wind, seed=1), 600)
    true = 4000 * sampled.truth.displacement[:, 0]
    for sensors, site in (("accelerometers alone", blind), ("with a strain gauge", gauged)):
        stress, _, summary = stress_of(site, sampled.values[:, : len(site.channels)], "weld")
        case = Case(f"Field case (H) in slow wind, {sensors}", 1, "exact")
        off = error(stress - stress.mean(), true - true.mean(), site.sample_rate, after=0)
        yield case.figure("error of the stress at the base, less its mean", 100 * off, "%")
        yield case.figure("error of that mean", _off(stress.mean(), true.mean()), "%")
        off = _off(summary.fatigue["weld"].damage, _miner(true))
        yield case.figure("error of fatigue damage", off, "%")


def _ringing(seed: int, seconds: int):
    """Return the strain of a mode of 2 Hz and 1 % damping, (samples, 1) at 100 Hz."""
    force = np.random.default_rng(seed).normal(0, 1e-3, (100 * seconds, 1))
    return signal.lfilter(*signal.iirpeak(2, 50, fs=100), force, axis=0)


def _life_intervals():
    hourly = [_miner((_MODULUS * _ringing(seed, 3600)[:, 0]).tolist()) for seed in TRUE_LIFE_SEEDS]
    life, held = 3600 / np.mean(hourly) - 600, 0
    site = Site.model_validate(_gauge_site(100))
    for seed in LIFE_SEEDS:
        pipeline = Pipeline(site)
        pipeline.process(_ringing(seed, 600))
        pipeline.finish()
        total = pipeline.summary().fatigue["weld"]
        held += total.remaining_life_low < life < total.remaining_life_high
    case = Case("A gauge on one ringing mode, 10 minutes", len(LIFE_SEEDS), "none")
    yield case.count("remaining life within its 95 % interval", held, at_least=90, at_most=99)


def measure():
    yield from _counted("Railway bridge", DATA / "loggers/rail_bridge_strain.txt", 1024, column=2)
    yield from _white_stress()
    yield from _slow_wind()
    yield from _life_intervals()
