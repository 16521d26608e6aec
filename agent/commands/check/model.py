"""Whether the sensors suit the model, and this machine the estimator."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from agent.acquisition.pacing import BEAT
from agent.acquisition.wiring import Wiring
from agent.commands.check.findings import Finding, Verdict
from agent.emulation.sampling import sample_blocks
from agent.emulation.world import build_world
from agent.pipeline.pipeline import Pipeline
from agent.site.schema import Site
from drivers.arrays import Floats

_FLAT_SHARE = 0.37  # of a rate; resampling keeps amplitudes up to there
_TRIAL_SECONDS, _TRIAL_WORK = 60.0, 5.0  # s of samples, unless that takes more s of processor
_BUDGET = 0.5  # of one core; the rest is for the sensors and for catching up
_NOISE_SHARE = 1e-3  # of a channel's swing, so that none is perfect


def check_modes(
    site: Site, wirings: Sequence[Wiring], frequencies: Sequence[float]
) -> Iterator[Finding]:
    """`frequencies` are the model's, in Hz, ascending."""
    if not frequencies:
        return
    limits = [("model", _FLAT_SHARE * site.sample_rate, f"`sample_rate` {site.sample_rate:g} Hz")]
    for wiring in wirings:
        spec = wiring.driver.spec
        limit = min(_FLAT_SHARE * spec.rate, 0.7 * (spec.bandwidth or spec.rate))
        if limit < limits[0][1] and not wiring.only_temperature:
            limits.append((f"sensor {wiring.name}", limit, f"its `rate` {spec.rate:.5g} Hz"))
    span = f"{frequencies[0]:.3g} to {frequencies[-1]:.3g} Hz"
    yield Finding(Verdict.OK, "model", f"{len(frequencies)} modes, {span}")
    for subject, limit, setting in limits:
        if beyond := [frequency for frequency in frequencies if frequency > limit]:
            yield Finding(
                Verdict.WARNING,
                subject,
                f"mode {len(frequencies) - len(beyond) + 1} ({beyond[0]:.3g} Hz) and up lie "
                f"near or above the Nyquist frequency or the filter's corner: {setting} is true "
                f"only to {limit:.3g} Hz. Raise it if those modes carry stress",
            )


def check_estimator(site: Site, pipeline: Pipeline) -> Iterator[Finding]:
    """Report what the estimator cannot see, and time it on the emulated structure."""
    pipeline.warm_up()
    for warning in pipeline.summary().warnings:
        yield Finding(Verdict.WARNING, "estimator", warning)
    share = _time(site, pipeline)
    text = f"{pipeline.summary().estimator} takes {share:.1%} of one core of this machine"
    if share <= _BUDGET:
        yield Finding(Verdict.OK, "estimator", f"{text}; its budget is {_BUDGET:.0%}")
    else:
        yield Finding(
            Verdict.WARNING if share < 1 else Verdict.FAILED,
            "estimator",
            f"{text}, over its budget of {_BUDGET:.0%}; lower `sample_rate` or `particles`, "
            "or track less",
        )


def _time(site: Site, pipeline: Pipeline) -> float:
    """Return the processor time for each second of samples."""
    block = max(round(BEAT * site.sample_rate), 1)
    seconds = max(_TRIAL_SECONDS, 10 / site.sample_rate)
    work, rows = 0.0, 0
    for sampled in sample_blocks(site, build_world(site), seconds, block=20 * block):
        values = _with_some_noise(sampled.values, seed=rows)
        for first in range(0, len(values), block):
            started = time.process_time()
            pipeline.process(values[first : first + block])
            work += time.process_time() - started
            rows += len(values[first : first + block])
            if work > _TRIAL_WORK:
                return work * site.sample_rate / rows
    return work * site.sample_rate / rows


def _with_some_noise(values: Floats, seed: int) -> Floats:
    noise = np.random.default_rng(seed).standard_normal(values.shape)
    noisy: Floats = values + _NOISE_SHARE * values.std(axis=0) * noise
    return noisy
