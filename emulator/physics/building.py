"""A building of another form than a chain of springs: a moment frame, a plan that twists, or both.

Its dofs are the floors' sway along x, bottom first. With a plan, their sway along y follows, and
then their rotation times the radius of gyration, so that all three have the floor's mass.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from emulator.arrays import Floats
from emulator.physics.frame import MomentFrame, storey_shears
from emulator.physics.structure import LinearStructure, Points, chain


class Bracing(Protocol):
    """What holds the floors against sway in one plane."""

    @property
    def members(self) -> tuple[str, ...]: ...

    def condensed(self, factors: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Return the floors' stiffness, and a measure of each storey's strain for their sway."""


@dataclass(frozen=True)
class Springs:
    """The bracing of a shear building."""

    stiffnesses: Floats  # (storeys,), N/m

    @property
    def members(self) -> tuple[str, ...]:
        return tuple(f"k{storey + 1}" for storey in range(len(self.stiffnesses)))

    def condensed(self, factors: Mapping[str, float]) -> tuple[Floats, Floats]:
        links = self.stiffnesses * [factors.get(name, 1.0) for name in self.members]
        return chain(links.tolist()), np.eye(len(links)) - np.eye(len(links), k=-1)


@dataclass(frozen=True)
class Plan:
    """A floor plan, the same at every level. Positions are seen from the centre of mass."""

    radius: float  # m, of gyration
    centre: tuple[float, float]  # m, x and y of the centre of stiffness
    cross: float  # frequency along y over that along x, were there no eccentricity
    twist: float  # the same for rotation
    offsets: Floats  # (floors,), m, y of the point that is seen
    skews: Floats  # (floors,), rad from x towards y, of the direction in which it is seen

    def coupling(self) -> Floats:
        """Return the stiffness in x, y and rotation, as multiples of that along x."""
        x, y = np.array(self.centre) / self.radius
        levers = np.array([[1, 0, -y], [0, 1, x], [0, 0, 1]])
        coupling: Floats = levers.T * np.array([1, self.cross, self.twist]) ** 2 @ levers
        return coupling

    def points(self) -> Points:
        along, across = np.cos(self.skews), np.sin(self.skews)
        parts = (along, across, -along * self.offsets / self.radius)
        return Points(np.hstack([np.diag(part) for part in parts]), {"x": along, "y": across})


@dataclass(frozen=True, kw_only=True)
class Building(LinearStructure):
    """Its members act on `stiffness` through the bracing, and so not in proportion."""

    bracing: Bracing
    coupling: Floats  # as `Plan.coupling`, or (1, 1) in a plane
    push: Floats  # (floors,), the forces under which a storey's stiffness is its shear over drift
    drift_per_strain: Floats  # (floors,), of the intact building under `push`
    factors: dict[str, float]  # on the members

    @property
    def members(self) -> tuple[str, ...]:
        return self.bracing.members

    def scaled(self, factors: Mapping[str, float]) -> Self:
        total = {name: value * factors.get(name, 1.0) for name, value in self.factors.items()}
        stiffness = _blocks(self.coupling, self.bracing.condensed(total)[0])
        return replace(super().scaled(factors), stiffness=stiffness, factors=total)

    def stiffened(self, factor: float) -> Self:
        factors = {name: value * factor for name, value in self.factors.items()}
        return replace(self, stiffness=self.stiffness * factor, factors=factors)

    def occupied(self, masses: Mapping[int, float]) -> Self:
        added = [masses.get(floor + 1, 0.0) for floor in range(len(self.push))]
        return replace(self, mass=self.mass + np.diag(added * len(self.coupling)))

    def parameters(self) -> dict[str, float]:
        floors = len(self.push)
        sway = np.linalg.solve(self.stiffness[:floors, :floors], self.push)
        storeys = storey_shears(self.push) / np.diff(sway, prepend=0)
        return {f"k{n}": float(k) for n, k in enumerate(storeys, 1)} | super().parameters()

    def straining(self) -> Floats:
        drifts = self.drift_per_strain[:, None] * self.bracing.condensed(self.factors)[1]
        return np.pad(np.cumsum(drifts, axis=0), ((0, 0), (0, self.dofs - len(drifts))))

    def storey_drifts(self, displacement: Floats) -> Floats:
        sway = displacement.reshape(len(displacement), len(self.coupling), -1)[:, :2]
        drifts: Floats = np.linalg.norm(np.diff(sway, prepend=0), axis=1)
        return drifts


@dataclass(frozen=True, kw_only=True)
class FramedBuilding(Building):
    """A frame whose members are known, so that its `straining` is the strain at some fibres."""

    bracing: MomentFrame
    footing: float  # N m/rad
    fibres: Sequence[tuple[int, int, float]]  # storey and column from 0, and m towards -x

    def parameters(self) -> dict[str, float]:
        values = self.factors | {"footing": self.factors["footing"] * self.footing}
        return values | LinearStructure.parameters(self)

    def straining(self) -> Floats:
        curvatures = self.bracing.swaying(self.factors)[1]
        strains = [fibre * curvatures[storey, column] for storey, column, fibre in self.fibres]
        return np.reshape(strains, (-1, self.dofs))


def framed_building(
    masses: Floats, frame: MomentFrame, footing: float, fibres: Sequence[tuple[int, int, float]]
) -> FramedBuilding:
    """Return floors of `masses` in kg on `frame`, undamped."""
    plane = plane_building(masses, frame, masses)
    return FramedBuilding(**vars(plane), footing=footing, fibres=fibres)


def plane_building(masses: Floats, bracing: Bracing, push: Floats) -> Building:
    """Return floors of `masses` in kg that sway along x alone, undamped."""
    stiffness, strains = bracing.condensed({})
    sway = np.linalg.solve(stiffness, push)
    return Building(
        np.diag(masses),
        stiffness,
        np.zeros_like(stiffness),
        np.ones(len(masses)),
        bracing=bracing,
        coupling=np.ones((1, 1)),
        push=push,
        drift_per_strain=np.diff(sway, prepend=0) / (strains @ sway),
        factors=dict.fromkeys(bracing.members, 1.0),
    )


def with_plan(plane: Building, plan: Plan) -> Building:
    """Return `plane` in three dimensions. Each mode becomes three, with its damping ratio."""
    coupling = plan.coupling()
    squares, axes = np.linalg.eigh(coupling)
    along_x, along_y, _ = np.repeat(np.eye(3), plane.dofs, axis=1)
    return replace(
        plane,
        mass=_blocks(np.eye(3), plane.mass),
        stiffness=_blocks(coupling, plane.stiffness),
        damping=_blocks(axes * np.sqrt(squares) @ axes.T, plane.damping),
        influence=along_x,
        cross_influences={"y": along_y},
        points=plan.points(),
        coupling=coupling,
    )


def _blocks(coupling: Floats, plane: Floats) -> Floats:
    return np.asarray(np.kron(coupling, plane), dtype=np.float64)
