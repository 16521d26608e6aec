"""Random buildings that differ from their site files as real ones do, with an hour of weather."""

import numpy as np

from agent.emulation.schema import ScenarioSettings
from agent.emulation.structure import build_structure
from agent.emulation.world import build_world
from agent.site.schema import Site

EFFECTS = ("frame", "torsion", "masses", "level", "quake", "frost", "occupancy", "harmonic", "sun")
SECONDS, RATE = 3600, 50
NOISE = 25e-6 * 9.81 * (RATE / 2) ** 0.5  # m/s² RMS: an ADXL355's 25 µg/√Hz up to Nyquist


def random_structure(seed, *, damage=(), effects=None, storeys=None):
    """Return a site and its world, for `sample(site, world, SECONDS, seed=seed)`.

    `damage` holds entries of a scenario file, such as {"parameter": "k2", "loss": 0.2, "start":
    1800}. `effects` are some of `EFFECTS`; by default each is there by the toss of a coin.
    """
    site, scenario = random_case(seed, damage=damage, effects=effects, storeys=storeys)
    return site, build_world(site, scenario, seed)


def random_effects(seed):
    """Return the effects that a seed has by default."""
    tosses = np.random.default_rng([seed, 1]).random(len(EFFECTS))
    return tuple(name for name, toss in zip(EFFECTS, tosses, strict=True) if toss < 0.5)


def random_case(seed, *, damage=(), effects=None, storeys=None):
    """Return the site and the scenario's settings. No effect alters the draws of another."""
    effects = random_effects(seed) if effects is None else effects
    if unknown := set(effects) - set(EFFECTS):
        raise ValueError(f"found the effects {sorted(unknown)}; expected some of {EFFECTS}")
    random, *randoms = np.random.default_rng([seed, 0]).spawn(1 + len(EFFECTS))
    drawn = int(random.integers(3, 11))
    site, frequency = _site(random, storeys or drawn, thermometer="frost" in effects)
    scatter = np.exp(random.normal(0, 0.06, site.structure.dofs))
    response = _log_uniform(random, 0.003, 0.012)
    scenario = {
        "loads": [{"kind": "ambient", "response": response}],
        "actual": {"stiffness": random.uniform(0.9, 1.2)}
        | {f"k{storey}": factor for storey, factor in enumerate(scatter, 1)},
        "structure": {"damping": {"ratios": random.uniform(0.01, 0.03, len(scatter)).tolist()}},
        "damage": list(damage),
    }
    for name, own in zip(EFFECTS, randoms, strict=True):
        if name in effects:
            _ADD[name](scenario, own, site, frequency)
    return site, ScenarioSettings.model_validate(scenario)


def _log_uniform(random, least, most):
    return float(least * (most / least) ** random.random())


def _site(random, storeys, thermometer):
    """Return the site and its first frequency in Hz, which is lower for more storeys."""
    frequency = float(np.clip(random.uniform(7, 12) / storeys, 0.75, 3.8))
    masses = _log_uniform(random, 3e4, 5e5) * random.uniform(0.9, 1.1, storeys)
    masses[-1] *= random.uniform(0.6, 1)
    taper = np.linspace(1, random.uniform(0.45, 1), storeys) * random.uniform(0.9, 1.1, storeys)
    below = random.choice(storeys - 1, random.integers(1, min(storeys, 6)), replace=False) + 1
    channels = [{"name": f"a{n}", "dof": int(n), "noise": NOISE} for n in [*sorted(below), storeys]]
    if thermometer:
        channels.append({"name": "temp", "quantity": "temperature", "noise": 0.05})
    upper, curve = storeys // 2 + 1, {"detail_category": 71}

    def with_stiffnesses(values):
        structure = {"masses": masses.tolist(), "stiffnesses": values.tolist()}
        drift = {f"u{upper}": 6000, f"u{upper - 1}": -6000}
        return Site.model_validate(
            {
                "site": "mismatched",
                "sample_rate": RATE,
                "structure": {"kind": "shear", "damping": {"ratio": 0.02}, **structure},
                "channels": channels,
                "estimator": {"kind": "auto", "track": ["stiffness"]},
                "hotspots": [
                    {"name": "base", "stress": {"u1": 8000}, "curve": curve},
                    {"name": "upper", "stress": drift, "curve": curve},
                ],
            }
        )

    omega = build_structure(with_stiffnesses(taper)).modes()[0][0]
    return with_stiffnesses(taper * (2 * np.pi * frequency / omega) ** 2), frequency


def _frame(scenario, random, site, frequency):
    height = random.uniform(3, 4)
    scenario["structure"]["frame"] = {
        "heights": [height * random.uniform(1, 1.3)] + [height] * (site.structure.dofs - 1),
        "bays": int(random.integers(2, 6)),
        "span": random.uniform(5, 8),
        "beams": _log_uniform(random, 0.3, 2),
        "footings": _log_uniform(random, 5, 50),
    }


