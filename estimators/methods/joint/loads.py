"""The joint filters' list of load components. Each load in it is a state, so the list is short."""

from estimators.models.loads import Colour, Component, Directions, first_order, second_order
from estimators.models.plant import Plant
from estimators.models.statespace import Hold

WHITE = Colour((0.0,))  # with a state, unlike `Colour()`
_BRIDGE = Colour((0.9,))  # a measured load, while masked, fades over some ten samples
# Corners of an unknown load's slow part, in first natural frequencies. They are empirical: a slower
# load than need be lets accelerometers' errors pass for displacement.
_STATIC_CORNER, _NAMED_CORNER, _UNNAMED_CORNER = 1 / 64, 1 / 2, 2


def measuring_channel(plant: Plant, load: int) -> int | None:
    """Return the first channel that measures the plant's load number `load`, if any does."""
    return next((i for i, channel in enumerate(plant.channels) if channel.load == load), None)


def list_components(plant: Plant, modes: tuple[float, float]) -> list[Component]:
    """Return the measured loads, then the white and the slow parts of each unknown one.

    `modes` are the first and the last, in rad a sample. The hold is the filter's to choose.
    """
    ways, (first_mode, last_mode) = Directions.of(plant), modes
    components, unknown = [], []
    for index, (load, way) in enumerate(zip(plant.loads, ways.named, strict=True)):
        if measuring_channel(plant, index) is None:
            unknown.append((load.name, True, way))
        else:
            components.append(Component(load.name, True, way, _BRIDGE, Hold.LINEAR))
    unknown.append(("ambient load", False, ways.ambient))
    if plant.structure.influence.any() and all(load.pattern is not None for load in plant.loads):
        unknown.append(("base motion", False, ways.base))
    sees_static = any(c.sensed.sees_static and c.load is None for c in plant.channels)
    for name, named, way in unknown:
        corner = _STATIC_CORNER if sees_static else _NAMED_CORNER if named else _UNNAMED_CORNER
        colours = [WHITE, first_order(corner * first_mode)]
        if named:
            colours.append(second_order(min(last_mode, 4 * first_mode, 1.5)))
        components += [Component(name, named, way, colour, Hold.LINEAR) for colour in colours]
    return components
