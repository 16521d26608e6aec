"""Scenarios by name or by file, and the sites of the reference cases."""

from pathlib import Path

from agent.emulation.actions import build_actions, first_frequency
from agent.emulation.changes import build_changes
from agent.emulation.schema import (
    AmbientSettings,
    CrossingSettings,
    EarthquakeSettings,
    LoadSettings,
    ScenarioSettings,
    WindSettings,
)
from agent.emulation.structure import build_structure
from agent.errors import InputError
from agent.site.geometry import BeamStructure
from agent.site.schema import Site, load_site
from agent.site.settings.loader import load_settings
from agent.site.settings.section import SettingError, one_of
from emulator.loads.scenario import Action, Scenario
from emulator.physics.structure import LinearStructure
from emulator.world import GRAVITY

CASES = Path(__file__).with_name("cases")
# Axles, as a scenario file has them.
LORRY = [(0.0, 7), (3.7, 11), (9.5, 7.5), (10.8, 7.5), (12.1, 7.5)]
CAR = [(0.0, 1), (2.6, 1)]
_LIGHTEST_ROAD = 3000.0  # kg/m


def reference_site(name: str) -> Site:
    """Return the site that goes with the scenario of a reference case."""
    return load_site(CASES / name / "site.yaml")


def scenario_file(scenario: str | Path) -> Path | None:
    """Return the file of a scenario, or None for one that is made to fit the site."""
    cases = {path.parent.name: path for path in sorted(CASES.glob("*/scenario.yaml"))}
    name = str(scenario)
    if name in _RECIPES:
        return None
    path = cases.get(name, Path(scenario))
    if not path.suffix and not path.is_file():
        names = one_of(name, [*_RECIPES, *cases])
        raise InputError(f"scenario: found '{name}'; expected a scenario file, or {names}")
    return path


def scenario_settings(site: Site, scenario: str | Path) -> ScenarioSettings:
    """Return a scenario by its name, or else from its file. Raises InputError."""
    if path := scenario_file(scenario):
        return load_settings(path, ScenarioSettings)
    return ScenarioSettings(loads=_RECIPES[str(scenario)](site, build_structure(site)))


def build_scenario(site: Site, structure: LinearStructure, settings: ScenarioSettings) -> Scenario:
    """Put a scenario onto the structure of `site`. Raises SettingError if it does not fit."""
    actions: list[Action] = []
    for index, load in enumerate(settings.loads):
        try:
            actions += build_actions(load, site, structure)
        except SettingError as error:
            error.key = ("loads", index, *error.key)
            raise
    # Modes carry the base's motion as the structure's own mass shares it out among them.
    of_modes = structure.points is not None and settings.structure.torsion is None
    if settings.occupancy and of_modes and any(action.along for action in actions):
        expected = "a base at rest, since this structure is emulated by its modes"
        raise SettingError(("occupancy",), "it with a load at the base", expected)
    return Scenario(tuple(actions), build_changes(site, structure, settings))


def _default(site: Site, structure: LinearStructure) -> list[LoadSettings]:
    quake = EarthquakeSettings(kind="earthquake", peak=0.5, start=60, every=600)
    return _weather(site, wind=0.15, time_scale=5.0, quake=quake)


def _demo(site: Site, structure: LinearStructure) -> list[LoadSettings]:
    # Short gusts build up at once, and shake the structure rather than lean on it.
    time_scale = min(0.2 / first_frequency(structure), 5.0)
    quake = EarthquakeSettings(kind="earthquake", peak=2.0, start=5, duration=15, every=60)
    return _weather(site, wind=0.4, time_scale=time_scale, quake=quake)


def _weather(
    site: Site, wind: float, time_scale: float, quake: EarthquakeSettings
) -> list[LoadSettings]:
    """Ambient load, wind on all named forces with a joint response of `wind`, and earthquakes.

    A beam with a moving load has traffic, and is all but still between its passages.
    """
    forces = [load.name for load in site.loads if not load.ground]
    loads: list[LoadSettings] = [AmbientSettings(kind="ambient", response=0.1 if forces else wind)]
    if site.structure.kind == "beam" and any(load.moving for load in site.loads):
        forces = [load.name for load in site.loads if not (load.ground or load.moving)]
        loads = [AmbientSettings(kind="ambient", response=0.002), *_traffic(site, site.structure)]
    for name in forces:
        response = wind / len(forces) ** 0.5
        loads.append(WindSettings(kind="wind", load=name, response=response, time_scale=time_scale))
    directions = [load.direction for load in site.loads if load.ground]
    return [*loads, *(quake.model_copy(update={"direction": axis}) for axis in directions)]


def _traffic(site: Site, deck: BeamStructure) -> list[CrossingSettings]:
    """Lorries and cars, or walkers where a lorry would be too much for the deck."""
    weight = GRAVITY * min(deck.mass) * min(deck.spans)
    if min(deck.mass) >= _LIGHTEST_ROAD:
        lorries = {"force": -3e5, "every": 30, "spread": 0.15, "axles": LORRY}
        kinds = [lorries, {"force": -1.6e4, "every": 10, "axles": CAR}]
        kinds = [kind | {"speed": 22, "bounce": 0.08} for kind in kinds]
    else:
        pace = 1.9 if site.sample_rate > 12 else None  # its third harmonic must be sampled
        kinds = [{"force": -min(750, weight / 10), "speed": 1.4, "every": 40, "pace": pace}]
    return [CrossingSettings.model_validate({"kind": "crossing"} | kind) for kind in kinds]


_RECIPES = {"default": _default, "demo": _demo}
