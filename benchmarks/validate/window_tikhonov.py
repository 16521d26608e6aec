"""`window-tikhonov` on the mast, for 60 s with biased sensors. Figures are medians. The paper shows
plots only. Accelerometers cannot see the slow part of the wind, which the unfiltered rows include.
"""

import numpy as np

from agent.emulation.scenarios import reference_site
from agent.pipeline.plant import build_plant
from benchmarks.figures import Case
from estimators.methods.registry import build_estimator
from tests.support.accuracy import coverage, error, in_band
from tests.support.cases import case_world, sample_with_noise

SEEDS = range(100, 107)
BAND = (0.5, 10)  # Hz
SECONDS, UNSEEN = 80, 20  # the record begins with the mast in full motion


def _jump(series, seams):
    """The RMS step from one window to the next over that between any two samples, worst column."""
    steps = np.diff(series, axis=0) ** 2
    return np.sqrt(steps[seams - 1].mean(axis=0) / steps.mean(axis=0)).max()


def _run(seed):
    site = reference_site("mast")
    site, sampled = sample_with_noise(site, case_world(site, seed), SECONDS, 0.03, seed)
    rate, seen = site.sample_rate, sampled.times >= UNSEEN
    estimator = build_estimator("window-tikhonov", build_plant(site, [None] * len(site.channels)))
    pieces = [estimator.update(block) for block in np.split(sampled.values[seen] + 0.3, 60)]
    seams = np.unique(np.cumsum([len(piece.mean) for piece in pieces]))[1:]
    mean, std = estimator.outputs.join([*pieces, estimator.finish()])

    loads, moved = estimator.outputs.load_columns, estimator.outputs.displacement_columns
    true_loads = np.column_stack(list(sampled.truth.loads.values()))[seen]
    displacement = sampled.truth.displacement[seen]
    found, true = (in_band(x, rate, BAND).T for x in (mean[:, loads], true_loads))
    return [
        min(np.corrcoef(a, b)[0, 1] for a, b in zip(found, true, strict=True)),
        error(mean[:, moved], displacement, rate, after=0, band=BAND),
        error(mean[:, moved], displacement, rate, after=0),
        100 * coverage(mean[:, moved], std[:, moved], displacement),
        _jump(mean[:, loads], seams),
        _jump(mean[:, moved], seams),
    ]


def measure():
    correlation, banded, whole, held, load_jump, jump = np.median([_run(s) for s in SEEDS], axis=0)
    case = Case("Mast (G)", len(SEEDS), "exact")
    yield case.figure("worst modal load's correlation, 0.5 to 10 Hz", correlation, at_least=0.9)
    yield case.figure("error of displacement, 0.5 to 10 Hz", 100 * banded, "%")
    yield case.figure("the same, unfiltered", 100 * whole, "%")
    yield case.figure("displacements within their 95 % intervals", held, "%", at_least=90)
    # Of 17 seams, in the worst of several columns, so chance alone gives about 1.2.
    yield case.figure("a load's step between windows, over its usual step", load_jump, at_most=1.5)
    yield case.figure("the same for a displacement", jump, at_most=1.5)
