"""The emulated physics of a site."""

from pathlib import Path

import numpy as np

from agent.emulation.scenarios import build_scenario, scenario_file, scenario_settings
from agent.emulation.schema import ScenarioSettings
from agent.emulation.structure import build_structure
from agent.errors import InputError
from agent.site.schema import Site
from agent.site.settings.document import read_document
from agent.site.settings.section import SettingError
from emulator.loads.scenario import Scenario
from emulator.physics.structure import LinearStructure
from emulator.simulation import Simulation
from emulator.world import World


def build_world(
    site: Site, scenario: str | Path | ScenarioSettings | Scenario | None = None, seed: int = 0
) -> World:
    """Return the structure of `site` under a scenario, its name or its file. Raises InputError."""
    if isinstance(scenario, Scenario):
        structure = build_structure(site)
    else:
        structure, scenario = _stage(site, scenario or "default")
    names = [load.name for load in site.loads]
    world = Simulation(structure, scenario, site.sample_rate, seed, names)
    # Compiles the kernels now, rather than while a chip waits for its first sample.
    world.truth(np.zeros(1))
    return world


def _stage(site: Site, scenario: str | Path | ScenarioSettings) -> tuple[LinearStructure, Scenario]:
    path = None
    if not isinstance(scenario, ScenarioSettings):
        path, scenario = scenario_file(scenario), scenario_settings(site, scenario)
    try:
        structure = build_structure(site, scenario.actual, scenario.structure)
        return structure, build_scenario(site, structure, scenario)
    except SettingError as error:
        place = read_document(path).locate(error.key) if path else ".".join(map(str, error.key))
        raise InputError(f"{place}: {error}") from error
