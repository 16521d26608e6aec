"""The IPKF's list of load components. Every particle carries their memory, so it is short."""

import itertools
import math

from estimators.models.loads import Colour, Component, Directions, first_order, second_order
from estimators.models.plant import Plant, Sensed
from estimators.models.statespace import Hold
from estimators.numerics.arrays import Floats

_GROUND_CORNER = 3.0  # Hz; firm ground passes little above it
_WHITE = Colour()


def first_mode(plant: Plant) -> float:
    """Return the first natural frequency in rad a sample."""
    return 2 * math.pi * min(float(plant.structure.frequencies[0]) / plant.sample_rate, 0.25)


def list_components(plant: Plant) -> list[Component]:
    """Return the components, of which the first is the white ambient load."""
    ways, corner = Directions.of(plant), first_mode(plant)
    components: list[Component] = []
    gusts = [first_order(corner)]
    if any(channel.sensed.sees_static for channel in plant.channels):
        gusts.append(first_order(corner / 1e3))
    ground, force = (
        [_WHITE, second_order(min(each, math.pi / 2))]
        for each in (2 * math.pi * _GROUND_CORNER / plant.sample_rate, 2 * corner)
    )

    def add(
        name: str, named: bool, way: Floats, any_hold: list[Colour], smooth: list[Colour]
    ) -> None:
        kinds = [*itertools.product(any_hold, Hold), *itertools.product(smooth, [Hold.LINEAR])]
        components.extend(Component(name, named, way, *kind) for kind in kinds)

    add("ambient load", False, ways.ambient, [_WHITE], gusts)
    for load, way in zip(plant.loads, ways.named, strict=True):
        add(load.name, True, way, *((ground, []) if load.pattern is None else (force, gusts)))
    if plant.structure.influence.any():
        # Only an absolute acceleration tells the base's motion from a load on the whole height.
        distinct = any(channel.sensed is Sensed.ACCELERATION for channel in plant.channels)
        base_named = any(load.pattern is None for load in plant.loads)
        if distinct or not base_named:
            add("load on the whole height", False, ways.whole_height, [], [_WHITE, *gusts])
        if distinct and not base_named:
            add("base motion", False, ways.base, ground, [])
    return components
