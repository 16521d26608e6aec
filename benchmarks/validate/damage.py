"""Damage alarms and stated intervals on cases H and C, with default settings."""

import numpy as np

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.pipeline.pipeline import Pipeline
from benchmarks.figures import Figure
from tests.support.accuracy import coverage
from tests.support.cases import case_world, loss, with_channels
from tests.support.monitoring import field_case, monitor

HEALTHY_SECONDS = 1200


def _field(fraction, seconds, at_least, first_seed):
    delays, misses, inside = [], [], []
    for run_number in range(20):
        seed, storey = first_seed + run_number, f"k{run_number % 5 + 1}"
        case = field_case(seed, damage=[loss(storey, fraction, HEALTHY_SECONDS)])
        run = monitor(*case, HEALTHY_SECONDS + seconds, seed)
        inside += [
            abs(p.value - run.truth[k]) <= 1.96 * p.std for k, p in run.summary.parameters.items()
        ]
        if [alarm.details["parameter"] for alarm in run.raised] != [storey]:
            continue
        delay, miss = (
            run.raised[0].time - HEALTHY_SECONDS,
            abs(run.raised[0].details["loss"] - fraction),
        )
        if delay >= 0 and miss <= 0.03:
            delays.append(delay)
            misses.append(miss)
    name = f"H, {fraction:.0%} loss:"
    what = f"{name} right storey alone, within {seconds} s, size within 3 points"
    yield Figure(what, len(delays), "of 20", at_least=at_least)
    yield Figure(f"{name} delay, median", np.median(delays), "s")
    yield Figure(f"{name} error of the size when raised, median", 100 * np.median(misses), "points")
    what = f"{name} last stiffnesses within their 95 % intervals"
    yield Figure(what, 100 * np.mean(inside), "%", at_least=90, at_most=99)


def _intervals():
    shares = []
    for seed in range(350, 355):
        site, world = field_case(seed)
        sampled, pipeline = sample(site, world, 600, bias=0.1, seed=seed), Pipeline(site)
        results = pipeline.process(sampled.values)
        truth = np.column_stack(
            [
                sampled.truth.displacement,
                *(sampled.truth.parameters[k] for k in pipeline.outputs.parameters),
            ]
        )
        columns = np.r_[pipeline.outputs.displacement_columns, pipeline.outputs.parameter_columns]
        arrays = results.mean[:, columns], results.std[:, columns], truth[: len(results)]
        shares.append(
            [coverage(*(a[:, half] for a in arrays)) for half in (slice(5), slice(5, 10))]
        )
    for name, share in zip(("displacement", "stiffness"), np.mean(shares, axis=0), strict=True):
        what = f"H, healthy: {name} within its 95 % interval, all samples"
        yield Figure(what, 100 * share, "%", at_least=90, at_most=99)


def _earthquake(sensors):
    true = reference_site("sixteen-mass")
    site = with_channels(true, range(16 // sensors, 17, 16 // sensors))
    delays, named = [], 0
    for number in range(1, 17):
        seed, spring = 400 + sensors + number, f"k{number}"
        world = case_world(true, seed, ["el-centro"], damage=[loss(spring, 0.75, start=3)])
        run = monitor(site, world, 40.96, seed)
        named += [alarm.details["parameter"] for alarm in run.raised] == [spring]
        signs = [a.time for a in run.summary.alarms if a.kind in ("suspect", "damage")]
        delays.append(min(signs, default=np.inf) - 3)
    name = f"C, {sensors} sensors, each spring in turn:"
    yield Figure(f"{name} confirmed, and no other", named, "of 16", at_least=16)
    yield Figure(
        f"{name} suspected within 5 s", np.sum(np.array(delays) <= 5), "of 16", at_least=16
    )
    yield Figure(f"{name} longest delay", max(delays), "s")
    worlds = {seed: case_world(true, seed, ["el-centro"], damage=[]) for seed in range(450, 457)}
    false = sum(len(monitor(site, world, 40.96, seed).raised) for seed, world in worlds.items())
    yield Figure(f"C, {sensors} sensors, no damage, 7 runs: damage alarms", false, at_most=0)


def measure():
    yield from _earthquake(8)
    yield from _earthquake(16)
    yield from _intervals()
    yield from _field(0.10, 180, at_least=19, first_seed=300)
    yield from _field(0.05, 900, at_least=16, first_seed=320)
