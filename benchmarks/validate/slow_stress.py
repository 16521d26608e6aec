"""Random healthy bridges under lorries and cars, footbridges under walkers, turbine towers and
lighting poles in wind, for 20 minutes each with stiffness tracked. The sensors are accelerometers
with gravity, offsets and noise, and a case may add one strain gauge away from the hot spot. Figures
are medians, on seeds that the method was not developed on.

The structures are those of tests/support/slender.py.
"""

from functools import partial

import numpy as np

from benchmarks.figures import Case
from benchmarks.plots import Plot, comparison
from tests.support.slender import random_bridge, random_footbridge, random_pole, random_tower
from tests.support.stress import LEFT_OUT, score

SEEDS = range(5500, 5505)
MODEL = "wrong stiffness, mass and damping, with ideal supports"
CHOSEN = f"a constant stress and the first {LEFT_OUT} s, from errors and intervals"
CASES = {  # with the most error that is allowed, in per cent
    "Bridge of one span": (random_bridge, 35),
    "Bridge of one span, with a gauge": (partial(random_bridge, gauge=True), 20),
    "Bridge of two spans": (partial(random_bridge, spans=2), 35),
    "Footbridge": (random_footbridge, None),
    "Tower": (random_tower, 20),
    "Tower, with a gauge": (partial(random_tower, gauge=True), 10),
    "Tower, with thermal drift": (partial(random_tower, drift=True), None),
    "Tower, with drift and thermometers": (
        partial(random_tower, drift=True, thermometer=True),
        None,
    ),
    "Pole": (random_pole, 25),
}
PLOTS = {  # the file, what is shown, and the seconds of the close-up
    "Bridge of one span": ("simulated-bridge", "Stress at the middle of a simulated bridge", 8),
    "Tower": ("simulated-tower", "Stress at the base of a simulated tower", 90),
}


def _plot(file, what, zoom, rate, scores):
    truth, mean, std = sorted(scores, key=lambda each: each.error)[len(scores) // 2].series
    caption = (
        f"{what}, from accelerometers alone. This is the run with the median error, and the "
        "estimate is shifted to the true mean."
    )
    drawing = comparison(
        rate, truth, mean, quantity="stress, MPa", against="true", zoom=zoom, std=std
    )
    return Plot(file, caption, drawing)


def measure():
    runs = []
    for name, (make, most) in CASES.items():
        trials = [make(seed) for seed in SEEDS]
        scores, case = list(map(score, trials)), Case(name, len(SEEDS), MODEL, CHOSEN)
        error, fatigue, covered = np.median([each[:3] for each in scores], axis=0)
        yield case.figure("error of stress", 100 * error, "%", at_most=most)
        yield case.figure("fatigue damage over the true one", fatigue, at_least=0.75, at_most=1.33)
        yield case.figure("stress within its 95 % interval", 100 * covered, "%", 99, 85)
        alarmed = [any(a.kind in ("damage", "change") for a in s.summary.alarms) for s in scores]
        yield case.count("runs with a confirmed finding", sum(alarmed), at_most=0)
        if name in PLOTS:
            yield _plot(*PLOTS[name], trials[0].site.sample_rate, scores)
        runs += scores
    case, ratios = Case("All of these", len(runs), MODEL, CHOSEN), [run.fatigue for run in runs]
    yield case.figure("fatigue damage over the true one, lowest", min(ratios))
    yield case.figure("the same, highest", max(ratios))
    with_life = [run for run in runs if all(t.remaining_life for t in run.summary.fatigue.values())]
    yield case.count("runs that state a remaining life", len(with_life))
    held = np.mean([run.life_holds for run in with_life])
    yield case.figure("those with the true life within its interval", 100 * held, "%", at_least=85)
