"""Random bridges, footbridges, towers and poles that differ from their site files as real ones do.

Each function returns a `Trial`. No option alters the draws of the structure or of its loads.
`damage` and `loads` hold further entries of a scenario file, each with a `start` in the samples'
time, such as {"parameter": "span2", "loss": 0.2, "start": 600}.
"""

from typing import NamedTuple

import numpy as np
import scipy.signal

from agent.emulation.sampling import sample_blocks
from agent.emulation.scenarios import CAR, LORRY
from agent.emulation.schema import ScenarioSettings
from agent.emulation.world import build_world
from agent.site.schema import Site
from emulator.world import GRAVITY

SECONDS = 1200
CURVE = {"log_a": 12.164, "m": 3}  # one slope, so that a ratio of damages does not depend on scale
_OVERSAMPLING = 3
_RUN_IN = 120  # s before the first sample, in which the wind gets up and the deck fills
_NOISE_DENSITY, _GAUGE_NOISE = 25e-6 * GRAVITY, 0.5e-6  # an ADXL355's in m/s²/√Hz; strain


class Trial(NamedTuple):
    site: Site
    values: np.ndarray  # (samples, channels), SI units, with gravity, offsets and noise
    stress: dict  # by hot spot, (samples,), MPa, true; a tower's has the mean wind's in it
    displacement: np.ndarray  # (samples, the site's dofs), m, true
    scenario: ScenarioSettings  # its times are `_RUN_IN` later than the samples'


def random_bridge(seed, *, spans=1, gauge=False, seconds=SECONDS, damage=(), loads=()):
    """A girder under lorries and cars, with stiff bearings and haunches that the site file lacks.

    Its hot spots are `mid1…` and, with two spans, `pier`.
    """
    random = np.random.default_rng([seed, 2])
    lengths = random.uniform(20, 42) * np.array([1, random.uniform(0.8, 1.2)])[:spans]
    mass, frequency = random.uniform(6e3, 14e3), random.uniform(90, 130) / lengths.max()
    site, scenario = _deck(random, lengths, mass, frequency, gauge, fibre=lengths[0] / 24)
    scenario["structure"]["haunch"] = random.uniform(1.1, 1.4)
    scenario["structure"]["damping"] = {"ratio": random.uniform(0.012, 0.03)}
    road = {
        "kind": "crossing",
        "speed": random.uniform(17, 27),
        "bounce": random.uniform(0.05, 0.1),
    }
    scenario["loads"] += [
        road | {"force": -2.8e5, "spread": 0.2, "every": random.uniform(20, 50), "axles": LORRY},
        road | {"force": -1.7e4, "spread": 0.15, "every": random.uniform(3, 10), "axles": CAR},
    ]
    return _record(site, scenario, seed, seconds, damage, loads)


def random_footbridge(seed, *, gauge=False, seconds=SECONDS, damage=(), loads=()):
    """A light span whose first mode is in or near the band of its walkers' pace."""
    random = np.random.default_rng([seed, 3])
    length, mass = random.uniform(28, 50), random.uniform(700, 1500)
    site, scenario = _deck(random, [length], mass, random.uniform(1.8, 2.8), gauge, length / 65)
    site["structure"]["damping"] = {"ratio": 0.01}
    scenario["structure"]["damping"] = {"ratio": random.uniform(0.004, 0.01)}
    walkers = {"kind": "crossing", "force": -730, "speed": 1.38, "pace": 1.92, "spread": 0.12}
    scenario["loads"].append(walkers | {"every": random.uniform(15, 60)})
    return _record(site, scenario, seed, seconds, damage, loads)


