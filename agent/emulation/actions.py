"""Puts the loads of a scenario file onto a site's structure."""

from dataclasses import replace

import numpy as np

from agent.emulation import schema
from agent.emulation.records import read_record
from agent.site.channels import Load
from agent.site.fitting import check_at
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
from emulator.physics.line import Line
from emulator.physics.structure import LinearStructure

# Of the sample rate. Loads end below Nyquist, so that sampling them with no filter does not alias.
_BANDWIDTH = 0.3
_PLACES_A_MODE = 40  # of a beam's influence lines, which run straight between them
_WIND_PROFILE = 0.3  # drag grows with this power of the height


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
    forces = _forces(place, site, structure)
    if load.kind == "wind" and place.ground and site.structure.kind == "tower":
        assert isinstance(structure, Line)
        wind = _signal(load, drag := _drag(structure), structure, bandwidth)
        return [Action(wind, None, level=level, forces=drag)]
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
    places, bearers = _path(load, site, structure)
    load.check_crowd(places[-1])
    if moving := next((named.name for named in site.loads if named.moving), None):
        bearers.append((moving, np.zeros(structure.dofs), np.ones(len(places))))
    traffic = load.model_dump(include={"force", "speed", "every", "spread", "pace", "bounce"})
    whole = sum(part for _, part in load.axles)
    traffic["axles"] = tuple((behind, part / whole) for behind, part in load.axles)
    return [
        Action(
            Crossing(places=places, ordinates=line, **traffic), None, name, level, "x", on, i > 0
        )
        for i, (name, on, line) in enumerate(bearers)
    ]


def _path(
    load: schema.CrossingSettings, site: Site, structure: LinearStructure
) -> tuple[Floats, list[tuple[str | None, Floats, Floats]]]:
    """Return places in m, and of each part of the traffic its name, forces and influence line."""
    if load.dofs is None or load.length is None:
        if not isinstance(structure, Line) or site.structure.kind != "beam":
            raise SettingError(("dofs",), "nothing", "the dofs along the path, as this is no beam")
        places = np.linspace(0, structure.length, _PLACES_A_MODE * structure.dofs + 1)
        modes = zip(np.eye(structure.dofs), structure.deflections(places).T.copy(), strict=True)
        return places, [(None, forces, line) for forces, line in modes]
    evenly = np.linspace(0, load.length, len(load.dofs) + 2)[1:-1].tolist()
    places, bearers = np.array([0.0, *(load.positions or evenly), load.length]), []
    for index, dof in enumerate(load.dofs):
        check_dof(("dofs", index), dof, site)
        name, lever_rule = _name(Load(name="path", dof=dof), site), np.eye(len(places))[index + 1]
        bearers.append((name, structure.seen_at().shapes[dof - 1], lever_rule))
    return places, bearers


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
    if isinstance(load, schema.Placed) and load.at is not None:
        check_at((), site.structure, load.at)
        return Load(name="force", at=load.at)
    directions = site.structure.directions
    if site.structure.kind == "shear":  # with torsion, the truth has one more than the site
        directions = tuple(structure.influences)
    upwards = site.is_vertical and "direction" not in load.model_fields_set
    direction = "z" if upwards else load.direction
    if direction not in directions:
        known = one_of("", directions) if directions else "and it has no 'participation'"
        expected = f"a direction in which the site's base moves, {known}"
        raise SettingError(("direction",), direction, expected)
    return Load(name="base", ground=True, direction=direction)


def _forces(place: Load, site: Site, structure: LinearStructure) -> Floats | None:
    """Return what one unit of a force puts on the structure's dofs, or None for the base."""
    shapes = structure.seen_at().shapes[: site.structure.dofs]
    if place.at is not None and isinstance(structure, Line):
        return np.array(structure.deflections(np.array([place.at]))[0])
    if place.moving:  # evenly on the dofs that go with the base
        carried = np.abs([*structure.seen_at().influences.values()][-1][: len(shapes)])
        return np.array(carried / (carried.sum() or 1.0) @ shapes)
    if place.mode is not None:
        shapes = np.eye(structure.dofs)
    if number := place.mode or place.dof:
        return np.array(shapes[number - 1])
    return None if place.pattern is None else np.array(place.pattern) @ shapes


def _drag(tower: Line) -> Floats:
    """Return what one unit of wind over the whole height puts on the tower's dofs."""
    mesh = tower.elements.mesh
    shares = mesh.lengths * mesh.stations**_WIND_PROFILE
    return np.array(shares / shares.sum() @ tower.deflections(mesh.stations))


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
