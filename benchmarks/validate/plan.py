"""`plan` places three sensors on a frame and four on a bridge of two spans. Its layout and an even
one are then tried on other seeds. The smallest loss is the `detectable` that the monitor states,
and it and the errors are geometric means over members and hot spots. A true loss comes once the
baseline is learnt, and must be confirmed within a quarter of that time.
"""

import numpy as np
from scipy.stats import gmean

from agent.api import Pipeline
from agent.commands.plan.command import chip_noise, make_plan
from agent.commands.plan.layout import with_accelerometers
from agent.commands.plan.rehearsal import assess, emulate, usual_loads
from agent.emulation.schema import ScenarioSettings
from agent.site.schema import Site
from benchmarks.figures import Case
from benchmarks.validate._branching import beyond, branch

VIBRATION, SEEDS, FACTOR = 0.005, (3003, 3004), 1.5
MODEL = "members 4 % off, with a soft footing or a haunch that it lacks"
_CURVE = {"curve": 71}
FRAME = {
    "structure": {
        "kind": "frame",
        "heights": [4.0, 3.4, 3.4, 3.4, 3.4],
        "bays": [6.5, 6.5],
        "masses": [45e3, 43e3, 43e3, 43e3, 36e3],
        "columns": {"inertia": [7e-4, 7e-4, 5e-4, 5e-4, 4e-4], "area": 0.02},
        "beams": {"inertia": [8e-4, 8e-4, 6e-4, 6e-4, 4e-4]},
        "damping": {"ratio": 0.02},
    },
    "hotspots": [
        {"name": f"s{n}", "storey": n, "column": 2, "fibre": 0.2} | _CURVE for n in (1, 3)
    ],
}
BRIDGE = {
    "structure": {
        "kind": "beam",
        "spans": [32, 28],
        "bending_stiffness": 4.2e10,
        "mass": 9500,
        "damping": {"ratio": 0.02},
    },
    "loads": [{"name": "traffic", "moving": True}],
    "hotspots": [{"name": f"at{at}", "at": at, "fibre": 1.2} | _CURVE for at in (14, 48)],
}
CASES = {  # the site, evenly spaced places, and how the true structure differs
    "Frame": (FRAME, [{"dof": n} for n in (1, 3, 5)], {"footing": 4e8}),
    "Bridge": (BRIDGE, [{"at": at} for at in (12, 24, 36, 48)], {"masses": 9900, "haunch": 1.15}),
}


def _scenario(site, form, seed, **more):
    factors = np.exp(np.random.default_rng(seed).normal(0, 0.04, len(site.structure.members)))
    actual = dict(zip(site.structure.members, factors.tolist(), strict=True))
    loads = usual_loads(site, VIBRATION).loads
    return ScenarioSettings.model_validate(
        {"loads": loads, "structure": form, "actual": actual} | more
    )


def _healthy(site, form, seconds):
    """Return the stated losses and the true errors, each by name and as a mean over the seeds."""
    runs = [assess(site, *emulate(site, _scenario(site, form, s), seconds, s)) for s in SEEDS]
    losses = [[min(run.detectable.get(m, 1), 1) for m in site.structure.members] for run in runs]
    return gmean(losses), gmean([list(run.stress_errors.values()) for run in runs])


def _is_found(pipeline, seen, site, form, seconds, member, loss):
    damage = [{"parameter": member, "loss": loss, "start": seconds}]
    scenario = _scenario(site, form, SEEDS[0], damage=damage)
    pipeline.process(beyond(seen, emulate(site, scenario, 1.25 * seconds, SEEDS[0])[0]))
    pipeline.finish()
    return any(alarm.kind in ("damage", "change") for alarm in pipeline.summary().alarms)


def _true_losses(name, site, form, seconds, stated):
    pipeline, members = Pipeline(site), list(stated)[:: max(len(stated) // 3, 1)]
    healthy = emulate(site, _scenario(site, form, SEEDS[0]), 1.25 * seconds, SEEDS[0])[0]
    pipeline.process(seen := healthy[: int((seconds - 1) * site.sample_rate)])
    case = Case(f"{name}, a member damaged", len(members), MODEL, "no loss is over 90 %")
    for factor, least in ((FACTOR, len(members)), (1 / FACTOR, None)):
        count = sum(
            branch(_is_found, pipeline, seen, site, form, seconds, m, min(factor * stated[m], 0.9))
            for m in members
        )
        yield case.count(f"a loss of {factor:.2g} times the plan's is found", count, at_least=least)


def measure():
    density = chip_noise("adxl355")
    for name, (keys, even, form) in CASES.items():
        keys = keys | {"site": "s", "sample_rate": 50, "estimator": {"track": ["stiffness"]}}
        bare = Site.model_validate(keys | {"channels": [{"name": "a"} | even[0]]})
        bare = bare.model_copy(update={"channels": []})
        plan = make_plan(bare, len(even), VIBRATION, density)
        places = [{key: c[key] for key in even[0]} for c in plan["channels"]]
        ours, theirs = (with_accelerometers(bare, each, density * 5) for each in (places, even))
        seconds, stated = plan["baseline_seconds"], plan["detectable"]
        found = zip(
            ("smallest loss", "error of stress"),
            ([loss or 1 for loss in stated.values()], list(plan["stress_error"].values())),
            _healthy(ours, form, seconds),
            _healthy(theirs, form, seconds),
            strict=True,
        )
        case = Case(f"{name}, healthy", len(SEEDS), MODEL)
        for what, predicted, planned, evenly in found:
            yield case.figure(f"{what}, evenly spaced", 100 * gmean(evenly), "%")
            yield case.figure(f"{what}, as planned", 100 * gmean(planned), "%")
            off = np.exp(np.abs(np.log(planned / predicted)).max())
            yield case.figure(f"{what}, worst factor off the prediction", off, at_most=FACTOR)
        yield from _true_losses(name, ours, form, seconds, stated)
