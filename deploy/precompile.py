"""Fills numba's cache, so that a service starts in seconds. The installer runs it."""

import numpy as np

from agent.emulation.world import build_world
from agent.errors import InputError
from agent.pipeline.pipeline import Pipeline
from agent.site.schema import Site
from estimators.methods.registry import KINDS

BUILDING = {
    "site": "precompile",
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

for estimator in [*({"kind": kind} for kind in KINDS), {"track": ["stiffness"]}]:
    try:
        Pipeline(Site.model_validate(BUILDING | {"estimator": estimator})).warm_up()
    except InputError:
        print(f"{estimator['kind']} will be compiled at its first use")

build_world(Site.model_validate(BUILDING), None).truth(np.arange(10) / 100)  # for --emulate
