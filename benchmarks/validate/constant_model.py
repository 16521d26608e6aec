"""`auto` and `dkf` on the five-storey case, from three accelerometers. The load's place is known,
and its size is not.
"""

import numpy as np
import rainflow

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.emulation.world import build_world
from agent.pipeline.pipeline import Pipeline
from benchmarks.figures import Case
from tests.support.accuracy import coverage, error
from tests.support.cases import changed

SEEDS = range(100, 120)
DISPLACEMENT_LIMITS = {"auto": 20, "dkf": 30}  # %
SITE = reference_site("five-storey")
LEFT_OUT = "the first 10 s, from errors of displacement and load"


def _record(seconds, seed, bias=0.0):
    return sample(SITE, build_world(SITE, "five-storey", seed), seconds, bias=bias, seed=seed)


def _estimate(kind, record):
    pipeline = Pipeline(changed(SITE, estimator={"kind": kind}))
    results = [pipeline.process(record.values), pipeline.finish()]
    mean, std = (np.concatenate([getattr(r, name) for r in results]) for name in ("mean", "std"))
    return mean, std, pipeline.summary().fatigue["base"].damage


def _miner(stress):
    return sum(count * size**3 for size, count in rainflow.count_cycles(stress)) / 10**12.164


def _scores(kind, record):
    (mean, std, damage), truth = _estimate(kind, record), record.truth
    return [
        error(mean[:, :5], truth.displacement, 400),
        error(mean[:, :5], truth.displacement, 400, band=0.5),
        error(mean[:, 10], truth.loads["force"], 400),
        abs(damage / _miner(4000 * truth.displacement[:, 0]) - 1),
        abs(damage / _miner(mean[:, 11]) - 1),
        coverage(mean[:, :5], std[:, :5], truth.displacement),
    ]


def _minutes():
    records = [_record(60, seed) for seed in SEEDS]
    for kind, limit in DISPLACEMENT_LIMITS.items():
        rows = 100 * np.array([_scores(kind, record) for record in records])
        median, worst = np.median(rows, axis=0), rows.max(axis=0)
        case = Case(f"Five storeys (A), 60 s, `{kind}`", len(records), "exact", LEFT_OUT)
        yield case.figure("error of displacement, median", median[0], "%")
        yield case.figure("error of displacement, worst run", worst[0], "%", at_most=limit)
        yield case.figure("the same above 0.5 Hz", worst[1], "%", at_most=10)
        yield case.figure("error of the load, worst run", worst[2], "%", at_most=15)
        yield case.figure("error of fatigue damage, worst run", worst[3], "%", at_most=10)
        what = "the same, against the `rainflow` package on the estimated stress"
        yield case.figure(what, worst[4], "%", at_most=0.2)
        yield case.figure("displacements within their 95 % intervals, median", median[5], "%")


def _hour():
    record = _record(3600, seed=120, bias=[0.3, -0.2, 9.81])
    for kind, limit in DISPLACEMENT_LIMITS.items():
        mean = _estimate(kind, record)[0]
        first, last = (
            100 * error(mean[rows, :5], record.truth.displacement[rows], 400)
            for rows in (slice(0, 240_000), slice(-240_000, None))
        )
        case = Case(f"The same for an hour with bias and gravity, `{kind}`", 1, "exact", LEFT_OUT)
        yield case.figure("error of displacement, first 10 minutes", first, "%", at_most=limit)
        yield case.figure("the same, last 10 minutes", last, "%", at_most=round(1.2 * first, 1))


def measure():
    yield from _minutes()
    yield from _hour()
