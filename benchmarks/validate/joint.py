"""The joint filters on cases A, B, E and F, and on two more structures. Medians over 35 seeds in
the rows of case B's table, and over 7 elsewhere. In those rows every kind's target is the best
filter of the paper, its IUKF. The paper's figures are single runs: its UKF's 0.01 % for k2 in
row 1 is better than ours, and than the median of the best filter that there can be.
"""

from functools import cache, partial

import numpy as np

from agent.pipeline.plant import build_plant
from agent.site.schema import Site
from benchmarks.figures import Figure
from estimators.methods.registry import build_estimator
from tests.support.accuracy import error, estimate_all
from tests.support.cases import loss
from tests.support.measured import DATA, steel_frame_site
from tests.support.trials import (
    E_LAYOUTS,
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
ROUGH = "with gravity, bias, gaps and no noise stated"


class Runs:
    """One kind on one case, for each seed."""

    def __init__(self, kind, make, rough, seeds):
        self.trials = [make(seed).roughened(seed) if rough else make(seed) for seed in seeds]
        self.means, self.stds = zip(*(trial.run(kind) for trial in self.trials), strict=True)
        self.names = [
            name for name in self.trials[0].sampled.truth.parameters if name in self.means[0]
        ]

    def errors(self, letter=""):
        """The last estimates' errors in %, (seeds, parameters whose names start so)."""
        return np.array([self._misses(seed, letter)[:, -1] for seed in range(len(self.trials))])

    def worst(self, letter="k"):
        return np.median(self.errors(letter).max(axis=1))

    def scores(self):
        """The last estimates' errors in their own standard deviations."""
        return [
            (mean[name][-1] - trial.sampled.truth.parameters[name][-1]) / std[name][-1]
            for trial, mean, std in zip(self.trials, self.means, self.stds, strict=True)
            for name in self.names
            if name[0] in "kc"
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
    for rough, label in ((False, "(paper: 15.45 % after 300 s)"), (True, ROUGH)):
        runs = run("dkf-ukf", case_a, rough)
        yield Figure(f"A, `dkf-ukf`: worst stiffness after 60 s {label}", runs.worst(), "%", 3)


def _case_b(run):
    for row, table in TABLE_1.items():
        make = cache(partial(case_b, row=row))
        for kind, published in table.items():
            runs = run(kind, make, seeds=MANY_SEEDS)
            errors = np.median(runs.errors(), axis=0)
            for name, ours, paper, best in zip(
                runs.names, errors, published, table["iukf"], strict=True
            ):
                what = f"B row {row}, `{kind}`: {name} (paper: {paper:g} %)"
                yield Figure(what, ours, "%", at_most=best)
    for label, record, rough in (
        ("under Loma Prieta", "loma-prieta", False),
        (ROUGH, "el-centro", True),
    ):
        runs = run("iukf", partial(case_b, row=2, record=record), rough)
        yield Figure(f"B row 2, `iukf`, {label}: worst stiffness", runs.worst("k"), "%")
        yield Figure(f"B row 2, `iukf`, {label}: worst damping", runs.worst("c"), "%")


def _case_e(run):
    cases = {f"E ({layout})": partial(case_e, layout=layout) for layout in E_LAYOUTS} | {
        "Three storeys under an unknown El Centro": three_storey,
        "Three storeys under an unknown Loma Prieta": partial(three_storey, record="loma-prieta"),
    }
    for name, make in cases.items():
        yield Figure(f"{name}, `gekf-ui`: worst stiffness", run("gekf-ui", make).worst(), "%", 3)
    runs = run("gekf-ui", cases["E (iii)"], rough=True)
    yield Figure(f"E (iii), `gekf-ui`, {ROUGH}: worst stiffness", runs.worst(), "%", 3)


def _sudden_loss(run):
    start = 4.1
    cases = {
        "E (iii), storey 2 unbraced": partial(
            case_e, layout="iii", seconds=8, damage=[loss("k2", 0.71, start)]
        ),
        "Plane frame, a lower column 30 % softer": partial(
            plane_frame, damage=[loss("k1", 0.3, start)]
        ),
        "Plane frame, the roof beam 30 % softer": partial(
            plane_frame, damage=[loss("k6", 0.3, start)]
        ),
    }
    for name, make in cases.items():
        runs = run("gekf-ui", make)
        yield Figure(f"{name}, `gekf-ui`: worst stiffness", runs.worst(), "%", 3)
        yield Figure(f"{name}, `gekf-ui`: all within 3 % again after", runs.settling(start), "s", 2)


def _case_f(run):
    variants = (
        ("", "el-centro", False),
        (" under Loma Prieta", "loma-prieta", False),
        (f" {ROUGH}", "el-centro", True),
    )
    for label, record, rough in variants:
        runs, errors = run("iukf", partial(case_f, record=record), rough), []
        for trial, mean in zip(runs.trials, runs.means, strict=True):
            truth = trial.sampled.truth
            force = -truth.acceleration[:, 0] - truth.parameters["c1"] * truth.velocity[:, 0]
            errors.append(error(mean["spring_force1"], force, 100, after=0))
        yield Figure(f"F{label}, `iukf`: k", runs.worst("k"), "%", 3)
        yield Figure(f"F{label}, `iukf`: c", runs.worst("c"), "%", 3)
        yield Figure(f"F{label}, `iukf`: hysteretic force error", np.median(errors), at_most=0.05)


def _steel_frame(_run):
    table = np.loadtxt(DATA / "steel-frame" / "wn_02.dat")
    plant = build_plant(Site.model_validate(steel_frame_site()), [None, None])
    mean, _ = estimate_all(build_estimator("dkf-ukf", plant), table[:, [5, 3]] * [1, 2])
    found = error(mean[:, 0], -0.0025 * table[:, 7], 100, band=(0.3, 7))
    yield Figure("Steel frame, `dkf-ukf`, nothing tracked: floor 1's error, 0.3 to 7 Hz", found)


def measure():
    scores = []

    def run(kind, make, rough=False, seeds=SEEDS):
        runs = Runs(kind, make, rough, seeds)
        scores.extend(runs.scores())
        return runs

    for part in (_case_a, _case_b, _case_e, _sudden_loss, _case_f, _steel_frame):
        yield from part(run)
    name = "All of these: stiffnesses and dampings within"
    for reach in (2, 4):
        share = 100 * np.mean(np.abs(scores) < reach)
        yield Figure(f"{name} {reach} stated standard deviations", share, "%")
