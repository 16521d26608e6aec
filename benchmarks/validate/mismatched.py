"""Random buildings that differ from their `shear` site files, with tracking on, on seeds that the
monitor was not developed on. The findings are from the screening and the monitor alone, and the
stress from the whole pipeline.

The buildings are those of tests/support/mismatched.py.
"""

import numpy as np

from agent.api import Pipeline, sample
from benchmarks.figures import Case, Figure
from tests.support.accuracy import error
from tests.support.cases import changed
from tests.support.mismatched import RATE, random_case, random_structure
from tests.support.monitoring import watch

RUNS, BEFORE, AFTER = 10, 960, 240
FRAME = {"effects": ("frame", "masses", "level"), "storeys": 6}
CASE = Case("", RUNS, "`shear`, with wrong masses and no frame action")


def _loss(member, loss, start):
    return [{"parameter": member, "loss": loss, "start": start}]


def _confirmed(alarms):
    return [alarm for alarm in alarms if alarm.kind in ("damage", "change")]


def _columns():
    found = named = wrong = misled = 0
    for seed in range(2100, 2100 + RUNS):
        storey = f"k{seed % 6 + 1}"
        case = random_structure(seed, damage=_loss(storey, 0.2, BEFORE), **FRAME)
        alarms, monitor = watch(*case, BEFORE + AFTER, seed)
        wrong += any(member != storey for member in monitor.findings.losses)
        named += list(monitor.findings.losses) == [storey]
        is_found = any(alarm.time > BEFORE for alarm in _confirmed(alarms))
        is_silent = not is_found and monitor.findings.suspicion is None
        found, misled = (
            found + is_found,
            misled + (is_silent and monitor.detectable()[storey] < 0.2),
        )
    name = "A frame's columns lose 20 % in one storey:"
    yield Figure(f"{name} confirmed within {AFTER} s", found, f"of {RUNS}", at_least=9)
    yield Figure(f"{name} that storey named", named, f"of {RUNS}")
    yield Figure(f"{name} another named", wrong, f"of {RUNS}", at_most=0)
    yield Figure(f"{name} `no change`, with `detectable` under 20 %", misled, f"of {RUNS}")


def _earthquake():
    alone = silent = 0
    for seed in range(2250, 2250 + RUNS):
        member, how = f"k{seed % 6 + 1}", {"effects": ("quake", "masses"), "storeys": 6}
        start = next(x.start for x in random_case(seed, **how)[1].loads if x.kind == "earthquake")
        case = random_structure(seed, damage=_loss(member, 0.15, start + 8), **how)
        alarms, monitor = watch(*case, start + 840, seed)
        confirmed = [alarm.details.get("parameter") for alarm in _confirmed(alarms)]
        alone += confirmed == [member] and monitor.findings.suspicion is None
        silent += not (confirmed or monitor.findings.suspicion)
    what = "A loss of 15 % in an earthquake that softens all storeys: it alone stands after 14 min"
    yield Figure(what, alone, f"of {RUNS}", at_least=9)
    yield Figure("The same: not even a suspicion stands", silent, f"of {RUNS}")


def _detectable():
    found, stated = 0, []
    for seed in range(2350, 2350 + RUNS):
        member, how = f"k{seed % 6 + 1}", FRAME if seed % 2 else FRAME | {"effects": ("masses",)}
        healthy = watch(*random_structure(seed, **how), BEFORE, seed)[1]
        stated.append(min(healthy.detectable()[member], 0.95))
        case = random_structure(seed, damage=_loss(member, stated[-1], BEFORE), **how)
        found += bool(_confirmed(watch(*case, BEFORE + AFTER, seed)[0]))
    what = f"A loss of the stated `detectable` size: confirmed within {AFTER} s"
    yield Figure(what, found, f"of {RUNS}", at_least=8)
    yield Figure("The same: that size, median", 100 * np.median(stated), "%")


def _stress():
    errors = {"on": [], "off": []}
    for seed in range(2400, 2405):
        site, world = random_structure(seed, **FRAME)
        sampled = sample(site, world, 600, seed=seed)
        for name, each in (("on", site), ("off", changed(site, estimator={"kind": "auto"}))):
            pipeline = Pipeline(each)
            rows = np.vstack([pipeline.process(sampled.values).mean, pipeline.finish().mean])
            stress = rows[:, [pipeline.outputs.names.index("stress_base")]]
            errors[name].append(error(stress, sampled.stress["base"][:, None], RATE))
    for name, values in errors.items():
        what = f"A frame's stress at the base, tracking {name}: error, median of 5"
        case = Case("", len(values), CASE.model, "the first 10 s")
        yield case.figure(what, 100 * np.median(values), "%")


def measure():
    yield from _columns()
    yield from _earthquake()
    yield from _detectable()
    yield from _stress()
