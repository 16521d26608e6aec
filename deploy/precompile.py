"""Fills numba's cache, so that a first run starts in seconds. The build and the installer run it.

With a kind as its argument, it compiles that estimator alone.
"""

import sys
from contextlib import suppress

import numpy as np

from agent.emulation.sampling import sample
from agent.emulation.world import build_world
from agent.errors import InputError
from agent.pipeline.pipeline import Pipeline
from agent.pipeline.plant import build_plant
from agent.site.schema import Site
from estimators.methods.registry import KINDS, build_estimator

BUILDING = {
    "site": "precompile",
    "sample_rate": 100,
    "structure": {
        "kind": "shear",
        "masses": [1e4, 1e4],
        "stiffnesses": [1e7, 1e7],
        "damping": {"ratio": 0.02},
    },
    "loads": [{"name": "wind", "dof": 2}, {"name": "quake", "ground": True}],
    "channels": [
        {"name": "a1", "dof": 1},
        {"name": "a2", "dof": 2},
        {"name": "ag", "load": "quake"},
    ],
    "hotspots": [{"name": "base", "stress": {"u1": 4000}, "curve": {"detail_category": 71}}],
}


def site(**estimator):
    return Site.model_validate(BUILDING | {"estimator": estimator})


if len(sys.argv) > 1:
    estimator = build_estimator(sys.argv[1], build_plant(site(kind=sys.argv[1]), [None] * 3))
    estimator.update(np.random.default_rng(0).standard_normal((64, 3)))
    estimator.finish()
else:
    watched = site(track=["stiffness"])
    Pipeline(watched).warm_up()
    sample(watched, build_world(watched, None), 1)  # the emulator's, for `demo`
    for kind in KINDS:
        with suppress(InputError):  # those that need the load measured share `dkf-ukf`'s kernels
            Pipeline(site(kind=kind)).warm_up()
