"""A small site, and results for it that need no estimator."""

import numpy as np

from agent.pipeline.results import FatigueTotal, Mode, Results, Summary
from agent.site.schema import Site
from estimators.methods.interface import Outputs

SITE = {
    "site": "frame",
    "sample_rate": 100,
    "structure": {
        "kind": "shear",
        "masses": [1e4, 1e4],
        "stiffnesses": [1e7, 1e7],
        "damping": {"ratio": 0.02},
    },
    "loads": [{"name": "wind", "dof": 2}],
    "channels": [{"name": "a1", "dof": 1}, {"name": "a2", "dof": 2}],
    "hotspots": [{"name": "base", "stress": {"u1": 4000}, "curve": {"detail_category": 71}}],
}
OUTPUTS = Outputs(dofs=2, loads=("wind",), combinations=("stress_base",))


def make_site(**changes):
    return Site.model_validate(SITE | changes)


def make_results(rows, start=0, outputs=OUTPUTS):
    random = np.random.default_rng(start)
    mean = 1e-3 * random.normal(size=(rows, len(outputs.names)))
    return Results(start, random.normal(size=(rows, 2)), mean, abs(mean) / 7, np.ones(rows, bool))


def make_summary(**changes):
    fields = {
        "samples": 1000,
        "estimator": "auto",
        "method": "A filter.",
        "parameters": {},
        "alarms": [],
        "fatigue": {"base": FatigueTotal(1e-6, 30.5, 42.0, 10.0, 0.0)},
        "modes": [Mode(3.1, 0.02, "model")],
        "masked": {"a1": 0, "a2": 0},
        "warnings": [],
    }
    return Summary(**fields | changes)
