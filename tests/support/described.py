"""Sites by their geometry, each with an emulated structure that is not quite as described."""

import numpy as np

from agent.emulation.schema import ScenarioSettings
from agent.emulation.world import build_world
from agent.site.schema import Site

DAMPED = {"damping": {"ratio": 0.015}}
CURVE = {"log_a": 12, "m": 3}
NOISE = 1.2e-3  # m/s²: an ADXL355 at 50 Hz


def _frame(rng):
    """Five storeys, with sensors on three floors. Masses are 5 % off, and the footings soft."""
    masses = np.array([45e3, 42e3, 42e3, 42e3, 35e3])
    structure = {"kind": "frame", "heights": [4.0, 3.3, 3.3, 3.3, 3.3], "bays": [7, 5]}
    structure |= {
        "masses": masses.tolist(),
        "beams": {"inertia": [7e-4, 7e-4, 5.5e-4, 5.5e-4, 4e-4]},
    }
    structure["columns"] = {"inertia": [6e-4, 6e-4, 4.5e-4, 4.5e-4, 3e-4], "area": 0.017}
    column = 210e9 * 6e-4 / 4.0
    true = {"masses": (masses * rng.normal(1, 0.05, 5)).tolist()}
    true["footing"] = column * 10 ** rng.uniform(0.8, 2)
    site = {"structure": structure, "channels": [{"dof": floor} for floor in (1, 3, 5)]}
    site["hotspots"] = [{"storey": 1, "column": 2, "fibre": 0.18}]
    return site, {"structure": true, "loads": [{"kind": "ambient", "response": 0.02}]}


def _bridge(rng):
    """Spans of 24 and 28 m under lorries, deeper over the pier and with partly seized bearings."""
    structure = {"kind": "beam", "spans": [24, 28], "bending_stiffness": 2.2e10, "mass": 7000}
    true = {"masses": 7000 * rng.normal(1, 0.05), "haunch": 1.25}
    true["supports"] = (2.2e10 / 26 * 10 ** rng.uniform(-2, -0.5, 3)).tolist()
    lorries = {"kind": "crossing", "force": -2.5e5, "speed": 21, "every": 20, "spread": 0.25}
    lorries |= {"axles": [[0, 1], [3.8, 2], [10, 3]], "bounce": 0.08}
    site = {"structure": structure, "channels": [{"at": at} for at in (7, 14, 36, 45)]}
    site["hotspots"] = [{"at": 40, "fibre": 1.0}]
    site["loads"] = [{"name": "traffic", "moving": True}]
    loads = [lorries, {"kind": "ambient", "response": 0.003}]
    return site, {"structure": true, "loads": loads}


def _tower(rng):
    """A mast of 30 m in wind, whose top mass is 10 % off and whose footing is soft."""
    structure = {"kind": "tower", "heights": [0, 30], "diameters": [1.1, 0.5]}
    structure |= {"walls": [0.01, 0.006], "top_mass": 600}
    true = {"top_mass": 600 * rng.normal(1, 0.1), "footing": 3.6e7 * 10 ** rng.uniform(0.8, 2)}
    site = {"structure": structure, "channels": [{"at": at} for at in (12, 21, 30)]}
    site["hotspots"], site["loads"] = [{"at": 0}], [{"name": "wind", "at": 30}]
    loads = [{"kind": "wind", "response": 0.1}, {"kind": "ambient", "response": 0.03}]
    return site, {"structure": true, "loads": loads}


def described(kind, seed, damage=(), **sections):
    """Return a `frame`, `bridge` or `tower` that is tracked, and its world.

    Every member's true stiffness is 5 % off, as a standard deviation.
    """
    rng = np.random.default_rng(seed)
    keys, scenario = {"frame": _frame, "bridge": _bridge, "tower": _tower}[kind](rng)
    keys |= {"site": kind, "sample_rate": 50, "estimator": {"track": ["stiffness"]}}
    keys["structure"] |= DAMPED
    for number, channel in enumerate(keys["channels"], start=1):
        channel |= {"name": f"a{number}", "noise": NOISE}
    keys["hotspots"][0] |= {"name": "spot", "curve": CURVE}
    site = Site.model_validate(keys | sections)
    scenario["actual"] = {name: rng.normal(1, 0.05) for name in site.structure.members}
    settings = ScenarioSettings.model_validate(scenario | {"damage": list(damage)})
    return site, build_world(site, settings, seed)