def _torsion(scenario, random, site, frequency):
    radius, floors = random.uniform(6, 12), site.structure.dofs
    scenario["structure"]["torsion"] = {
        "radius": radius,
        "eccentricity": (radius * random.uniform(-0.1, 0.1, 2)).tolist(),
        "cross": random.uniform(0.85, 1.2),
        "twist": random.uniform(1.1, 1.5),
        "offsets": (radius * (random.uniform(-0.8, 0.8) + random.normal(0, 0.05, floors))).tolist(),
        "skews": random.normal(0, 2, floors).tolist(),
    }


def _masses(scenario, random, site, frequency):
    factors = random.uniform(0.9, 1.1) * np.exp(random.normal(0, 0.06, site.structure.dofs))
    scenario["structure"]["masses"] = (factors * site.structure.masses).tolist()


def _level(scenario, random, site, frequency):
    """The load's level wanders about fourfold. With torsion the wind also veers."""

    def level():
        times = np.cumsum([0, *random.uniform(60, 480, 20)])
        return {"times": times.tolist(), "factors": np.exp(random.normal(0, 0.4, 21)).tolist()}

    ambient = scenario["loads"][0]
    ambient["level"] = level()
    if "torsion" in scenario["structure"]:
        scenario["loads"].append(ambient | {"direction": "y", "level": level()})


def _quake(scenario, random, site, frequency):
    """0.02 to 0.05 g, between 20 and 45 minutes. Frequencies dip by several per cent."""
    peak, start = random.uniform(0.2, 0.5), random.uniform(1200, 2700)
    scenario["loads"].append({"kind": "earthquake", "peak": peak, "start": start, "duration": 30})
    # The mean drift of a storey when the roof sways in the first mode at 1 m/s².
    drift = 1 / (2 * np.pi * frequency) ** 2 / site.structure.dofs
    exponential, logarithmic = random.uniform(30, 120), [3, random.uniform(300, 1000)]
    scenario["softening"] = {
        "loss": random.uniform(0.1, 0.25),
        "drift": 0.2 * drift,
        # Above nearly all that the ambient load does, even at its strongest.
        "onset": 25 * scenario["loads"][0]["response"] * drift,
        "recovery": exponential if random.random() < 0.5 else logarithmic,
    }


def _frost(scenario, random, site, frequency):
    """A cold spell that comes and goes, or a thaw; in all members or in the first storey."""
    warm, cold = random.uniform(2, 8), random.uniform(-9, -4)
    times = [0, *(np.array([900, 1700, 2300, 3200]) + random.uniform(-250, 250, 4))]
    spell, thaw = [warm, warm - 1, cold, cold + 1, warm], [cold, cold + 1, -1, 1, warm]
    scenario["temperature"] = {
        "times": times,
        "values": spell if random.random() < 0.7 else thaw,
        "coefficient": random.uniform(-0.002, 0),
        "frost": {
            "gain": random.uniform(0.08, 0.25),
            "members": None if random.random() < 0.5 else ["k1"],
        },
    }


def _occupancy(scenario, random, site, frequency):
    """2 to 6 % of one floor's mass arrives, stays for 5 to 15 minutes, and leaves."""
    floor = int(random.integers(site.structure.dofs))
    times = np.cumsum(random.uniform([300, 60, 300, 60], [1800, 400, 900, 400]))
    mass = site.structure.masses[floor] * random.uniform(0.02, 0.06)
    level = {"times": times.tolist(), "factors": [0, 1, 1, 0]}
    scenario["occupancy"] = [{"dof": floor + 1, "mass": mass, "level": level}]


def _harmonic(scenario, random, site, frequency):
    """A machine that starts and stops, about as strong as the ambient load."""
    times = np.cumsum(random.uniform([0, 10, 600, 10], [1500, 60, 2400, 60]))
    scenario["loads"].append(
        {
            "kind": "harmonic",
            "dof": int(random.integers(site.structure.dofs)) + 1,
            "response": scenario["loads"][0]["response"] * random.uniform(0.3, 1.5),
            "frequency": min(frequency * _log_uniform(random, 0.7, 5), 7.5),
            "harmonics": [1, *random.uniform(0, 0.5, 2)],
            "wander": _log_uniform(random, 0.003, 0.05),
            "level": {"times": times.tolist(), "factors": [0, 1, 1, 0]},
        }
    )


def _sun(scenario, random, site, frequency):
    """Up to 5 K in the hour, which is 1.5 % of the stiffness. Only frost has a thermometer."""
    course = {"times": [0, SECONDS], "values": [20, 20 + random.uniform(-5, 5)]}
    scenario.setdefault("temperature", course | {"coefficient": -0.003})


_ADD = {
    "frame": _frame,
    "torsion": _torsion,
    "masses": _masses,
    "level": _level,
    "quake": _quake,
    "frost": _frost,
    "occupancy": _occupancy,
    "harmonic": _harmonic,
    "sun": _sun,
}
