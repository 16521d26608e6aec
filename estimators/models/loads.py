"""The random components that the loads are taken to be made of."""

import cmath
import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from estimators.models.plant import Plant
from estimators.models.statespace import Hold, StateSpace, discretise
from estimators.models.structure import modal_damping
from estimators.numerics.arrays import Flags, Floats, Integers

# An undamped model has no steady response to a random load, and no real structure has less.
_LEAST_DAMPING_RATIO = 1e-4
# Hz. Where a named load keeps rising down to the lowest frequency in view, it is taken to go on
# rising as wind does. The stated uncertainty then covers the slow part that no accelerometer sees.
_GUST_CORNER = 0.03
_LEAST_SEEN = 1e-2  # of the best seen load's reading; below it, a model's error is as large
_BASE_MOTION = "base motion"  # the source's name, where the site does not name it
TONE_WIDTH = 1e-3  # how far a machine's speed wanders, as a fraction


@dataclass(frozen=True)
class Colour:
    """A spectrum's shape, as a recursion on white noise w: p[k] = w[k] + Σ a[i] p[k-1-i]."""

    feedback: tuple[float, ...] = ()  # a
    static: bool = False  # slow enough to stand for a constant load

    def spectrum(self, angles: Floats) -> Floats:
        """Return the power at `angles` in rad a sample, where white noise has 1."""
        delay = np.exp(-1j * angles)
        recursion = np.polynomial.polynomial.polyval(delay, [1.0, *(-a for a in self.feedback)])
        power: Floats = 1 / np.abs(recursion) ** 2
        return power


@dataclass(frozen=True)
class Component:
    """Independent loads of one colour and one level, along each column of `directions`."""

    source: str  # a load's name, or what else acts
    named: bool
    directions: Floats  # (plant inputs, loads)
    colour: Colour
    hold: Hold
    tone: float | None = None  # rad a sample, for a machine
    is_slowest: bool = False  # of its source's colours that accelerometers can see


class Directions(NamedTuple):
    """Where loads can act, each as (plant inputs, independent loads)."""

    named: list[Floats]
    ambient: Floats
    whole_height: Floats  # one load in proportion to the mass, along the base's motion
    base: Floats

    @classmethod
    def of(cls, plant: Plant) -> Self:
        structure, named = plant.structure, len(plant.loads)
        inputs = np.eye(named + structure.dofs + 1)
        forces = inputs[:, named:-1]
        return cls(
            [inputs[:, [index]] for index in range(named)],
            # A covariance in proportion to the mass drives all modes alike, in any coordinates.
            forces @ np.linalg.cholesky(structure.mass),
            forces @ (structure.mass @ structure.influence)[:, None],
            inputs[:, -1:],
        )


