"""Checks that loads, places and what is to be tracked, fit the structure."""

import re
from collections.abc import Sequence

from agent.site.channels import Channel, Load, is_column
from agent.site.finite_elements import MatrixStructure
from agent.site.geometry import (
    BeamStructure,
    GeometricStructure,
    LineStructure,
    Place,
    TowerStructure,
)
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
        if load.at is not None:
            check_at(key, structure, load.at)
        if load.moving and not isinstance(
            structure, BeamStructure | MatrixStructure | ModalStructure
        ):
            found = f"it on a '{structure.kind}' structure"
            raise SettingError((*key, "moving"), found, "it on 'beam', 'matrices' or 'modal'")
        if isinstance(structure, ModalStructure):
            _check_modal_load(key, structure, load)
        elif load.mode is not None:
            expected = "'dof' or 'pattern', as only a 'modal' structure takes loads on modes"
            raise SettingError((*key, "mode"), str(load.mode), expected)
        if load.ground and load.direction not in structure.directions:
            expected = f"a direction of the structure, {one_of('', structure.directions)}"
            raise SettingError((*key, "direction"), load.direction, expected)


def check_channel(key: Key, structure: Structure, channel: Channel) -> None:
    """Raise SettingError for a place, or a tilt, that this structure does not have."""
    if channel.quantity == "strain":
        check_fibre(key, structure, channel.place)
    elif channel.at is not None and channel.quantity != "temperature":
        check_at(key, structure, channel.at)
    if isinstance(channel.tilt, list) and isinstance(structure, ModalStructure):
        check_length((*key, "tilt"), len(channel.tilt), len(structure.frequencies), "frequency")
    elif isinstance(channel.tilt, list) or (
        channel.tilt is True and not isinstance(structure, TowerStructure)
    ):
        expected = f"terms such as {{u2: 0.05}} on a '{structure.kind}' structure"
        raise SettingError((*key, "tilt"), str(channel.tilt).lower(), expected)


def check_fibre(key: Key, structure: Structure, place: Place) -> None:
    """Raise SettingError unless the structure has a strain at `place`, if that is given."""
    if place.given and isinstance(structure, GeometricStructure):
        structure.check_fibre(key, place)
    elif place.given:
        found = f"it on a '{structure.kind}' structure"
        expected = "terms such as {u1: 4000}; only 'beam', 'tower' and 'frame' have places"
        raise SettingError((*key, place.given[0]), found, expected)


def check_at(key: Key, structure: Structure, at: float) -> None:
    """Raise SettingError unless the structure moves at a place `at`."""
    if not isinstance(structure, LineStructure):
        found = f"it on a '{structure.kind}' structure"
        raise SettingError((*key, "at"), found, "'dof'; only 'beam' and 'tower' take 'at'")
    structure.check_moves((*key, "at"), at)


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
    if isinstance(structure, GeometricStructure):
        for index, load in enumerate(loads):
            if load.name in (*structure.members, *structure.springs):
                expected = "a name that is not another column of the results"
                raise SettingError(("loads", index, "name"), repr(load.name), expected)
    if isinstance(structure, MatrixStructure):
        for name in structure.substructures:
            taken = is_column(name) and not re.fullmatch(r"k[xyt]?\d+", name)
            if taken or name == "stiffness" or any(load.name == name for load in loads):
                expected = "a name that is not another column of the results"
                raise SettingError(("structure", "substructures", name), repr(name), expected)
