"""Case H, and runs of the pipeline or the monitor that keep only what the damage figures need."""

from typing import NamedTuple

import numpy as np

from agent.emulation.sampling import sample_blocks
from agent.emulation.scenarios import reference_site
from agent.pipeline.damage import DamageWatch
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.plant import build_plant, sees_structure
from agent.pipeline.quality import ChannelQuality
from estimators.damage.monitor import Monitor
from estimators.methods.options import Options
from tests.support.cases import case_world, changed

TRACKING = {"kind": "auto", "track": ["stiffness"]}


class Run(NamedTuple):
    summary: object
    raised: list  # the damage alarms as they were when raised
    truth: dict  # each parameter's last value


def field_case(seed, **scenario):
    """Return case H's site, tracking, and a world whose storeys are up to 5 % off its model."""
    site = changed(reference_site("field"), estimator=TRACKING)
    factors = np.random.default_rng(seed).uniform(0.95, 1.05, 5)
    actual = {f"k{storey}": factor for storey, factor in enumerate(factors.tolist(), start=1)}
    return site, case_world(site, seed, actual=actual, **scenario)


def monitor(site, world, seconds, seed=0, spoil=None, pipeline=None):
    """Run `site` on `world`. `spoil(times, values)` may change the samples in place."""
    pipeline, raised = pipeline or Pipeline(site), []
    for block in _blocks(site, world, seconds, seed, spoil):
        pipeline.process(block.values)
        raised += pipeline.take_alarms()
    pipeline.finish()
    raised = [alarm for alarm in raised + pipeline.take_alarms() if alarm.kind == "damage"]
    truth = {name: values[-1] for name, values in block.truth.parameters.items()}
    return Run(pipeline.summary(), raised, truth)


def watch(site, world, seconds, seed=0, spoil=None):
    """Like `monitor`, with the screening and no response. Returns the alarms and the `Monitor`."""
    plant = build_plant(site, [channel.noise for channel in site.channels])
    alone, quality = Monitor(plant, Options()), ChannelQuality(site, plant)
    damage, alarms = DamageWatch(site, plant, Options(), alone), []
    for block in _blocks(site, world, seconds, seed, spoil):
        screened, faults = quality.update(block.values, False)
        used = np.where(quality.withheld, np.nan, screened)
        used = used[:, [sees_structure(channel) for channel in site.channels]]
        damage.add(screened, used, faults)
        alone.update(used)
        alarms += faults + damage.take_alarms()
    alone.finish()
    return alarms + damage.take_alarms(), alone


def _blocks(site, world, seconds, seed, spoil):
    bias = np.random.default_rng(seed).normal(0, 0.2, len(site.channels))
    for block in sample_blocks(site, world, seconds, bias=bias, seed=seed):
        if spoil:
            spoil(block.times, block.values)
        yield block


def stiffness_errors(run):
    """Each tracked parameter's error as a fraction, by name."""
    return {name: abs(p.value / run.truth[name] - 1) for name, p in run.summary.parameters.items()}
