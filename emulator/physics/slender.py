"""The elements of a deck on supports, and of a tapered tube on a footing."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from emulator.arrays import Floats
from emulator.physics.line import Elements, Mesh
from emulator.physics.structure import Member
from emulator.world import GRAVITY

_ELEMENTS_A_SPAN, _ELEMENTS_OF_A_DECK = 48, 480  # at most
_ELEMENTS_OF_A_TOWER = 96
_SHORTEST = 0.002  # of a tower's height; shorter elements would spoil the arithmetic
_HAUNCH_REACH = 0.15  # of a span, from an inner support


@dataclass(frozen=True)
class Deck:
    """A continuous beam. Deflection is upwards."""

    spans: Floats  # m
    rigidities: Floats  # (spans,), EI in N m²
    masses: Floats  # (spans,), kg/m
    # Both are (supports,): 0 where there is none, and infinite where it is rigid.
    restraints: Floats  # N m/rad
    bearings: Floats  # N/m
    haunch: float = 1.0  # factor on EI near the inner supports

    def elements(self) -> Elements:
        supports = np.append(0, np.cumsum(self.spans))
        each = min(_ELEMENTS_A_SPAN, _ELEMENTS_OF_A_DECK // len(self.spans))
        mesh = _mesh(supports, np.full(len(self.spans), each))
        span = supports.searchsorted(mesh.stations) - 1
        to_pier = np.abs(mesh.stations[:, None] - supports[1:-1]).min(axis=1, initial=np.inf)
        deeper = np.where(to_pier < _HAUNCH_REACH * self.spans[span], self.haunch, 1.0)
        members = {
            f"span{index + 1}": Member(1.0, mesh.integral(rigidity * deeper * (span == index), 2))
            for index, rigidity in enumerate(self.rigidities)
        }
        fixed = []
        for order, name, springs in (
            (0, "bearing", self.bearings),
            (1, "support", self.restraints),
        ):
            for index, spring in enumerate(springs.tolist()):
                if spring == np.inf:
                    fixed.append(2 * each * index + order)
                elif spring:
                    members[f"{name}{index + 1}"] = Member(
                        spring, mesh.unit(supports[index], order)
                    )
        return Elements(mesh, mesh.integral(self.masses[span], 0), members, fixed)


@dataclass(frozen=True)
class Tube:
    """A tower of circular section, which its own weight softens. Deflection is along x."""

    heights: Floats  # m, between which the section runs straight; twice where it steps
    diameters: Floats  # m, outer
    walls: Floats  # m
    youngs_modulus: float  # Pa
    density: float  # kg/m³
    top_mass: float  # kg
    top_inertia: float  # kg m²
    footing: float  # N m/rad; infinite where clamped
    segments: Mapping[str, tuple[float, float]]  # m, from and to; together the whole height

    def elements(self) -> Elements:
        top, bounds = self.heights[-1], np.unique([*self.segments.values()])
        for height in self.heights:
            if np.abs(bounds - height).min() > _SHORTEST * top:
                bounds = np.sort(np.append(bounds, height))
        mesh = _mesh(bounds, np.ceil(_ELEMENTS_OF_A_TOWER * np.diff(bounds) / top))
        at = mesh.stations
        outer = np.interp(at, self.heights, self.diameters)
        inner = outer - 2 * np.interp(at, self.heights, self.walls)
        masses = self.density * np.pi / 4 * (outer**2 - inner**2)
        rigidities = self.youngs_modulus * np.pi / 64 * (outer**4 - inner**4)
        members = {
            name: Member(1.0, mesh.integral(rigidities * ((low < at) & (at < high)), 2))
            for name, (low, high) in self.segments.items()
        }
        if not (clamped := self.footing == np.inf):
            members["footing"] = Member(self.footing, mesh.unit(0, 1))
        mass = mesh.integral(masses, 0)
        mass += self.top_mass * mesh.unit(top, 0) + self.top_inertia * mesh.unit(top, 1)
        pieces = masses * mesh.lengths
        above = self.top_mass + np.cumsum(pieces[::-1])[::-1] - pieces / 2
        prestress = mesh.integral(-GRAVITY * above, 1)
        return Elements(mesh, mass, members, [0, 1] if clamped else [0], prestress)


def _mesh(bounds: Floats, counts: Floats) -> Mesh:
    parts = zip(pairwise(bounds), counts.astype(int), strict=True)
    nodes = [np.linspace(low, high, count, endpoint=False) for (low, high), count in parts]
    return Mesh(np.concatenate([*nodes, bounds[-1:]]))
