"""Puts the loads of a scenario file onto a site's structure."""

from dataclasses import replace

import numpy as np

from agent.emulation import schema
from agent.emulation.records import read_record
from agent.site.channels import Load
from agent.site.schema import Site
from agent.site.settings.section import Key, SettingError, one_of
from emulator.arrays import Floats
from emulator.curve import Curve
from emulator.loads.crossing import FOOTFALL, Crossing
from emulator.loads.harmonic import Harmonic
from emulator.loads.noise import Ambient, ColouredNoise, HeldNoise, Wind
from emulator.loads.scaling import response_rms
from emulator.loads.scenario import Action
from emulator.loads.signal import Signal
from emulator.loads.transients import Earthquake
from emulator.physics.structure import LinearStructure

# Of the sample rate. Loads end below Nyquist, so that sampling them with no filter does not alias.
_BANDWIDTH = 0.3


def first_frequency(structure: LinearStructure) -> float:
    """Return the frequency of the first mode in Hz."""
    return float(structure.modes()[0][0] / (2 * np.pi))


def level_curve(level: schema.LevelSettings) -> Curve:
    return Curve(tuple(level.times), tuple(level.factors), level.repeat)


def check_dof(key: Key, dof: int, site: Site) -> None:
    """Raises SettingError if the site has no such dof."""
    if dof > site.structure.dofs:
        expected = f"a degree of freedom of the site, from 1 to {site.structure.dofs}"
        raise SettingError(key, str(dof), expected)


def build_actions(
    load: schema.LoadSettings, site: Site, structure: LinearStructure
) -> list[Action]:
    """Return what one entry of `loads` does. Raises SettingError if it does not fit the site."""
    level = level_curve(load.level) if load.level else None
    bandwidth = _BANDWIDTH * site.sample_rate
    if isinstance(load, schema.AmbientSettings):
        signals = _ambient(load, structure, bandwidth)
        return [Action(signal, None, level=level, forces=forces) for signal, forces in signals]
    if isinstance(load, schema.CrossingSettings):
        return _crossing(load, site, structure, level)
    if isinstance(load, schema.HarmonicSettings):
        _check_band("frequency", load.frequency, len(load.harmonics), site)
    place = _place(load, site, structure)
    forces = _forces(place, structure)
    signal = _signal(load, forces, structure, bandwidth)
    return [Action(signal, None, _name(place, site), level, place.direction, forces)]


def _name(place: Load, site: Site) -> str | None:
    return next((named.name for named in site.loads if named.place == place.place), None)


def _check_band(key: str, frequency: float, harmonics: int, site: Site) -> None:
    if frequency >= (most := site.sample_rate / 2 / harmonics):
        expected = f"below {most:g} Hz, so that harmonic {harmonics} is below half the sample rate"
        raise SettingError((key,), f"{frequency:g}", expected)


def _crossing(
    load: schema.CrossingSettings, site: Site, structure: LinearStructure, level: Curve | None
) -> list[Action]:
    _check_band("pace", load.pace or 0.0, len(FOOTFALL), site)
    evenly = np.linspace(0, load.length, len(load.dofs) + 2)[1:-1].tolist()
    stations = [0.0, *(load.positions or evenly), load.length]
    traffic = load.model_dump(exclude={"kind", "level", "dofs", "positions"})
    actions = []
    for index, dof in enumerate(load.dofs):
        check_dof(("dofs", index), dof, site)
        before, here, after = stations[index : index + 3]
        signal, place = Crossing(reach=(before, here, after), **traffic), Load(name="path", dof=dof)
        forces = _forces(place, structure)
        actions.append(Action(signal, None, _name(place, site), level, "x", forces, twin=index > 0))
    return actions


def _place(
    load: schema.Placed | schema.EarthquakeSettings, site: Site, structure: LinearStructure
) -> Load:
    if isinstance(load, schema.Placed) and load.load is not None:
        places = {named.name: named for named in site.loads}
        if load.load not in places:
            known = one_of(load.load, places) if places else "and it has none"
            raise SettingError(("load",), repr(load.load), f"a load of the site, {known}")
        return places[load.load]
    if isinstance(load, schema.Placed) and load.dof is not None:
        check_dof(("dof",), load.dof, site)
        return Load(name="force", dof=load.dof)
    directions = site.structure.directions
    if site.structure.kind == "shear":  # with torsion, the truth has one more than the site
        directions = tuple(structure.influences)
    if load.direction not in directions:
        known = one_of("", directions) if directions else "and it has no 'participation'"
        expected = f"a direction in which the site's base moves, {known}"
        raise SettingError(("direction",), load.direction, expected)
    return Load(name="base", ground=True, direction=load.direction)


def _forces(place: Load, structure: LinearStructure) -> Floats | None:
    """Return what one unit of a force puts on the structure's dofs, or None for the base."""
    shapes = structure.seen_at().shapes
    if place.mode is not None:
        shapes = np.eye(structure.dofs)
    if number := place.mode or place.dof:
        return np.array(shapes[number - 1])
    return None if place.pattern is None else np.array(place.pattern) @ shapes


def _ambient(
    load: schema.AmbientSettings, structure: LinearStructure, bandwidth: float
) -> list[tuple[Ambient, Floats]]:
    noise = Ambient(
        rms=1, bandwidth=bandwidth, corner=load.corner or 2 * first_frequency(structure)
    )
    # By the root of the mass, all modes are driven alike, whatever the units of the dofs.
    masses = structure.mass.diagonal()
    shares = np.sqrt(masses / masses.max())
    if load.direction is not None:
        moved = {axis: each != 0 for axis, each in structure.influences.items() if each.any()}
        if load.direction not in moved:
            known = one_of("", moved) if moved else "and it has no 'participation'"
            expected = f"a direction in which the structure moves, {known}"
            raise SettingError(("direction",), load.direction, expected)
        shares = shares * moved[load.direction]
    rms = _rms(load, structure, noise, np.diag(shares))
    each = zip(shares, np.eye(structure.dofs), strict=True)
    return [(replace(noise, rms=rms * share), forces) for share, forces in each if share]


def _signal(
    load: schema.LoadSettings, forces: Floats | None, structure: LinearStructure, bandwidth: float
) -> Signal:
    if isinstance(load, schema.WhiteSettings):
        return HeldNoise(load.rms)
    if isinstance(load, schema.RecordSettings):
        return read_record(load, "acceleration" if forces is None else "force")
    if isinstance(load, schema.WindSettings):
        if forces is None:
            raise SettingError((), "wind at the base", "a 'dof', or the 'load' of a force")
        wind = Wind(rms=1, bandwidth=bandwidth, time_scale=load.time_scale, mean=load.mean)
        return replace(wind, rms=_rms(load, structure, wind, forces[None]))
    if isinstance(load, schema.HarmonicSettings):
        if forces is None:
            raise SettingError((), "it at the base", "a 'dof', or the 'load' of a force")
        speed = load.model_dump(include={"frequency", "wander", "time_scale"})
        rotor = Harmonic(rms=1, harmonics=tuple(load.harmonics), **speed)
        return replace(rotor, rms=_rms(load, structure, rotor, forces[None]))
    settings = load.model_dump(exclude={"kind", "level", "direction"})
    return Earthquake(bandwidth=bandwidth, **settings)


def _rms(
    load: schema.Coloured,
    structure: LinearStructure,
    noise: ColouredNoise | Harmonic,
    forces: Floats,
) -> float:
    if load.response is not None:
        return load.response / response_rms(structure, noise, forces)
    assert load.rms is not None
    return load.rms
