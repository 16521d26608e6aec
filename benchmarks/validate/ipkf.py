"""`ipkf` under measured earthquakes that it is not given. A spring of the chain loses 75 %, or a
storey of the eccentric building half. A figure is the median over the runs of the error at the
record's end. The paper shows plots only, and its method fails with two sensors. These seeds were
also used in development.
"""

import numpy as np

from agent.emulation.sampling import sample
from agent.emulation.scenarios import reference_site, scenario_settings
from agent.pipeline.plant import build_plant
from benchmarks.figures import Case
from estimators.methods.registry import build_estimator
from tests.support.accuracy import estimate_all
from tests.support.cases import case_world, loss, sample_with_noise, with_channels

SEEDS = range(7)
SECONDS = 40.96
BOTH_COMPONENTS = ["el-centro", "el-centro-east"]
STOREY_3 = ("kx3", "ky3", "kt3")


class Outcome:
    """One run's last estimates beside the truth. Errors are in %, and scores in stated stds."""

    def __init__(self, site, sampled):
        estimator = build_estimator("ipkf", build_plant(site, [c.noise for c in site.channels]))
        mean, std = estimate_all(estimator, sampled.values)
        outputs, truth = estimator.outputs, sampled.truth
        true = np.column_stack([truth.parameters[name] for name in outputs.parameters])
        columns = outputs.parameter_columns
        self.names, self.warnings = outputs.parameters, " ".join(estimator.warnings())
        self.history = 100 * np.abs(mean[:, columns] / true - 1)
        self.scores = np.abs(mean[-1, columns] - true[-1]) / std[-1, columns]
        first_load = mean[:, outputs.load_columns.start]
        self.correlation = np.corrcoef(first_load, truth.loads[outputs.loads[0]])[0, 1]

    def worst(self, names, rows=slice(-1, None)):
        return self.history[rows][:, np.isin(self.names, list(names))].max()

    def others(self, names):
        return self.worst(set(self.names) - set(names))


def _median(outcomes, figure):
    return float(np.median([figure(outcome) for outcome in outcomes]))


def _case(name, outcomes):
    return Case(name, len(outcomes), "exact")


def _honesty(case, outcomes):
    covered = 100 * (np.concatenate([outcome.scores for outcome in outcomes]) <= 1.96).mean()
    return case.figure("stiffnesses within their 95 % intervals", covered, "%", at_least=90)


def _case_c(spring, record, quantity, counts):
    site = reference_site("sixteen-mass")
    full = with_channels(site, range(1, 17), quantity)
    worlds = (case_world(site, s, [record], damage=[loss(spring, 0.75, start=3)]) for s in SEEDS)
    records = [sample(full, world, SECONDS, seed=seed) for seed, world in enumerate(worlds)]
    relative = ", relative to the base" * (quantity != "acceleration")
    name, everything = f"Chain (C), {record.replace('-', ' ').title()}, {spring} damaged", []
    for count in counts:
        dofs = range(16 // count, 17, 16 // count)
        outcomes = [Outcome(*_only(full, sampled, dofs)) for sampled in records]
        everything += outcomes
        case = _case(f"{name}, {count} sensors{relative}", outcomes)
        damaged = _median(outcomes, lambda outcome: outcome.worst([spring]))
        others = _median(outcomes, lambda outcome: outcome.others([spring]))
        limits = {16: (10, 20), 8: (10, 20), 4: (10, 25), 2: (None, None)}[count]
        yield case.figure("damaged spring", damaged, "%", at_most=limits[0])
        yield case.figure("worst other spring", others, "%", at_most=limits[1])
        if count == 16:
            correlation = _median(outcomes, lambda outcome: outcome.correlation)
            yield case.figure("correlation of the base motion", correlation, at_least=0.9)
    yield _honesty(_case(f"{name}, all those layouts{relative}", everything), everything)


def _only(site, sampled, dofs):
    """Return the site and the record with only the channels on `dofs`."""
    kept = [channel.dof in dofs for channel in site.channels]
    record = type(sampled)(sampled.times, sampled.values[:, kept], sampled.truth)
    return with_channels(site, dofs, site.channels[0].quantity), record


def _torsional(seed, seconds, records, damaged=STOREY_3, quake=2, damage=3):
    site = reference_site("torsional")
    loads = [
        load.model_copy(update={"start": quake}) if load.kind == "earthquake" else load
        for load in scenario_settings(site, "torsional").loads
    ]
    losses = [loss(name, 0.5, start=damage) for name in damaged]
    world = case_world(site, seed, records, loads=loads, damage=losses)
    return sample_with_noise(site, world, seconds, 0.02, seed)


def _storey_figures(name, outcomes, damaged=STOREY_3):
    case = _case(f"Eccentric building (D), {name}", outcomes)
    worst = _median(outcomes, lambda outcome: outcome.worst(damaged[:2]))
    yield case.figure(f"the worse of {' and '.join(damaged[:2])}, both damaged", worst, "%", 10)
    others = _median(outcomes, lambda outcome: outcome.others(damaged[:2]))
    yield case.figure("worst other stiffness", others, "%")
    yield _honesty(case, outcomes)
    return case


def _case_d():
    records = [_torsional(seed, SECONDS, BOTH_COMPONENTS) for seed in SEEDS]
    yield from _storey_figures("10 channels", [Outcome(*record) for record in records])
    five = [Outcome(*_only(*record, (2, 4, 8, 10, 14))) for record in records]
    yield from _storey_figures("5 channels", five)

    along_x = [Outcome(*_only(*record, (1, 4, 7, 10, 13))) for record in records]
    named = _median(along_x, lambda outcome: sum(f"ky{n} (" in outcome.warnings for n in range(6)))
    case = _case("Eccentric building (D), sensors along x only", along_x)
    yield case.figure("kx3, damaged", _median(along_x, lambda o: o.worst(["kx3"])), "%", 10)
    yield case.figure("stiffnesses along y named as not determined", named, "of 5", at_least=5)
    yield _honesty(case, along_x)

    storey_2, quakes = ("kx2", "ky2", "kt2"), ["loma-prieta", "el-centro"]
    other = [Outcome(*_torsional(seed, SECONDS, quakes, storey_2)) for seed in SEEDS]
    yield from _storey_figures("10 channels, Loma Prieta along x", other, storey_2)


def _long_run():
    outcomes = [
        Outcome(*_torsional(seed, 312.6, BOTH_COMPONENTS, quake=100, damage=105)) for seed in SEEDS
    ]
    case = yield from _storey_figures("313 s with the earthquake at 100 s", outcomes)
    late = _median(outcomes, lambda outcome: outcome.worst(outcome.names, slice(-150 * 50, None)))
    yield case.figure("worst stiffness through the last 150 s", late, "%", at_most=10)
    restarts = sum("diverged" in outcome.warnings for outcome in outcomes)
    yield case.count("runs that diverged", restarts, at_most=0)


def measure():
    yield from _case_c("k6", "el-centro", "acceleration", (16, 8, 4, 2))
    yield from _case_c("k6", "el-centro", "relative_acceleration", (16, 8, 4))
    yield from _case_c("k11", "el-centro", "acceleration", (16, 8, 4))
    yield from _case_c("k3", "loma-prieta", "acceleration", (16, 8, 4))
    yield from _case_d()
    yield from _long_run()