def random_tower(
    seed, *, gauge=False, drift=False, thermometer=False, seconds=SECONDS, damage=(), loads=()
):
    """A wind turbine's tower under thrust, drag and its rotor. Its hot spot is `base`.

    With `drift`, the sensors warm and cool by some K, which moves their offsets by about 1 mg. With
    `thermometer`, the channels `t1…` read each one's temperature.
    """
    random = np.random.default_rng([seed, 4])
    height = random.uniform(65, 110)
    size = height / 88
    base = 6 * size * random.uniform(0.92, 1.08)
    tube = {
        "diameters": [base, base * random.uniform(0.58, 0.7)],
        "walls": [0.034 * size, 0.024 * size],
        "density": 8300,
        "top_mass": 3.4e5 * size**2 * random.uniform(0.85, 1.15),
        "top_inertia": 2.2e7 * size**4,
    }
    site, scenario = _mast(random, height, tube, 20, gauge, random.uniform(0.04, 0.07))
    thrust, gusts = 4.5e5 * size**2 * random.uniform(0.7, 1.2), random.uniform(0.15, 0.3)
    rotor = {"frequency": random.uniform(0.16, 0.19) / size, "harmonics": [1, 0, 4, 0, 0, 1]}
    scenario["loads"] += [
        _wind(thrust, gusts, random.uniform(20, 40), load="wind"),
        _wind(0.05 * thrust, gusts, 20),
        {"kind": "harmonic", "load": "wind", "rms": 0.02 * thrust, "wander": 0.08, **rotor},
    ]
    return _record(site, scenario, seed, seconds, damage, loads, drift, thermometer)


def random_pole(
    seed, *, gauge=False, drift=False, thermometer=False, seconds=SECONDS, damage=(), loads=()
):
    """A lighting pole, with most of the wind on its shaft. The options are `random_tower`'s."""
    random = np.random.default_rng([seed, 5])
    height = random.uniform(9, 16)
    base = height / 55 * random.uniform(0.9, 1.1)
    tube = {
        "diameters": [base, base * random.uniform(0.33, 0.45)],
        "walls": [0.004, 0.004],
        "top_mass": random.uniform(15, 40),
        "top_inertia": 2,
    }
    site, scenario = _mast(random, height, tube, 50, gauge, random.uniform(0.01, 0.02))
    pressure, gusts = 0.6 * random.uniform(9, 15) ** 2, random.uniform(0.3, 0.45)
    drag, scale = pressure * 0.5 * base * height, random.uniform(4, 8)
    scenario["loads"] += [
        _wind(drag, gusts, scale),
        _wind(0.25 * pressure, gusts, scale, load="wind"),
    ]
    # Small gusts strike one part of the shaft at a time.
    scenario["loads"] += [_wind(drag / 8, gusts, 0.5, at=height * n / 4) for n in (1, 2, 3)]
    return _record(site, scenario, seed, seconds, damage, loads, drift, thermometer)


def _deck(random, lengths, mass, frequency, gauge, fibre):
    """`frequency` is about the first, in Hz."""
    ends, spans = np.append(0, np.cumsum(lengths)), len(lengths)
    rigidity = mass * (2 * frequency * max(lengths) ** 2 / np.pi) ** 2
    middles = (ends[:-1] + ends[1:]) / 2
    places = np.ravel([middles - random.uniform(0.2, 0.3) * np.array(lengths), middles], "F")
    channels = [{"name": f"a{n}", "at": at} for n, at in enumerate(places, 1)]
    channels += [{"name": "eps", "quantity": "strain", "at": places[0], "fibre": fibre}] * gauge
    spots = {f"mid{n}": at for n, at in enumerate(middles, 1)}
    spots |= {"pier": ends[1]} if spans > 1 else {}
    beam = {"kind": "beam", "spans": list(lengths), "damping": {"ratio": 0.015}}
    beam["bending_stiffness"] = rigidity * random.uniform(0.85, 1.05)
    beam["mass"] = mass * random.uniform(0.9, 1.05)
    site = {
        "sample_rate": 50,
        "structure": beam,
        "loads": [{"name": "traffic", "moving": True}],
        "channels": channels,
        "hotspots": [{"name": name, "at": at, "fibre": fibre} for name, at in spots.items()],
    }
    seized = (rigidity / lengths[0] * random.uniform(0.03, 0.35, 2)).tolist()
    factors = rigidity / beam["bending_stiffness"] * np.exp(random.normal(0, 0.02, spans))
    scenario = {
        "structure": {
            "masses": mass,
            "supports": [seized[0], *["pinned"] * (spans - 1), seized[1]],
        },
        "actual": {f"span{n}": factor for n, factor in enumerate(factors, 1)},
        "loads": [{"kind": "ambient", "response": random.uniform(0.001, 0.004)}],
    }
    return site, scenario


