"""The filters that estimate stiffness together with the response, each from a wrong start. A
figure is the median over the runs of the error at the record's end. "Rough" samples have gravity,
biases and gaps in them, and their noise is not stated. In the two-storey frame a filter's target is
the better of the paper's figures for that filter and for its best one, the IUKF. Those are single
runs, and its UKF's 0.01 % for k2 is under the median of an ideal filter. These seeds were also used
in development.
"""

from functools import cache, partial

import numpy as np

from benchmarks.figures import Case
from tests.support.accuracy import error
from tests.support.cases import loss
from tests.support.trials import (
    B_ROWS,
    case_a,
    case_b,
    case_e,
    case_f,
    plane_frame,
    three_storey,
)

SEEDS = range(100, 107)
# The paper's 0.024 % for k2 is one standard deviation of the best filter that there can be, so
# a median of seven lands on either side of it by luck.
MANY_SEEDS = range(100, 135)
# Errors in % of k1, k2, c1 and c2, from Table 1 of Askari, Li and Samali.
TABLE_1 = {
    1: {
        "ekf": (0.37, 0.03, 6.75, 1.76),
        "iekf": (0.26, 0.026, 2.42, 2.96),
        "ukf": (0.07, 0.01, 3.2, 2),
        "iukf": (0.069, 0.024, 3.13, 1.74),
    },
    2: {
        "ekf": (98.66, 101, 96.67, 46),
        "iekf": (4.017, 98.77, 26.67, 8.4),
        "ukf": (0.358, 0.49, 3.16, 2),
        "iukf": (0.192, 0.47, 1.33, 3),
    },
}
MODEL = "exact but for the starting values"
LAYOUTS = {"i": "4 accelerometers", "ii": "4 displacements", "iii": "3 accelerometers"}


class Runs:
    """One kind on one case, for each seed."""

    def __init__(self, name, kind, make, rough, seeds):
        self.case = Case(f"{name}{', rough' * rough}, `{kind}`", len(seeds), MODEL)
        self.trials = [make(seed).roughened(seed) if rough else make(seed) for seed in seeds]
        self.means, self.stds = zip(*(trial.run(kind) for trial in self.trials), strict=True)
        self.names = [
            name for name in self.trials[0].sampled.truth.parameters if name in self.means[0]
        ]

    def errors(self, letter=""):
        """The last estimates' errors in %, (seeds, parameters whose names start so)."""
        return np.array([self._misses(seed, letter)[:, -1] for seed in range(len(self.trials))])

    def worst(self, letter="k", at_most=3, note=""):
        what = {"k": "worst stiffness", "c": "worst damping"}[letter] + note
        return self.case.figure(what, np.median(self.errors(letter).max(axis=1)), "%", at_most)

    def scores(self):
        """Each run's last errors in their own standard deviations."""
        names = [name for name in self.names if name[0] in "kc"]
        return [
            [(mean[x][-1] - trial.sampled.truth.parameters[x][-1]) / std[x][-1] for x in names]
            for trial, mean, std in zip(self.trials, self.means, self.stds, strict=True)
        ]

    def settling(self, start):
        """Seconds from `start` until all stiffnesses are within 3 % for good."""
        delays = []
        for seed, trial in enumerate(self.trials):
            off = trial.sampled.times[self._misses(seed, "k").max(axis=0) > 3]
            delays.append(max(off.max(initial=0) - start, 0))
        return np.median(delays)

    def _misses(self, seed, letter):
        truth, mean = self.trials[seed].sampled.truth.parameters, self.means[seed]
        names = [name for name in self.names if name.startswith(letter)]
        return 100 * np.abs([mean[name] / truth[name] - 1 for name in names])


def _case_a(run):
    make = cache(case_a)
    for rough in (False, True):
        runs = run("Five storeys (A), 60 s", "dkf-ukf", make, rough)
        yield runs.worst(note="" if rough else " (paper: 15.45 % after 300 s)")


