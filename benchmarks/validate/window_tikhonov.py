"""`window-tikhonov` on case G, the mast. The paper shows plots only."""

import numpy as np
from scipy import signal

from agent.emulation.scenarios import reference_site
from agent.pipeline.plant import build_plant
from benchmarks.figures import Figure
from estimators.methods.registry import build_estimator
from tests.support.accuracy import coverage, error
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
    sections = signal.butter(4, BAND, "bandpass", fs=rate, output="sos")
    found, true = (signal.sosfiltfilt(sections, x.T) for x in (mean[:, loads], true_loads))
    return [
        min(np.corrcoef(a, b)[0, 1] for a, b in zip(found, true, strict=True)),
        error(mean[:, moved], displacement, rate, after=0, band=BAND),
        error(mean[:, moved], displacement, rate, after=0),
        100 * coverage(mean[:, moved], std[:, moved], displacement),
        _jump(mean[:, loads], seams),
        _jump(mean[:, moved], seams),
    ]


def measure():
    correlation, in_band, whole, held, load_jump, jump = np.median([_run(s) for s in SEEDS], axis=0)
    what = "G, `window-tikhonov`"
    yield Figure(f"{what}: worst modal load's correlation, 0.5 to 10 Hz", correlation, at_least=0.9)
    yield Figure(f"{what}: displacement error, 0.5 to 10 Hz", in_band)
    yield Figure(f"{what}: the same with the slow wind that accelerometers cannot see", whole)
    yield Figure(f"{what}: that displacement within the stated 95 % interval", held, "%")
    # Of 17 seams, in the worst of several columns, so chance alone gives about 1.2.
    yield Figure(f"{what}: load's step between windows over its usual step", load_jump, at_most=1.5)
    yield Figure(f"{what}: displacement's step between windows, likewise", jump, at_most=1.5)
