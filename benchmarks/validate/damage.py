"""Damage alarms and stated intervals, where the structure has the very form of its model. In the
field case each storey in turn loses stiffness after 20 healthy minutes. In the chain each spring in
turn loses 75 % of its stiffness one second into El Centro. The monitor was not developed on these
seeds.
"""

from dataclasses import replace

import numpy as np

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.pipeline.pipeline import Pipeline
from benchmarks.figures import Case
from benchmarks.validate._branching import beyond, branch
from tests.support.accuracy import coverage
from tests.support.cases import case_world, loss, with_channels
from tests.support.monitoring import field_case, monitor

HEALTHY_SECONDS = 1200
FIELD_SEEDS, CHAIN_SEEDS = range(5300, 5320), range(5401, 5417)
SOUND_CHAIN_SEEDS = range(5450, 5457)
LOSSES = {0.10: (180, 19), 0.05: (900, 16)}  # the seconds allowed, and the runs that must succeed
FIELD = Case("Field case (H), healthy", len(FIELD_SEEDS), "exact but for stiffness, up to 5 % off")


def _field_record(seed, seconds, **scenario):
    site, world = field_case(seed, **scenario)
    bias = np.random.default_rng(seed).normal(0, 0.2, len(site.channels))
    return site, sample(site, world, seconds, bias=bias, seed=seed)


def _coverages(outputs, results, truth):
    """Return the shares of displacements and of stiffnesses within their 95 % intervals."""
    stiffness = np.column_stack([truth.parameters[name] for name in outputs.parameters])
    return [
        coverage(results.mean[:, columns], results.std[:, columns], true[: len(results)])
        for columns, true in (
            (outputs.displacement_columns, truth.displacement),
            (outputs.parameter_columns, stiffness),
        )
    ]


def _after_loss(pipeline, seen, seed, fraction):
    """Return the alarm's delay and error in size (NaN unless it is right), and the coverage."""
    storey, seconds = f"k{seed % 5 + 1}", HEALTHY_SECONDS + LOSSES[fraction][0]
    _, record = _field_record(seed, seconds, damage=[loss(storey, fraction, HEALTHY_SECONDS)])
    pipeline.process(beyond(seen, record.values))
    pipeline.finish()
    raised = [alarm for alarm in pipeline.take_alarms() if alarm.kind == "damage"]
    last = pipeline.summary().parameters.items()
    held = np.mean([coverage(p.value, p.std, record.truth.parameters[k][-1]) for k, p in last])
    if [alarm.details["parameter"] for alarm in raised] == [storey]:
        delay, miss = raised[0].time - HEALTHY_SECONDS, abs(raised[0].details["loss"] - fraction)
        if delay >= 0 and miss <= 0.03:
            return delay, miss, held
    return np.nan, np.nan, held


def _field():
    healthy, damaged = [], {fraction: [] for fraction in LOSSES}
    for seed in FIELD_SEEDS:
        site, record = _field_record(seed, HEALTHY_SECONDS)
        pipeline = Pipeline(site)
        healthy.append(_coverages(pipeline.outputs, pipeline.process(record.values), record.truth))
        for fraction, outcomes in damaged.items():
            outcomes.append(branch(_after_loss, pipeline, record.values, seed, fraction))
    for name, share in zip(("displacements", "stiffnesses"), np.mean(healthy, axis=0), strict=True):
        yield FIELD.figure(f"{name} within their 95 % intervals", 100 * share, "%", 99, 90)
    for fraction, (seconds, least) in LOSSES.items():
        delays, misses, held = np.transpose(damaged[fraction])
        name = f"Field case (H), a storey loses {100 * fraction:.0f} %"
        case = replace(FIELD, name=name, chosen="the medians leave out runs that failed")
        what = f"that storey alone named within {seconds} s, and its loss within 3 points"
        yield case.count(what, np.isfinite(delays).sum(), at_least=least)
        yield case.figure("delay, median", np.nanmedian(delays), "s")
        yield case.figure("error of that loss, median", 100 * np.nanmedian(misses), "points")
        what = "last stiffnesses within their 95 % intervals"
        yield case.figure(what, 100 * held.mean(), "%", at_least=90, at_most=99)


def _earthquake(sensors):
    true = reference_site("sixteen-mass")
    site = with_channels(true, range(16 // sensors, 17, 16 // sensors))

    def run(seed, *damage):
        return monitor(site, case_world(true, seed, ["el-centro"], damage=damage), 40.96, seed)

    delays, named = [], 0
    for number, seed in enumerate(CHAIN_SEEDS, start=1):
        damaged = run(seed, loss(f"k{number}", 0.75, start=3))
        named += [alarm.details["parameter"] for alarm in damaged.raised] == [f"k{number}"]
        signs = [a.time for a in damaged.summary.alarms if a.kind in ("suspect", "damage")]
        delays.append(min(signs, default=np.inf) - 3)
    case = Case(f"Chain (C), {sensors} sensors, damaged", len(CHAIN_SEEDS), "exact")
    yield case.count("that spring confirmed, and no other", named, at_least=case.runs)
    yield case.count("suspected within 5 s", np.less_equal(delays, 5).sum(), at_least=case.runs)
    yield case.figure("longest delay of that suspicion", max(delays), "s")
    case = Case(f"Chain (C), {sensors} sensors, healthy", len(SOUND_CHAIN_SEEDS), "exact")
    false = sum(len(run(seed).raised) for seed in SOUND_CHAIN_SEEDS)
    yield case.figure("`damage` alarms", false, at_most=0)


def measure():
    yield from _field()
    yield from _earthquake(8)
    yield from _earthquake(16)
