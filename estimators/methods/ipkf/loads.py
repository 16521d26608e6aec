"""The random components that the unknown loads are taken to be made of."""

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from estimators.models.plant import Plant, Sensed
from estimators.models.statespace import Hold
from estimators.numerics.arrays import Floats

_GROUND_CORNER = 3.0  # Hz; firm ground passes little above it
_WHITE = (0.0, 0.0)

Colour = tuple[float, float]  # a and b of p[k] = a p[k-1] + b p[k-2] + white noise


class Component(NamedTuple):
    """Independent loads of one colour and one level, along each column of `directions`."""

    directions: Floats  # (plant inputs, loads)
    named: bool
    colour: Colour
    hold: Hold


def first_mode(plant: Plant) -> float:
    """Return the first natural frequency in rad a sample."""
    return 2 * math.pi * min(float(plant.structure.frequencies[0]) / plant.sample_rate, 0.25)


def list_components(plant: Plant) -> list[Component]:
    """Return few components, for every particle carries the memory of each coloured load.

    The first is the white ambient load.
    """
    structure, loads, corner = plant.structure, plant.loads, first_mode(plant)
    named, forces, base = np.hsplit(
        np.eye(len(loads) + structure.dofs + 1), [len(loads), len(loads) + structure.dofs]
    )
    gusts = [(math.exp(-corner), 0.0)]
    if any(channel.sensed.sees_static for channel in plant.channels):
        gusts.append((math.exp(-corner / 1e3), 0.0))
    ground = _second_order(2 * math.pi * _GROUND_CORNER / plant.sample_rate)

    def source(
        directions: Floats, is_named: bool, any_hold: list[Colour], smooth: list[Colour]
    ) -> list[Component]:
        kinds = [*itertools.product(any_hold, Hold), *itertools.product(smooth, [Hold.LINEAR])]
        return [Component(directions, is_named, *kind) for kind in kinds]

    # A covariance in proportion to the mass matrix drives all modes alike, in any coordinates.
    components = source(forces @ np.linalg.cholesky(structure.mass), False, [_WHITE], gusts)
    for index, load in enumerate(loads):
        if load.pattern is None:
            components += source(named[:, [index]], True, [_WHITE, ground], [])
        else:
            components += source(
                named[:, [index]], True, [_WHITE, _second_order(2 * corner)], gusts
            )
    if structure.influence.any():
        # Only an absolute acceleration tells the base's motion from a load on the whole height.
        distinct = any(channel.sensed is Sensed.ACCELERATION for channel in plant.channels)
        base_named = any(load.pattern is None for load in loads)
        if distinct or not base_named:
            along = forces @ structure.mass @ structure.influence[:, None]
            components += source(along, False, [], [_WHITE, *gusts])
        if distinct and not base_named:
            components += source(base, False, [_WHITE, ground], [])
    return components


def _second_order(corner: float) -> Colour:
    """Flat up to `corner` in rad a sample, and falling with its fourth power beyond."""
    pole = cmath.exp(min(corner, math.pi / 2) * complex(-1, 1) / math.sqrt(2))
    return 2 * pole.real, -(abs(pole) ** 2)