def _mast(random, height, tube, rate, gauge, damping):
    """`damping` is that of the first mode, which the air adds to."""
    places = height * np.array([random.uniform(0.4, 0.55), random.uniform(0.68, 0.8), 1])
    channels = [{"name": f"a{n}", "at": at} for n, at in enumerate(places, 1)]
    channels += [{"name": "eps", "quantity": "strain", "at": height / 4}] * gauge
    site = {
        "sample_rate": rate,
        "structure": {"kind": "tower", "heights": [0, height], "damping": {"ratio": 0.02}, **tube},
        "loads": [{"name": "wind", "at": height}],
        "channels": channels,
        "hotspots": [{"name": "base", "at": 0}],
    }
    rigidity = 210e9 * np.pi * tube["diameters"][0] ** 3 * tube["walls"][0] / 8
    scenario = {
        "structure": {
            "footing": rigidity / height * random.uniform(12, 40),
            "top_mass": tube["top_mass"] * random.uniform(0.95, 1.05),
            "damping": {"ratios": [damping, 0.01]},
        },
        "actual": {"stiffness": random.uniform(0.97, 1.08)},
        "loads": [],
    }
    return site, scenario


def _wind(mean, gusts, time_scale, **place):
    """It gets up slowly, so as not to set the structure ringing."""
    level = {"times": [0, _RUN_IN / 2], "factors": [0, 1]}
    size = {"mean": mean, "rms": gusts * mean}
    return {"kind": "wind", "time_scale": time_scale, "level": level, **size, **place}


def _record(site, scenario, seed, seconds, damage, loads, drift=False, thermometer=False):
    """Sample through a filter against aliasing, with an ADXL355's flaws."""
    site |= {"site": "mismatched", "estimator": {"kind": "auto", "track": ["stiffness"]}}
    site["hotspots"] = [spot | {"curve": CURVE} for spot in site["hotspots"]]
    late = [entry | {"start": entry["start"] + _RUN_IN} for entry in (*damage, *loads)]
    scenario |= {"damage": late[: len(damage)], "loads": scenario["loads"] + late[len(damage) :]}
    scenario, sensed = ScenarioSettings.model_validate(scenario), Site.model_validate(site)
    rate, dofs, spots = sensed.sample_rate, sensed.structure.dofs, len(sensed.hotspots)
    fast = sensed.model_copy(update={"sample_rate": _OVERSAMPLING * rate})
    blocks = sample_blocks(fast, build_world(sensed, scenario, seed), _RUN_IN + seconds + 1)
    exact = np.vstack(
        [
            np.column_stack([b.values, *b.stress.values(), b.truth.displacement[:, :dofs]])
            for b in blocks
        ]
    )
    exact = scipy.signal.resample_poly(exact, 1, _OVERSAMPLING, window=("kaiser", 8.0))
    exact = exact[round(_RUN_IN * rate) : round((_RUN_IN + seconds) * rate)]
    values, stress, displacement = np.split(exact, [-spots - dofs, -dofs], axis=1)

    chips = sum(channel.quantity == "acceleration" for channel in sensed.channels)
    random, weather, wiring = np.random.default_rng([seed, 6]).spawn(3)
    times = np.arange(len(values))[:, None] / rate
    # Sun and cloud reach each sensor a little differently.
    waves = weather.uniform([[1500], [300]], [[4000], [700]], (2, chips))
    phases = weather.uniform(0, 2 * np.pi, (2, 1)) + weather.normal(0, 0.4, (2, chips))
    warmer = np.array([6, 1.5]) @ np.sin(2 * np.pi * times[:, None] / waves + phases) * drift
    values[:, :chips] *= random.normal(1, 0.005, chips)
    values[:, :chips] += GRAVITY * (
        sensed.is_vertical
        + random.normal(0, 0.01, chips)
        + warmer * random.normal(0, 1.5e-4, chips)
    )
    values[:, :chips] += random.normal(0, _NOISE_DENSITY * (rate / 2) ** 0.5, warmer.shape)
    values[:, chips:] += wiring.normal(0, _GAUGE_NOISE, values[:, chips:].shape)
    if thermometer:
        site["channels"] += [{"name": f"t{n + 1}", "quantity": "temperature"} for n in range(chips)]
        values = np.hstack([values, 15 + warmer + wiring.normal(0, 0.1, warmer.shape)])
    names = [spot.name for spot in sensed.hotspots]
    stress = dict(zip(names, stress.T, strict=True))
    return Trial(Site.model_validate(site), values, stress, displacement, scenario)
