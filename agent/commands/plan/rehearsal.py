"""Runs the real pipeline on the emulated structure, so that a plan needs no theory of its own."""

from typing import NamedTuple

import numpy as np
import scipy.signal

from agent.emulation.sampling import sample_blocks
from agent.emulation.scenarios import scenario_settings
from agent.emulation.schema import AmbientSettings, ScenarioSettings
from agent.emulation.world import build_world
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.plant import build_plant
from agent.site.schema import Site
from estimators.damage import thresholds
from estimators.methods.shape_error import STRESS_ERROR
from estimators.numerics.arrays import Floats

_FRAMES = thresholds.LEARNT_FRAMES + 2 * thresholds.LASTING_FRAMES
_TRAFFIC_SECONDS = 600.0  # for twenty lorries, as the errors of a few depend on which they were
_OVERSAMPLING = 3  # for a filter against aliasing, as a chip has
_SETTLING = 0.1  # of the record, left out of the errors
_GAUGE_NOISE = 1e-3  # of the RMS of a channel that states no noise


class Forecast(NamedTuple):
    seconds: float  # of healthy data that the figures are for
    detectable: dict[str, float]  # by member: the least loss that would be confirmed
    stress_errors: dict[str, float]  # by hot spot: the RMS error over the stress's own


def usual_loads(site: Site, vibration: float) -> ScenarioSettings:
    """Return ambient vibration of this RMS in m/s², and a beam's traffic."""
    traffic = [x for x in scenario_settings(site, "default").loads if x.kind == "crossing"]
    return ScenarioSettings(loads=[AmbientSettings(kind="ambient", response=vibration), *traffic])


def baseline_seconds(site: Site) -> float:
    first_mode = build_plant(site, [None] * len(site.channels)).structure.frequencies[0]
    seconds = float(_FRAMES * thresholds.FRAME_PERIODS / first_mode)
    return max(seconds, _TRAFFIC_SECONDS) if any(load.moving for load in site.loads) else seconds


def emulate(
    site: Site, scenario: ScenarioSettings, seconds: float, seed: int = 0
) -> tuple[Floats, Floats]:
    """Return the readings (samples, channels), and the true stress (samples, hot spots) in MPa."""
    fine = site.model_copy(update={"sample_rate": _OVERSAMPLING * site.sample_rate})
    blocks = sample_blocks(fine, build_world(site, scenario, seed), seconds, noise=0.0)
    exact = np.vstack([np.column_stack([each.values, *each.stress.values()]) for each in blocks])
    exact = scipy.signal.resample_poly(exact, 1, _OVERSAMPLING, window=("kaiser", 8.0))
    values, stress = np.hsplit(exact, [len(site.channels)])
    noise = [
        channel.noise or _GAUGE_NOISE * rms
        for channel, rms in zip(site.channels, values.std(axis=0), strict=True)
    ]
    return values + np.random.default_rng(seed).normal(0, noise, values.shape), stress


def assess(site: Site, values: Floats, stress: Floats) -> Forecast:
    """Return what the pipeline makes of a healthy record, given its true `stress`."""
    pipeline, block = Pipeline(site), 10_000
    columns = pipeline.outputs.combination_columns
    rows = [pipeline.process(values[at : at + block]) for at in range(0, len(values), block)]
    estimate = np.vstack([each.mean[:, columns] for each in (*rows, pipeline.finish())])
    settled = slice(round(_SETTLING * len(values)), None)
    errors = np.nanstd((estimate - stress)[settled], axis=0) / stress[settled].std(axis=0).clip(
        1e-300
    )
    by_name = {spot.name: float(error) for spot, error in zip(site.hotspots, errors, strict=True)}
    return Forecast(len(values) / site.sample_rate, pipeline.summary().detectable, by_name)


def rehearse(site: Site, scenario: ScenarioSettings) -> Forecast:
    """The emulated structure is as the site file says, so the error of a real one is added."""
    forecast = assess(site, *emulate(site, scenario, baseline_seconds(site)))
    errors = {name: float(np.hypot(x, STRESS_ERROR)) for name, x in forecast.stress_errors.items()}
    return forecast._replace(stress_errors=errors)
