"""`plan` on a frame and on a bridge of two spans, each with the default chip and vibration.

The plans are then tried on other seeds, and on structures that differ from the site files in their
stiffnesses, masses and supports. Losses and errors are geometric means over members and hot spots.
A true loss comes once the baseline is learnt, and must be confirmed within a quarter of that time.
"""

import numpy as np
from scipy.stats import gmean

from agent.api import Pipeline
from agent.commands.plan.command import chip_noise, make_plan
from agent.commands.plan.layout import with_accelerometers
from agent.commands.plan.rehearsal import assess, emulate, usual_loads
from agent.emulation.schema import ScenarioSettings
from agent.site.schema import Site
from benchmarks.figures import Figure

VIBRATION, SEEDS, FACTOR = 0.005, (3003, 3004), 1.5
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


def _is_found(site, form, seconds, member, loss):
    damage = [{"parameter": member, "loss": loss, "start": seconds}]
    scenario = _scenario(site, form, SEEDS[0], damage=damage)
    pipeline = Pipeline(site)
    pipeline.process(emulate(site, scenario, 1.25 * seconds, SEEDS[0])[0])
    pipeline.finish()
    return any(alarm.kind in ("damage", "change") for alarm in pipeline.summary().alarms)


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
            ("smallest loss", "error in stress"),
            ([loss or 1 for loss in stated.values()], list(plan["stress_error"].values())),
            _healthy(ours, form, seconds),
            _healthy(theirs, form, seconds),
            strict=True,
        )
        for what, predicted, planned, evenly in found:
            yield Figure(f"{name}: {what}, evenly spaced", 100 * gmean(evenly), "%")
            yield Figure(f"{name}: {what}, as planned", 100 * gmean(planned), "%")
            off = np.exp(np.abs(np.log(planned / predicted)).max())
            yield Figure(f"{name}: {what}, worst factor off the plan", off, at_most=FACTOR)
        members = list(stated)[:: max(len(stated) // 3, 1)]
        for factor, least in ((FACTOR, len(members)), (1 / FACTOR, None)):
            count = sum(
                _is_found(ours, form, seconds, m, min(factor * stated[m], 0.9)) for m in members
            )
            what = f"{name}: true losses of {factor:.2g} times the plan's that are found"
            yield Figure(what, count, f"of {len(members)}", at_least=least)
