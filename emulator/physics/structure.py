"""Linear structures and their damping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from emulator.arrays import Floats


@dataclass(frozen=True)
class Member:
    """A named stiffness or dashpot."""

    value: float  # SI
    matrix: Floats  # (dofs, dofs), what one unit of it adds to the structure's matrix


@dataclass(frozen=True)
class Points:
    """The points of a structure whose own dofs are modes."""

    shapes: Floats  # (points, dofs)
    influences: dict[str, Floats]  # by direction, (points,): motion when the base moves by one


@dataclass(frozen=True)
class Yielding:
    """The Bouc-Wen constants of a chain's springs, each (springs,)."""

    beta: Floats  # m^-alpha
    gamma: Floats  # m^-alpha
    alpha: Floats


@dataclass(frozen=True)
class LinearStructure:
    """M u'' + C u' + K u = forces - M influence ground, with u relative to the base."""

    mass: Floats  # (dofs, dofs), kg
    stiffness: Floats  # (dofs, dofs), N/m
    damping: Floats  # (dofs, dofs), N s/m
    influence: Floats  # (dofs,), motion of each dof when the base moves by one along x
    springs: dict[str, Member] = field(default_factory=dict)  # parts of `stiffness`
    dashpots: dict[str, Member] = field(default_factory=dict)  # parts of `damping`
    cross_influences: dict[str, Floats] = field(default_factory=dict)  # as `influence`, for y and z
    points: Points | None = None  # by default the dofs themselves
    yielding: Yielding | None = None  # `stiffness` then holds for small motion only
    tilts: dict[str, Floats] = field(default_factory=dict)  # (dofs,), rad: rotations, by name

    @property
    def dofs(self) -> int:
        return len(self.mass)

    @property
    def influences(self) -> dict[str, Floats]:
        return {"x": self.influence, **self.cross_influences}

    def seen_at(self) -> Points:
        """Return the points that loads act on and sensors sit at."""
        return self.points or Points(np.eye(self.dofs), self.influences)

    @property
    def members(self) -> tuple[str, ...]:
        """The names of the parts whose stiffness can change."""
        return tuple(self.springs)

    def straining(self) -> Floats | None:
        """Return the map (points, dofs) to `Truth.straining`, or None if the points give it."""
        return None

    def storey_drifts(self, displacement: Floats) -> Floats:
        """Return the size in m of each drift of a chain, for `displacement` (times, dofs)."""
        drifts: Floats = np.abs(np.diff(displacement, prepend=0))
        return drifts

    def parameters(self) -> dict[str, float]:
        """Return the values of the springs, dashpots and yielding, by name."""
        values = {name: member.value for name, member in (self.springs | self.dashpots).items()}
        for name, each in (vars(self.yielding) if self.yielding else {}).items():
            values |= {f"{name}{spring}": value for spring, value in enumerate(each, start=1)}
        return values

    def modes(self) -> tuple[Floats, Floats]:
        """Return ascending frequencies in rad/s, and shapes of unit modal mass as columns."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.mass))
        squares, vectors = np.linalg.eigh(whiten @ self.stiffness @ whiten.T)
        return np.sqrt(squares), whiten.T @ vectors

    def scaled(self, factors: Mapping[str, float]) -> Self:
        """Return this structure with a factor on each of some springs and dashpots."""
        stiffness, springs = _scale(self.stiffness, self.springs, factors)
        damping, dashpots = _scale(self.damping, self.dashpots, factors)
        return replace(
            self, stiffness=stiffness, damping=damping, springs=springs, dashpots=dashpots
        )

    def stiffened(self, factor: float) -> Self:
        """Return this structure with a factor on all its stiffness."""
        springs = {name: replace(m, value=m.value * factor) for name, m in self.springs.items()}
        return replace(self, stiffness=self.stiffness * factor, springs=springs)

    def occupied(self, masses: Mapping[int, float]) -> Self:
        """Return this structure with kg added at some points, which count from 1."""
        mass = self.mass
        for point, added in masses.items():
            shape = self.seen_at().shapes[point - 1]
            mass = mass + added * np.outer(shape, shape)
        return replace(self, mass=mass)

    def with_modal_damping(self, ratios: float | Sequence[float]) -> Self:
        """Return this structure with one damping ratio for all modes, or one for each."""
        omegas, shapes = self.modes()
        momenta = self.mass @ shapes
        return replace(self, damping=momenta * (2 * np.asarray(ratios) * omegas) @ momenta.T)

    def with_rayleigh_damping(self, ratio: float, modes: Sequence[int]) -> Self:
        """Return this structure with `ratio` in two `modes`, which count from 1."""
        first, second = self.modes()[0][np.array(modes) - 1]
        damping = 2 * ratio / (first + second) * (first * second * self.mass + self.stiffness)
        return replace(self, damping=damping)


def _scale(
    matrix: Floats, members: dict[str, Member], factors: Mapping[str, float]
) -> tuple[Floats, dict[str, Member]]:
    scaled = dict(members)
    for name, factor in factors.items():
        if member := members.get(name):
            matrix = matrix + (factor - 1) * member.value * member.matrix
            scaled[name] = replace(member, value=member.value * factor)
    return matrix, scaled


def undamped(mass: Floats, stiffness: Floats, influence: Floats | None = None) -> LinearStructure:
    """Return a structure with no damping. By default every dof moves with the base."""
    influence = np.ones(len(mass)) if influence is None else influence
    return LinearStructure(mass, stiffness, np.zeros_like(mass), influence)


def chain(links: Sequence[float]) -> Floats:
    """Return the matrix of springs or dashpots that join each mass to the one below."""
    drift = np.eye(len(links)) - np.eye(len(links), k=-1)
    matrix: Floats = drift.T @ np.diag(links) @ drift
    return matrix


def chain_members(letter: str, links: Sequence[float]) -> dict[str, Member]:
    """Return the links of a chain by name: `letter` and a number from 1."""
    drifts = np.eye(len(links)) - np.eye(len(links), k=-1)
    return {
        f"{letter}{index + 1}": Member(value, np.outer(drifts[index], drifts[index]))
        for index, value in enumerate(links)
    }
