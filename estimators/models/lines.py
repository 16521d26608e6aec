"""Beams and towers: elements end to end, with a deflection and a slope at each node."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy.sparse

from estimators.models.condensation import Assembly, Stroke
from estimators.models.elements import (
    CURVATURE,
    DEFLECTION,
    GAUSS_POINTS,
    SLOPE,
    element_matrices,
    lumped,
    scatter,
    shape_functions,
)
from estimators.models.structure import GRAVITY
from estimators.numerics.arrays import Floats

Profile = Callable[[Floats], Floats]  # a property at any places along the line, given in m

_ELEMENTS, _ELEMENTS_A_SPAN = 48, 24  # at least: in all, and in each span
_SHORTEST = 1 / 400  # of a tower's height. A shorter element would drown the others in rounding


@dataclass(frozen=True)
class Line:
    """The mesh of a beam or a tower."""

    nodes: Floats  # m along it, rising
    members: dict[str, tuple[float, float]]  # where each starts and ends

    @property
    def dofs(self) -> int:
        return 2 * len(self.nodes)

    def row(self, at: float, order: int = DEFLECTION) -> Floats:
        """Return (dofs,): the deflection, slope or curvature at `at`; on a node, just beyond it."""
        beyond = np.searchsorted(self.nodes, at + 1e-9 * self.nodes[-1], side="right")
        element = int(np.clip(beyond - 1, 0, len(self.nodes) - 2))
        start, end = self.nodes[element : element + 2]
        row = np.zeros(self.dofs)
        row[2 * element : 2 * element + 4] = shape_functions(
            (at - start) / (end - start), end - start, order
        )
        return row

    def integrate(
        self, density: Profile, order: int, within: tuple[float, float] = (0, np.inf)
    ) -> scipy.sparse.csr_array:
        """Return `element_matrices` assembled, of the elements whose middles are `within`."""
        middles = (self.nodes[:-1] + self.nodes[1:]) / 2
        elements = np.flatnonzero((within[0] <= middles) & (middles < within[1]))
        lengths = np.diff(self.nodes)[elements]
        places = self.nodes[elements, None] + lengths[:, None] * GAUSS_POINTS
        matrices = element_matrices(lengths, density(places), order)
        return scatter(matrices, 2 * elements[:, None] + np.arange(4), self.dofs)

    def assemble(
        self, bending: Profile, mass: Profile, supports: dict[str, tuple[float, float]]
    ) -> Assembly:
        """`supports` are each a place in m and a rotational spring in N m/rad."""
        parts = {name: self.integrate(bending, CURVATURE, to) for name, to in self.members.items()}
        values, held = dict.fromkeys(parts, 1.0), []
        for name, (at, spring) in supports.items():
            held.append(2 * int(np.abs(self.nodes - at).argmin()))
            parts[name], values[name] = lumped(1.0, held[-1] + 1, self.dofs), spring
        return Assembly(
            self.integrate(mass, DEFLECTION),
            scipy.sparse.csr_array((self.dofs, self.dofs)),
            parts,
            values,
            free=np.delete(np.arange(self.dofs), held),
            rigid=np.tile([1.0, 0.0], len(self.nodes)),
        )

    def weight_stiffness(self, mass: Profile, top_mass: float) -> scipy.sparse.csr_array:
        """Return what an upright line's own weight and `top_mass` add to its stiffness: P-delta."""
        pieces = np.diff(self.nodes) * mass((self.nodes[:-1] + self.nodes[1:]) / 2)
        above = top_mass + np.append(np.cumsum(pieces[::-1])[::-1], 0)
        return self.integrate(lambda at: -GRAVITY * np.interp(at, self.nodes, above), SLOPE)

    def strokes(self, upright: bool) -> list[Stroke]:
        along, across = np.eye(2)[::-1] if upright else np.eye(2)
        strokes = []
        for name, (start, end) in self.members.items():
            places = np.linspace(start, end, _ELEMENTS_A_SPAN + 1)
            rows = np.array([self.row(at) for at in places])
            strokes.append(Stroke(name, np.outer(places, along), across[:, None] * rows[:, None]))
        return strokes


def beam_line(names: Sequence[str], ends: Sequence[float]) -> Line:
    """`ends` are those of the spans in m, from 0."""
    each = max(_ELEMENTS_A_SPAN, _ELEMENTS // len(names))
    nodes = np.interp(np.arange(each * len(names) + 1) / each, np.arange(len(ends)), ends)
    return Line(nodes, dict(zip(names, pairwise(ends), strict=True)))


def tower_line(names: Sequence[str], ends: Sequence[float], stations: Sequence[float]) -> Line:
    """`ends` are those of the segments in m, from 0. The section may step at `stations`."""
    height, breaks = ends[-1], list(ends)
    for station in stations:
        if min(abs(station - other) for other in breaks) > _SHORTEST * height:
            breaks.append(station)
    pieces = [
        np.linspace(start, end, int(np.ceil((end - start) / height * _ELEMENTS - 1e-6)) + 1)[1:]
        for start, end in pairwise(sorted(breaks))
    ]
    return Line(np.concatenate([[0.0], *pieces]), dict(zip(names, pairwise(ends), strict=True)))


def piecewise(ends: Sequence[float], starts: Sequence[float], stops: Sequence[float]) -> Profile:
    """Return what runs straight from each of `starts` to its stop, between successive `ends`."""
    bounds, first, last = np.array(ends), np.array(starts), np.array(stops)

    def profile(at: Floats) -> Floats:
        piece = np.clip(np.searchsorted(bounds, at, side="right") - 1, 0, len(first) - 1)
        fraction = (at - bounds[piece]) / np.diff(bounds)[piece]
        return np.asarray(first[piece] + fraction * (last - first)[piece])

    return profile


def tube_section(diameter: Floats, wall: Floats) -> tuple[Floats, Floats]:
    """Return the area in m² and the second moment in m⁴, from the outer `diameter`."""
    bore = diameter - 2 * wall
    return np.pi * (diameter**2 - bore**2) / 4, np.pi * (diameter**4 - bore**4) / 64
