"""Gives a shear building the true form that a scenario asks for."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from agent.emulation.departures import StructureSettings
from agent.site.settings.section import Key, SettingError
from emulator.arrays import Floats
from emulator.physics.building import Bracing, Building, Plan, Springs, plane_building, with_plan
from emulator.physics.frame import Proportions, sized_frame
from emulator.physics.structure import LinearStructure

_MOST_STOREYS = 60  # keeps the dense matrices small


def reshape(
    shear: LinearStructure, true: StructureSettings, damp: Callable[[Building], Building]
) -> Building:
    """Return `shear` as a frame, with torsion, or both. Raises SettingError."""
    storeys, masses = shear.dofs, shear.mass.diagonal()
    if storeys > _MOST_STOREYS:
        raise SettingError(("structure",), f"{storeys} storeys", f"at most {_MOST_STOREYS}")
    stiffnesses = np.array([spring.value for spring in shear.springs.values()])
    bracing: Bracing = Springs(stiffnesses)
    heights = _each(("frame", "heights"), true.frame.heights if true.frame else [1.0], storeys)
    push = masses * np.cumsum(heights)
    if true.frame:
        shape = Proportions(heights, **true.frame.model_dump(exclude={"heights"}))
        bracing = sized_frame(stiffnesses, push, shape)
    plane = plane_building(masses, bracing, push)
    plane = damp(replace(plane, damping=shear.damping, dashpots=shear.dashpots))
    if (given := true.torsion) is None:
        return plane
    offsets = _each(("torsion", "offsets"), given.offsets, storeys)
    skews = np.radians(_each(("torsion", "skews"), given.skews, storeys))
    plan = Plan(given.radius, given.eccentricity, given.cross, given.twist, offsets, skews)
    return with_plan(plane, plan)


def _each(key: Key, values: list[float], storeys: int) -> Floats:
    if len(values) not in (1, storeys):
        expected = f"one value, or {storeys}: one a storey"
        raise SettingError(("structure", *key), f"{len(values)} of them", expected)
    return np.ones(storeys) * values
