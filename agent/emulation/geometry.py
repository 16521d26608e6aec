"""The true beam, tower or frame of a site that is described by its geometry."""

from itertools import pairwise

import numpy as np

from agent.emulation.departures import StructureSettings
from agent.errors import InputError
from agent.site.channels import Channel
from agent.site.geometry import (
    BeamStructure,
    FrameStructure,
    LineStructure,
    Place,
    TowerStructure,
    each,
)
from agent.site.matrices import check_one_or_each
from agent.site.schema import Site
from agent.site.settings.section import SettingError
from emulator.arrays import Floats
from emulator.physics.building import FramedBuilding, framed_building
from emulator.physics.frame import Framing, assemble_frame
from emulator.physics.line import Elements, Line, modal_line
from emulator.physics.slender import Deck, Tube

_SPRINGS = {"pinned": 0.0, "free": 0.0, "fixed": np.inf}
_MODES_A_SPAN, _MOST_MODES, _LEAST_MODES_A_SPAN = 16, 64, 6
_RIGID = 1e7  # over a column's own stiffness; a frame's joints are never taken out


def motion_places(site: Site) -> list[float]:
    """Return the places in m of the columns of a line's truth: `u1…`, and then other channels."""
    if not isinstance(given := site.structure, LineStructure):
        return []
    sensed = (c.at for c in site.channels if c.at is not None and c.quantity != "strain")
    return [*given.points, *(at for at in dict.fromkeys(sensed) if at not in given.points)]


def strain_places(site: Site) -> list[Place]:
    """Return the places of the columns of `Truth.straining`."""
    places = [channel.place for channel in site.channels if channel.quantity == "strain"]
    places += [spot.place for spot in site.hotspots]
    return [place for place in dict.fromkeys(places) if place.given]


def true_beam(site: Site, given: BeamStructure, true: StructureSettings) -> Line:
    spans, supports = len(given.spans), len(given.ends)
    for key, count, one in (
        ("masses", spans, "span"),
        ("supports", supports, "support"),
        ("bearings", supports, "support"),
    ):
        check_one_or_each(("structure", key), getattr(true, key) or [0], count, one)
    kinds = each(true.supports or given.supports, supports)
    if [kind for kind in kinds if kind != "free"] in ([], ["pinned"]):
        expected = "two supports, or a fixed one"
        raise SettingError(("structure", "supports"), "a beam that falls", expected)
    bearings = np.array(each(true.bearings or [np.inf], supports))
    deck = Deck(
        np.array(given.spans),
        np.array(each(given.bending_stiffness, spans)),
        np.array(each(true.masses or given.mass, spans)),
        np.array([_spring(kind) for kind in kinds]),
        np.where([kind == "free" for kind in kinds], 0.0, bearings),
        true.haunch or 1.0,
    )
    modes = max(min(_MODES_A_SPAN * spans, _MOST_MODES), _LEAST_MODES_A_SPAN * spans)
    fibres = [place.fibre or 0.0 for place in strain_places(site)]
    return _line(site, given, deck.elements(), modes, fibres)


def true_tower(site: Site, given: TowerStructure, true: StructureSettings) -> Line:
    heights = np.repeat(given.heights, 2)[1:-1]
    diameters, walls = (
        np.ravel(given.between_stations(values), "F") for values in (given.diameters, given.walls)
    )
    tube = Tube(
        heights,
        diameters,
        walls,
        given.youngs_modulus,
        given.density,
        given.top_mass if true.top_mass is None else true.top_mass,
        given.top_inertia,
        _spring(true.footing or given.footing),
        dict(zip(given.members, pairwise(given.ends), strict=True)),
    )
    fibres = [
        place.fibre or float(np.interp(place.at or 0, heights, diameters)) / 2
        for place in strain_places(site)
    ]
    return _line(site, given, tube.elements(), _MODES_A_SPAN, fibres)


def true_frame(site: Site, given: FrameStructure, true: StructureSettings) -> FramedBuilding:
    check_one_or_each(("structure", "masses"), true.masses or [0], given.dofs, "floor")
    heights, bays = np.array(each(given.heights, given.dofs)), len(given.bays)
    modulus, area = given.youngs_modulus, given.columns.area
    columns = modulus * given.table(given.columns.inertia, bays + 1)
    rigid = _RIGID * columns / heights[:, None]
    framing = Framing(
        heights,
        np.array(given.bays),
        columns,
        rigid / heights[:, None] if area is None else modulus * given.table(area, bays + 1),
        modulus * given.table(given.beams.inertia, bays),
        min(_spring(true.footing or given.footing), rigid[0].max()),
    )
    gauged = [
        ((place.storey or 1) - 1, (place.column or 1) - 1, place.fibre or 0.0)
        for place in strain_places(site)
    ]
    masses = np.array(each(true.masses or given.masses, given.dofs))
    frame = assemble_frame(framing, footings="footing")
    return framed_building(masses, frame, framing.footing, gauged).scaled(given.factors)


def _spring(support: str | float) -> float:
    return _SPRINGS[support] if isinstance(support, str) else support


def _line(
    site: Site, given: LineStructure, elements: Elements, modes: int, fibres: list[float]
) -> Line:
    def height(channel: Channel) -> float:
        return given.points[channel.dof - 1] if channel.dof else channel.at or 0.0

    tilted = {
        channel.name: height(channel)
        for channel in site.channels
        if given.kind == "tower" and channel.quantity == "acceleration" and not channel.load
        if channel.tilt in (None, True)
    }
    gauged: Floats = np.array([[place.at for place in strain_places(site)], fibres], dtype=float)
    try:
        return modal_line(
            elements.scaled(given.factors),
            modes,
            given.directions[0],
            np.array(motion_places(site)),
            gauged,
            tilted,
        )
    except np.linalg.LinAlgError as error:
        raise InputError(
            f"structure: found a {given.kind} that falls under its weight; expected a section and "
            "supports that hold it up, in the site file and in the scenario"
        ) from error
