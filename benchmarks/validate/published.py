"""Each paper's own recursion (`form: published`) beside ours, on the same records. Both are told
the same `uncertainty`, and no covariance. Figures are medians. A published form's time is that of
its whole estimator, which runs one of our filters to find the covariances. An error of nan means
that the filter diverged and left rows unknown.
"""

import time
from functools import partial

import numpy as np

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site
from agent.pipeline.plant import build_plant
from benchmarks.figures import Case
from benchmarks.validate.joint import LAYOUTS, MODEL
from tests.support.accuracy import coverage, error, estimate_all
from tests.support.cases import case_world, changed
from tests.support.trials import Trial, case_a, case_e

SEEDS = range(200, 203)
FAR_OFF = {"uncertainty": 0.3}


def _exact(name, seconds, seed, records=(), **estimator):
    """A reference case, started at its true values."""
    site = changed(reference_site(name), estimator=estimator)
    return Trial(site, sample(site, case_world(site, seed, records), seconds, seed=seed))


CASES = {  # the kind, its model, the trial, and the estimator's settings
    "Five storeys (A), 30 s": ("dkf", "exact", partial(_exact, "five-storey", 30), {}),
    "Five storeys (A), 15 s": ("dkf-ukf", MODEL, partial(case_a, seconds=15), FAR_OFF),
    **{
        f"Benchmark frame (E), {sensors}, 4 s": (
            "gekf-ui",
            MODEL,
            partial(case_e, layout=layout, seconds=4),
            FAR_OFF,
        )
        for layout, sensors in LAYOUTS.items()
    },
    # With the paper's 2000 particles, each of its seconds would take a quarter of a minute.
    "Chain (C), 8 s, 200 particles": (
        "ipkf",
        "exact",
        partial(_exact, "sixteen-mass", 8, records=["el-centro"]),
        {"particles": 200},
    ),
}


def _scores(trial, kind, **settings):
    """Return one run's figures, by what they are and their unit."""
    estimator, values = trial.estimator(kind, **settings), trial.sampled.values
    began = time.thread_time()
    mean, std = estimate_all(estimator, values)
    seconds = time.thread_time() - began
    outputs, truth, rate = estimator.outputs, trial.sampled.truth, trial.site.sample_rate
    later, u = slice(len(values) // 2, None), outputs.displacement_columns
    off = partial(error, mean[:, u], truth.displacement, rate, after=later.start / rate)
    covered = coverage(mean[later, u], std[later, u], truth.displacement[later])
    lowest = round(
        build_plant(trial.site, [None] * values.shape[1]).structure.frequencies[0] / 3, 1
    )
    scores = {
        ("error of displacement", "%"): 100 * off(),
        (f"the same above {lowest:g} Hz", "%"): 100 * off(band=lowest),
        ("displacements within their 95 % intervals", "%"): 100 * covered,
    }
    if outputs.parameters:
        true = [truth.parameters[name][-1] for name in outputs.parameters]
        worst = np.abs(mean[-1, outputs.parameter_columns] / true - 1).max()
        scores["worst stiffness at the end", "%"] = 100 * worst
    return scores | {("time a sample", "µs"): 1e6 * seconds / len(values)}


def measure():
    for name, (kind, model, make, settings) in CASES.items():
        trials = [make(seed=seed) for seed in SEEDS]
        for form, whose in (("adaptive", "ours"), ("published", "as published")):
            case = Case(f"{name}, `{kind}`, {whose}", len(trials), model, "the first half")
            run = partial(_scores, kind=kind, form=form, **settings)
            warm = trials[0].estimator(kind, form=form, **settings)
            estimate_all(warm, trials[0].sampled.values[:64])  # loads the kernels
            runs = [run(trial) for trial in trials]
            for what, unit in runs[0]:
                median = np.median([each[what, unit] for each in runs])
                yield case.figure(what, median, unit)
