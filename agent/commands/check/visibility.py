"""Which modes, loads and tracked parameters the channels cannot see, by the model alone.

A channel sees a mode unless it sits at one of its nodes. A load is seen through the modes that it
drives, and a parameter through the modes that strain it.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from agent.commands.check.findings import Finding, Verdict
from estimators.models.parameters import Role
from estimators.models.plant import Plant
from estimators.models.structure import natural_modes
from estimators.numerics.arrays import Flags, Floats

_AT_A_NODE = 1e-4  # a mode's share of a channel's mean square, were all modes driven alike
_FAINT = 0.05  # of an even share


def check_visibility(plant: Plant) -> Iterator[Finding]:
    weights = [channel.weights for channel in plant.channels if channel.weights is not None]
    if not weights:
        return  # the estimator says so itself
    omega, shapes = natural_modes(plant.structure.mass, plant.structure.stiffness)
    sampled = omega < np.pi * plant.sample_rate
    seen = sampled & (_shares(np.array(weights) @ shapes).max(axis=0) > _AT_A_NODE)
    doubts = [
        *_unseen_modes(np.flatnonzero(sampled & ~seen) + 1),
        *_unseen_loads(plant, shapes, seen, len(weights)),
        *_unseen_parameters(plant, shapes[:, seen], len(weights)),
    ]
    for doubt in doubts:
        yield Finding(Verdict.WARNING, "layout", doubt)
    if not doubts:
        yield Finding(Verdict.OK, "layout", "the channels see every load and tracked parameter")


def _shares(modal: Floats) -> Floats:
    """Return each mode's share of the sum of squares, along the last axis."""
    shares: Floats = modal**2 / np.maximum((modal**2).sum(axis=-1, keepdims=True), 1e-300)
    return shares


def _unseen_modes(numbers: NDArray[np.intp]) -> Iterator[str]:
    if len(numbers):
        listed = ", ".join(map(str, numbers[:10])) + ", …" * (len(numbers) > 10)
        yield f"the channels cannot see mode {listed}: each is at a node; add or move a sensor"


def _unseen_loads(plant: Plant, shapes: Floats, seen: Flags, channels: int) -> Iterator[str]:
    measured = {channel.load for channel in plant.channels}
    unknown = [load for index, load in enumerate(plant.loads) if index not in measured]
    for load in unknown:
        inertia = plant.structure.mass @ plant.influence_of(load)
        driven = _shares((inertia if load.pattern is None else load.pattern) @ shapes)
        if driven[seen].sum() < _FAINT / len(seen):
            yield f"the channels cannot see the load '{load.name}': it drives no mode that they see"
    if len(unknown) > channels:
        yield (
            f"{channels} channels of motion cannot tell {len(unknown)} loads apart "
            f"({', '.join(load.name for load in unknown)}); add a sensor, or measure a load"
        )


def _unseen_parameters(plant: Plant, shapes: Floats, channels: int) -> Iterator[str]:
    """`shapes` are those of the modes that are seen."""
    totals = {Role.STIFFNESS: plant.structure.stiffness, Role.DAMPING: plant.structure.damping}
    for role, total in totals.items():
        tracked = [p for p in plant.parameters if p.role is role and not p.is_support]
        whole = np.maximum((shapes * (total @ shapes)).sum(axis=0), 1e-300)
        unseen = [
            parameter.name
            for parameter in tracked
            if not (
                parameter.value * (shapes * (parameter.matrix @ shapes)).sum(axis=0) / whole
                > _FAINT / len(tracked)
            ).any()
        ]
        if unseen:
            yield f"the channels cannot see {', '.join(unseen)}: no mode that they see strains it"
        # A mode gives its frequency, and its shape at every channel but one.
        if len(tracked) - len(unseen) > (facts := channels * shapes.shape[1]):
            yield (
                f"{len(tracked)} values of {role.value} are tracked, but the channels can tell at "
                f"most {facts} apart; add sensors, or raise `sample_rate` to take in more modes"
            )
