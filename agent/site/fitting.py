"""Checks that loads, and what is to be tracked, fit the structure."""

import re
from collections.abc import Sequence

from agent.site.channels import Load, is_column
from agent.site.finite_elements import MatrixStructure
from agent.site.matrices import check_length
from agent.site.modal import ModalStructure
from agent.site.settings.section import Key, SettingError, one_of
from agent.site.structure import BoucWenStructure, Structure


def check_loads(structure: Structure, loads: Sequence[Load]) -> None:
    """Raise SettingError for a load that this structure cannot take."""
    places = [load.place for load in loads]
    for index, load in enumerate(loads):
        key = ("loads", index)
        if load.place in places[:index]:
            other = loads[places.index(load.place)].name
            raise SettingError(key, f"the place of '{other}'", "each load at a place of its own")
        if load.pattern is not None:
            check_length((*key, "pattern"), len(load.pattern), structure.dofs, "dof")
        if isinstance(structure, ModalStructure):
            _check_modal_load(key, structure, load)
        elif load.mode is not None:
            expected = "'dof' or 'pattern', as only a 'modal' structure takes loads on modes"
            raise SettingError((*key, "mode"), str(load.mode), expected)
        if load.ground and load.direction not in structure.directions:
            expected = f"a direction of the structure, {one_of('', structure.directions)}"
            raise SettingError((*key, "direction"), load.direction, expected)


def _check_modal_load(key: Key, structure: ModalStructure, load: Load) -> None:
    if load.ground and structure.participation is None:
        expected = "'participation' in the structure, which says how the base drives each mode"
        raise SettingError(key, "base motion", expected)
    if not load.ground and structure.modal_masses is None:
        expected = "'modal_masses' in the structure: without them a force has no scale"
        raise SettingError(key, "a force", expected)
    if load.mode is not None and load.mode > (modes := len(structure.frequencies)):
        raise SettingError((*key, "mode"), str(load.mode), f"a mode from 1 to {modes}")


def check_parameters(structure: Structure, track: Sequence[str], loads: Sequence[Load]) -> None:
    """Raise SettingError unless the structure has all of `track`, under names of their own."""
    key = ("estimator", "track")
    if "hysteresis" in track and not isinstance(structure, BoucWenStructure):
        found = f"hysteresis on a '{structure.kind}' structure"
        raise SettingError(key, found, "it only on 'kind: bouc-wen'")
    if "damping" in track and structure.damping.is_zero:
        raise SettingError(
            key, "damping, which is 0", "some damping in the structure to start from"
        )
    if isinstance(structure, MatrixStructure):
        for name in structure.substructures:
            taken = is_column(name) and not re.fullmatch(r"k[xyt]?\d+", name)
            if taken or name == "stiffness" or any(load.name == name for load in loads):
                expected = "a name that is not another column of the results"
                raise SettingError(("structure", "substructures", name), repr(name), expected)
