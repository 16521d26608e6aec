"""A beam, tower or frame as the page draws it, with its sensors and hot spots."""

from collections.abc import Iterator

import numpy as np

from agent.pipeline.plant import build_plant, outline
from agent.report.web.numbers import significant
from agent.report.web.view import Drawing, Marker, Outline
from agent.site.geometry import GeometricStructure, LineStructure, Place, each
from agent.site.places import name_member
from agent.site.schema import Site
from estimators.numerics.arrays import Floats

_MOST_STROKES = 200  # the live page fetches them several times a second
_VISIBLE = 0.02  # of the most that any displacement moves a member


def draw_site(site: Site) -> Drawing | None:
    """Return None for a structure with no geometry, or with too many members to draw."""
    given = site.structure
    if not isinstance(given, GeometricStructure) or len(strokes := outline(site)) > _MOST_STROKES:
        return None
    plant = build_plant(site, [None] * len(site.channels))
    # Between `u1…` the shape is the one that takes the least work.
    pushed = np.linalg.solve(plant.structure.stiffness, plant.reported_shapes.T)
    through = pushed @ np.linalg.pinv(plant.reported_shapes @ pushed, rcond=1e-8)
    outlines = []
    for member, places, motion in strokes:
        moved = motion @ through
        reach = np.abs(moved).max(axis=(0, 1))
        dofs = np.flatnonzero(reach > _VISIBLE * reach.max())
        title, shown = name_member(site, member).partition(" (")[0], np.round(moved[:, :, dofs], 3)
        outlines.append(Outline(member, title, significant(places, 5), dofs.tolist(), shown))
    return Drawing(given.kind, outlines, list(_markers(site, given)))


def _markers(site: Site, given: GeometricStructure) -> Iterator[Marker]:
    if isinstance(given, LineStructure):
        feet = [_locate(given, Place(at)) for at in given.held]
    else:
        feet = [_locate(given, Place(None, 1, line + 1)) for line in range(len(given.bays) + 1)]
    yield from (Marker("support", "", foot) for foot in feet)
    bases = {load.name for load in site.loads if load.ground}
    for channel in site.channels:
        if channel.load in bases:
            yield Marker("sensor", channel.name, feet[0])
        elif channel.place.given and channel.quantity != "temperature":
            yield Marker("sensor", channel.name, _locate(given, channel.place))
        elif channel.dof and isinstance(given, LineStructure):
            yield Marker(
                "sensor", channel.name, _locate(given, Place(given.points[channel.dof - 1]))
            )
        elif channel.dof:  # a floor is at the foot of the storey above it
            yield Marker("sensor", channel.name, _locate(given, Place(None, channel.dof + 1, 1)))
    for spot in site.hotspots:
        if spot.place.given:
            yield Marker("hotspot", spot.name, _locate(given, spot.place))


def _locate(given: GeometricStructure, place: Place) -> Floats:
    """Return x and z in m."""
    if isinstance(given, LineStructure):
        return np.array([place.at, 0.0] if given.kind == "beam" else [0.0, place.at])
    below = each(given.heights, given.dofs)[: (place.storey or 1) - 1]
    return np.array([sum(given.bays[: (place.column or 1) - 1]), sum(below)], dtype=float)