class LoadModel:
    """A sampled plant, and the components that may drive it.

    A vector of levels holds variances: each component's, then each channel's noise, then the
    step of each drifting channel's bias.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.channels = len(plant.channels)
        nyquist = plant.sample_rate / 2
        frequencies = plant.structure.frequencies
        self.first_mode = math.pi * min(frequencies[0] / nyquist, 0.5)  # rad a sample
        self.last_mode = math.pi * min(frequencies[-1] / nyquist, 0.5)
        self.sees_static = np.array([channel.sensed.sees_static for channel in plant.channels])
        self.drifting: Integers = np.flatnonzero(~self.sees_static)
        self.tones: tuple[float, ...] = ()  # rad a sample
        self._set_components(self._list_components())

    def changed(self, plant: Plant, tones: tuple[float, ...] = ()) -> Self:
        """Return the same components on another stiffness or damping, and a machine's `tones`."""
        model = copy.copy(self)
        model.plant, model.tones = plant, tones
        if plant is not self.plant:
            vars(model).pop("sampled", None)
        broadband = [component for component in self.components if component.tone is None]
        ambient = next(component for component in broadband if not component.named)
        model._set_components(
            broadband
            + [
                Component(
                    f"machine {dof}", False, place[:, None], _resonance(tone), Hold.LINEAR, tone
                )
                for tone in tones
                for dof, place in enumerate(ambient.directions.T)
            ]
        )
        return model

    def levels_from(self, other: "LoadModel", levels: Floats) -> Floats:
        """Return the `levels` of another model of the same origin in this one's order."""
        known = {(c.source, c.colour, c.hold): levels[i] for i, c in enumerate(other.components)}
        loads = [known.get((c.source, c.colour, c.hold), 0.0) for c in self.components]
        return np.concatenate([loads, levels[other.load_levels.stop :]])

    def _set_components(self, components: list[Component]) -> None:
        self.components = components
        self.load_levels = slice(0, len(components))
        self.noise_levels = slice(len(components), len(components) + self.channels)
        self.level_count = self.noise_levels.stop + len(self.drifting)
        self.drift_levels = slice(self.noise_levels.stop, self.level_count)

    @property
    def period(self) -> float:
        """The first mode's period in samples: the time scale of all that the estimators do."""
        return 2 * math.pi / self.first_mode

    @property
    def last_resorts(self) -> Flags:
        """(levels,): those that can pass for something likelier, and do harm if taken for it."""
        plant, flags = self.plant, np.zeros(self.level_count, dtype=np.bool_)
        # A slow load at every mass can pass for any misfit of the shapes, and turns into drift.
        hides_misfit = plant.has_wrong_shapes and not self.sees_static.any()
        # Base motion is rare on a deck, and can pass for the colour of the traffic.
        has_traffic = any(load.moving for load in plant.loads)
        flags[self.load_levels] = [
            (hides_misfit and c.is_slowest and not c.named)
            or (has_traffic and c.source == _BASE_MOTION)
            for c in self.components
        ]
        # The noise on a measured load looks just like the load.
        flags[self.noise_levels] = [channel.load is not None for channel in plant.channels]
        return flags

    @cached_property
    def sampled(self) -> dict[Hold, StateSpace]:
        """The plant for each hold; A and C are the same in both."""
        structure = self.plant.structure
        lacking = np.maximum(_LEAST_DAMPING_RATIO - structure.damping_ratios, 0)
        damping = structure.damping + modal_damping(structure.mass, structure.stiffness, lacking)
        system = replace(self.plant, structure=replace(structure, damping=damping)).continuous()
        return {hold: discretise(system, 1 / self.plant.sample_rate, hold) for hold in Hold}

    def _list_components(self) -> list[Component]:
        structure, loads = self.plant.structure, self.plant.loads
        ways = Directions.of(self.plant)
        sources = [(load.name, True, way) for load, way in zip(loads, ways.named, strict=True)]
        sources.append(("ambient load", False, ways.ambient))
        if structure.influence.any():
            sources.append(("load on the whole height", False, ways.whole_height))
            # Taken for a force, an earthquake would give the ground's displacement as the
            # structure's, so it is allowed for even where the site does not name it.
            if all(load.pattern is not None for load in loads):
                sources.append((_BASE_MOTION, False, ways.base))

        colours = [
            Colour(),
            second_order(min(1.5 * self.last_mode, math.pi / 2)),
            second_order(2 * self.first_mode),
            first_order(self.first_mode),
        ]
        slow = self.first_mode / 16
        gusts = min(slow, 2 * math.pi * _GUST_CORNER / self.plant.sample_rate)
        components = [
            Component(name, named, directions, colour, hold, is_slowest=colour not in colours)
            for name, named, directions in sources
            for colour in (*colours, first_order(gusts if named else slow))
            for hold in Hold
        ]
        if self.sees_static.any():
            static = Colour((math.exp(-self.first_mode / 1e4),), static=True)
            pushing = [load.pattern is not None for load in loads] + [True]
            components += [
                Component(*source, static, Hold.LINEAR)
                for source, is_force in zip(sources, pushing, strict=False)
                if is_force
            ]
            seen = self._statically_seen()
            components = [
                replace(c, directions=seen @ c.directions) if c.is_slowest or c.colour.static else c
                for c in components
            ]
        return components

    def _statically_seen(self) -> Floats:
        """Return the (inputs, inputs) projection onto the forces that a steady reading shows.

        Along any other, a slow load could grow without bound to explain a misfit of the shapes.
        Named forces stay among the named, and the base's motion stays as it is.
        """
        structure, loads = self.plant.structure, self.plant.loads
        A, B, C, D = self.plant.continuous()
        deflections = -np.linalg.solve(A, B)
        readings = (C @ deflections + D)[: self.channels][self.sees_static]
        projection = np.eye(B.shape[1])
        named = np.flatnonzero([load.pattern is not None for load in loads])
        # Loads are alike in the deflection that they cause, and unnamed ones go with the mass.
        sizes = np.linalg.norm(deflections[:, named], axis=0).clip(1e-300)
        for inputs, scale in (
            (named, np.diag(1 / sizes)),
            (len(loads) + np.arange(structure.dofs), np.linalg.cholesky(structure.mass)),
        ):
            gains = readings[:, inputs] @ scale
            gains /= np.linalg.norm(gains, axis=1, keepdims=True).clip(1e-300)
            seen = np.linalg.pinv(gains, rcond=_LEAST_SEEN) @ gains
            projection[np.ix_(inputs, inputs)] = scale @ seen @ np.linalg.inv(scale)
        return projection


def first_order(corner: float) -> Colour:
    """Flat up to `corner` in rad a sample, and falling with its square beyond."""
    return Colour((math.exp(-corner),))


def second_order(corner: float) -> Colour:
    """Flat up to `corner` in rad a sample, and falling with its fourth power beyond."""
    return _pole_pair(corner * complex(-1, 1) / math.sqrt(2))


def _resonance(tone: float) -> Colour:
    return _pole_pair(tone * complex(-TONE_WIDTH, 1))


def _pole_pair(exponent: complex) -> Colour:
    pole = cmath.exp(exponent)
    return Colour((2 * pole.real, -(abs(pole) ** 2)))
