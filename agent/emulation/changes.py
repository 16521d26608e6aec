"""Puts a scenario file's damage, temperature, occupancy and softening onto a structure."""

from agent.emulation.actions import check_dof, level_curve
from agent.emulation.schema import ScenarioSettings
from agent.site.schema import Site
from agent.site.settings.section import Key, SettingError, one_of
from emulator.curve import Curve
from emulator.physics.changes import Changes, Damage, Frost, Occupancy, Temperature
from emulator.physics.softening import Softening
from emulator.physics.structure import LinearStructure


def build_changes(site: Site, structure: LinearStructure, settings: ScenarioSettings) -> Changes:
    """Raises SettingError for a change that does not fit the structure."""
    for index, entry in enumerate(settings.damage):
        _check_member(("damage", index, "parameter"), entry.parameter, structure)
    damage = tuple(Damage(d.parameter, d.loss, d.start, d.duration) for d in settings.damage)
    for index, crowd in enumerate(settings.occupancy):
        check_dof(("occupancy", index, "dof"), crowd.dof, site)
    occupancy = tuple(Occupancy(o.dof, o.mass, level_curve(o.level)) for o in settings.occupancy)
    return Changes(damage, *_thermal(structure, settings), occupancy, _softening(site, settings))


def _thermal(
    structure: LinearStructure, settings: ScenarioSettings
) -> tuple[Temperature | None, Frost | None]:
    if (given := settings.temperature) is None:
        return None, None
    curve = Curve(tuple(given.times), tuple(given.values), given.repeat)
    temperature = Temperature(curve, given.coefficient)
    if (frost := given.frost) is None:
        return temperature, None
    for index, name in enumerate(frost.members or ()):
        _check_member(("temperature", "frost", "members", index), name, structure)
    return temperature, Frost(frost.gain, frost.below, frost.width, tuple(frost.members or ()))


def _softening(site: Site, settings: ScenarioSettings) -> Softening | None:
    if (given := settings.softening) is None:
        return None
    if site.structure.kind not in ("shear", "bouc-wen", "frame"):
        found = f"it for a site of kind {site.structure.kind}"
        raise SettingError(("softening",), found, "kind shear, bouc-wen or frame")
    recovery = min(given.recovery), max(given.recovery)
    return Softening(given.loss, given.drift, given.onset, recovery)


def _check_member(key: Key, name: str, structure: LinearStructure) -> None:
    if name not in structure.members:
        expected = f"a stiffness of the site, {one_of(name, structure.members)}"
        raise SettingError(key, repr(name), expected)