def _case_b(run):
    for row, table in TABLE_1.items():
        make = cache(partial(case_b, row=row))
        name = f"Two storeys (B), {100 * B_ROWS[row][0]:g} % noise"
        for kind, published in table.items():
            runs = run(name, kind, make, seeds=MANY_SEEDS)
            errors = np.median(runs.errors(), axis=0)
            for member, ours, paper, best in zip(
                runs.names, errors, published, table["iukf"], strict=True
            ):
                what = f"{member} (paper: {paper:g} %)"
                yield runs.case.figure(what, ours, "%", at_most=min(paper, best))
    other = partial(case_b, row=row, record="loma-prieta")
    for runs in (
        run(f"{name}, Loma Prieta", "iukf", other, seeds=MANY_SEEDS),
        run(name, "iukf", make, rough=True, seeds=MANY_SEEDS),
    ):
        yield from (runs.worst(letter, at_most=None) for letter in "kc")


def _case_e(run):
    for layout, sensors in LAYOUTS.items():
        name, make = f"Benchmark frame (E), {sensors}", cache(partial(case_e, layout=layout))
        yield run(name, "gekf-ui", make).worst()
    yield run(name, "gekf-ui", make, rough=True).worst()
    for record, name in (("el-centro", "El Centro"), ("loma-prieta", "Loma Prieta")):
        make = partial(three_storey, record=record)
        yield run(f"Three storeys (E), {name} not measured", "gekf-ui", make).worst()


def _sudden_loss(run):
    start = 4.1
    cases = {
        "Benchmark frame (E), 3 accelerometers, storey 2 loses its braces": partial(
            case_e, layout="iii", seconds=8, damage=[loss("k2", 0.71, start)]
        ),
        "Plane frame (E), a lower column loses 30 %": partial(
            plane_frame, damage=[loss("k1", 0.3, start)]
        ),
        "Plane frame (E), the roof beam loses 30 %": partial(
            plane_frame, damage=[loss("k6", 0.3, start)]
        ),
    }
    for name, make in cases.items():
        runs = run(name, "gekf-ui", make)
        yield runs.worst()
        yield runs.case.figure("all within 3 % again after", runs.settling(start), "s", 2)
        yield runs.case.figure("worst stiffness in the worst run", runs.errors("k").max(), "%")


def _case_f(run):
    el_centro = cache(case_f)
    for name, make, rough in (
        ("El Centro", el_centro, False),
        ("El Centro", el_centro, True),
        ("Loma Prieta", partial(case_f, record="loma-prieta"), False),
    ):
        runs, errors = run(f"Yielding spring (F), {name}", "iukf", make, rough), []
        for trial, mean in zip(runs.trials, runs.means, strict=True):
            truth = trial.sampled.truth
            force = -truth.acceleration[:, 0] - truth.parameters["c1"] * truth.velocity[:, 0]
            errors.append(error(mean["spring_force1"], force, 100, after=0))
        yield from (runs.worst(letter) for letter in "kc")
        yield runs.case.figure("the spring's force, throughout", 100 * np.median(errors), "%", 5)


def measure():
    scores, worst = [], []

    def run(name, kind, make, rough=False, seeds=SEEDS):
        runs = Runs(name, kind, make, rough, seeds)
        scores.extend(runs.scores())
        worst.extend(runs.errors("k").max(axis=1))
        return runs

    for part in (_case_a, _case_b, _case_e, _sudden_loss, _case_f):
        yield from part(run)
    case = Case("All of these", len(scores), MODEL)
    yield case.count("runs that end with a stiffness over 3 % off", np.greater(worst, 3).sum())
    for reach in (2, 4):
        share = 100 * np.mean(np.abs(np.concatenate(scores)) < reach)
        what = f"stiffnesses and dampings within {reach} stated standard deviations"
        yield case.figure(what, share, "%")
