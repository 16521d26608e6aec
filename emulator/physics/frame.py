"""A plane moment frame: columns that bend and shorten, flexible beams, and footing springs.

The floors are rigid in their plane and carry all the mass, so the joints are condensed out exactly.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from emulator.arrays import Floats

_SIZING_ROUNDS = 40
# In a slender frame the shortening below can tilt a storey by more than the drift it should have.
# No column would then be stiff enough, so sizing stops at this factor from the median.
_MOST_RESIZING = 3.0


@dataclass(frozen=True)
class Proportions:
    """All about a frame but the size of its columns."""

    heights: Floats  # (storeys,), m
    bays: int
    span: float  # m
    beams: float  # a beam's EI / span over the EI / height of a column below it
    footings: float  # a footing's rotational stiffness over the EI / height of its column
    gyration: float  # m, the radius of gyration of a column's section


@dataclass(frozen=True)
class Framing:
    """The members of a frame."""

    heights: Floats  # (storeys,), m
    spans: Floats  # (bays,), m
    columns: Floats  # (storeys, bays + 1), EI in N m²
    axial: Floats  # (storeys, bays + 1), the columns' EA in N
    beams: Floats  # (storeys, bays), EI in N m²
    footing: float  # N m/rad


@dataclass(frozen=True)
class MomentFrame:
    """Its dofs are the floors' sway, then the joints' own, and last the ground, which is fixed."""

    members: tuple[str, ...]  # `k1…` are each storey's columns, `b1…` each floor's beams
    owners: NDArray[np.intp]  # (elements,), index into `members`
    ends: NDArray[np.intp]  # (elements, 4), dofs
    matrices: Floats  # (elements, 4, 4), SI
    curvatures: Floats  # (storeys, columns, dofs), 1/m at the foot

    def condensed(self, factors: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Return the floors' stiffness in N/m, and the curvatures of the second columns."""
        stiffness, curvatures = self.swaying(factors)
        return stiffness, curvatures[:, 1]

    def swaying(self, factors: Mapping[str, float]) -> tuple[Floats, Floats]:
        """Return the floors' stiffness in N/m, and the curvatures (storeys, columns, floors)."""
        storeys, _, dofs = self.curvatures.shape
        scales = np.array([factors.get(name, 1.0) for name in self.members])[self.owners]
        cells = self.ends[:, :, None] * dofs + self.ends[:, None, :]
        values = scales[:, None, None] * self.matrices
        whole = np.bincount(cells.ravel(), values.ravel(), dofs**2).reshape(dofs, dofs)[:-1, :-1]
        joints = -np.linalg.solve(whole[storeys:, storeys:], whole[storeys:, :storeys])
        follows = np.vstack([np.eye(storeys), joints])
        stiffness = whole[:storeys] @ follows
        return (stiffness + stiffness.T) / 2, self.curvatures[:, :, :-1] @ follows


def moment_frame(rigidities: Floats, shape: Proportions) -> MomentFrame:
    """Return the frame in which each column of a storey has its `rigidities`, EI in N m²."""
    per_height, spans = rigidities / shape.heights, np.full(shape.bays, shape.span)
    beams, footing = shape.beams * np.outer(per_height, spans), shape.footings * per_height[0]
    columns = np.outer(rigidities, np.ones(shape.bays + 1))
    axial = columns / shape.gyration**2
    return assemble_frame(Framing(shape.heights, spans, columns, axial, beams, footing))


def assemble_frame(framing: Framing, footings: str = "footings") -> MomentFrame:
    """`footings` is their name as a member."""
    storeys, lines = len(framing.heights), len(framing.spans) + 1
    # By level, with the base as level 0. Joints lift upwards, and turn anticlockwise.
    turn = storeys + np.arange((storeys + 1) * lines).reshape(-1, lines)
    lift = turn.max() + 1 + np.arange(-lines, storeys * lines).reshape(-1, lines)
    ground = lift[0] = int(lift.max()) + 1
    sway = [ground, *range(storeys)]

    elements: list[tuple[str, list[int], Floats]] = []
    curvatures = np.zeros((storeys, lines, ground + 1))
    spring = np.pad([[1.0, -1], [-1, 1]], (0, 2))
    for foot, height in enumerate(framing.heights):
        head = foot + 1
        # A column that leans towards +x has turned clockwise.
        column = _bending(1.0, height) * np.outer([-1, 1, -1, 1], [-1, 1, -1, 1])
        for line in range(lines):
            axial = framing.axial[foot, line] / height * spring
            ends = [sway[foot], turn[foot, line], sway[head], turn[head, line]]
            elements.append((f"k{head}", ends, framing.columns[foot, line] * column))
            elements.append((f"k{head}", [*lift[foot : head + 1, line], ground, ground], axial))
            curvatures[foot, line, ends] = column[1]
        for bay, span in enumerate(framing.spans):
            ends = [lift[head, bay], turn[head, bay], lift[head, bay + 1], turn[head, bay + 1]]
            elements.append((f"b{head}", ends, _bending(framing.beams[foot, bay], span)))
    footing = framing.footing * spring
    elements += [(footings, [dof, ground, ground, ground], footing) for dof in turn[0]]

    members = (*(f"{letter}{n}" for letter in "kb" for n in range(1, storeys + 1)), footings)
    names, dofs, matrices = zip(*elements, strict=True)
    owners = np.array([members.index(name) for name in names])
    return MomentFrame(members, owners, np.array(dofs), np.array(matrices), curvatures)


def sized_frame(stiffnesses: Floats, push: Floats, shape: Proportions) -> MomentFrame:
    """Return a frame whose storeys have about `stiffnesses` in N/m under the forces `push`."""
    wanted = storey_shears(push) / stiffnesses
    rigidities = stiffnesses * shape.heights**3 / (12 * (shape.bays + 1))  # if beams were rigid
    sizes = np.ones(len(push))
    for _ in range(_SIZING_ROUNDS):
        drifts = _drifts(moment_frame(sizes * rigidities, shape), push)
        sizes *= np.clip(drifts / wanted, 1 / _MOST_RESIZING, None)
        sizes = np.clip(sizes, np.median(sizes) / _MOST_RESIZING, np.median(sizes) * _MOST_RESIZING)
    frame = moment_frame(sizes * rigidities, shape)
    # The roof moves as far as it should, even where single storeys cannot.
    return replace(frame, matrices=frame.matrices * _drifts(frame, push).sum() / wanted.sum())


def storey_shears(push: Floats) -> Floats:
    """Return the shear in each storey under forces on the floors, bottom first."""
    return np.cumsum(push[::-1])[::-1]


def _drifts(frame: MomentFrame, push: Floats) -> Floats:
    return np.diff(np.linalg.solve(frame.condensed({})[0], push), prepend=0)


def _bending(rigidity: float, length: float) -> Floats:
    """Return an Euler-Bernoulli element's stiffness, for deflection and slope at both ends."""
    # The slope-deflection equations, on each end's rotation from the chord.
    from_chord = np.array([[1 / length, 1, -1 / length, 0], [1 / length, 0, -1 / length, 1]])
    stiffness: Floats = rigidity / length * from_chord.T @ np.array([[4, 2], [2, 4]]) @ from_chord
    return stiffness
