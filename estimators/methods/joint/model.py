"""A plant as the joint filters see it: what the state holds, and the terms that move it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from estimators.methods.interface import Estimates, Outputs
from estimators.methods.joint.forward import Dynamics
from estimators.methods.joint.products import terms_of
from estimators.models.hysteresis import SHAPE_NAMES
from estimators.models.parameters import Role, Tracked
from estimators.models.plant import Plant, Sensed
from estimators.models.statespace import Hold, StateSpace, discretise
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel

_NUDGE = 1e-5  # of a parameter, for the terms' derivatives
_EXACTEST = 5e-4  # no structure follows its model closely enough to know a parameter better
_BRIDGE = 0.9  # what a step leaves of a measured load while its channel is masked
_PHASE_RADIUS = 0.01  # rad a step that the last mode may move before the terms are made anew


@dataclass(frozen=True)
class Source:
    """Independent loads of one level and colour: p[k] = w[k] + Σ feedback[i] p[k-1-i]."""

    directions: Floats  # (plant inputs, loads)
    feedback: tuple[float, ...]
    named: bool
    is_base: bool
    channel: int | None = None  # of the plant, where one measures it


class JointModel:
    """States: parameters, motion, each hysteretic spring's slip, the sources' loads, biases.

    A parameter's state is the logarithm of its ratio to the plant's value. A vector of levels
    holds variances: each source's, each channel's noise, then each bias's step.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.start = np.array([parameter.value for parameter in plant.parameters])
        self.roles = np.array([parameter.role for parameter in plant.parameters])
        self.step_angles = 2 * np.pi * plant.structure.frequencies / plant.sample_rate
        self.sources = _list_sources(plant, min(self.step_angles[0], 1.0))
        feeds = [source.channel for source in self.sources if source.channel is not None]
        observed = [index for index in range(len(plant.channels)) if index not in feeds]
        self.estimates_loads = len(feeds) < len(plant.loads)
        self.grounded = _grounded_parameters(plant)
        self.order = np.array(observed + feeds)  # the plant's channels, as the kernels take them
        self.channels = [plant.channels[index] for index in self.order]
        self.observed = len(observed)
        self.biased = np.flatnonzero([not c.sensed.sees_static for c in self.channels])

        springs = 0 if plant.hysteresis is None else len(plant.hysteresis.stiffness)
        widths = [s.directions.shape[1] * len(s.feedback) for s in self.sources]
        sizes = [len(self.start), 2 * plant.structure.dofs, springs, sum(widths), len(self.biased)]
        self.parameters, self.motion, self.slips, self.loads, self.biases = _consecutive(sizes)
        self.states = self.biases.stop
        self.bias_of = np.full(len(self.channels), -1)
        self.bias_of[self.biased] = np.arange(self.biases.start, self.states)
        self.fed = np.flatnonzero([source.channel is not None for source in self.sources])

        counts = [len(self.sources), len(self.channels), len(self.biased)]
        self.load_levels, self.noise_levels, self.drift_levels = _consecutive(counts)
        self.feed_levels = slice(self.noise_levels.start + self.observed, self.noise_levels.stop)
        # Turns levels into the variances of each state's step and each channel's noise.
        self.spread = np.zeros((self.states + len(self.channels), sum(counts)))
        self.carry = np.eye(self.states)  # a step of all but the motion and the slips
        self.directions = np.zeros((len(plant.loads) + plant.structure.dofs + 1, self.states))
        for index, (source, own) in enumerate(zip(self.sources, _consecutive(widths), strict=True)):
            loads = source.directions.shape[1]
            present = self.loads.start + own.start + np.arange(loads)
            recursion = np.eye(len(source.feedback), k=-1)
            recursion[0] = source.feedback
            self.carry[self.loads, self.loads][own, own] = np.kron(recursion, np.eye(loads))
            self.spread[present, index], self.directions[:, present] = 1, source.directions
        self.spread[self.biases, self.drift_levels] = np.eye(len(self.biased))
        self.spread[self.states :, self.noise_levels] = np.eye(len(self.channels))
        self._feeds = np.column_stack([self.loads.start + self.fed, self.bias_of[self.observed :]])
        pattern = self.carry.copy()  # of a step's slope
        pattern[self.motion.start : self.slips.stop] = 1
        pattern[tuple(self._feeds[self._feeds[:, 1] >= 0].T)] = 1
        self._terms, self._back_terms = terms_of(pattern), terms_of(pattern.T)

        self._system = _as_block(plant)
        doubled = [plant.with_values(self.start * (1 + unit)) for unit in np.eye(len(self.start))]
        self._slopes = np.reshape(
            [_as_block(other) - self._system for other in doubled], (-1, self._system.size)
        )
        moving = 2 * plant.structure.dofs
        reported = np.arange(moving + len(self.channels), len(self._system))
        self._rows = np.r_[:moving, moving + self.order[: self.observed], reported]

        forces = tuple(f"spring_force{spring + 1}" for spring in range(springs))
        self.outputs = replace(Outputs.of(plant), spring_forces=forces)
        columns = np.arange(len(self.outputs.names))
        named = columns[self.outputs.load_columns]
        self._output_order = np.concatenate([named, np.delete(columns, named)])
        self._columns = np.argsort(self._output_order)
        self.output_count = len(columns)

    def expand(self, reference: Floats, hold: Hold) -> Dynamics:
        """Return the dynamics, exact at the parameter states `reference` and linear near them."""
        values, moving = self.start * np.exp(reference), self.motion.stop - self.motion.start
        centre = self._sample(values, hold)
        terms = np.zeros((1 + len(values), moving + self.observed, self.states))
        terms[0] = centre[: terms.shape[1]]
        for index in np.flatnonzero(self.roles != Role.HYSTERESIS):
            nudged = values.copy()
            nudged[index] *= 1 + _NUDGE
            terms[1 + index] = (self._sample(nudged, hold)[: terms.shape[1]] - terms[0]) / _NUDGE
        biased = self.biased[self.biased < self.observed]
        terms[0, moving + biased, self.bias_of[biased]] = 1

        unit, reported = np.eye(self.states), centre[terms.shape[1] :]
        stretch, shape, shape_states = self._springs(reported)
        elastic = stretch - unit[self.slips]
        outputs = np.vstack([reported, elastic, unit[self.parameters]])[self._output_order]
        radius = np.clip(_PHASE_RADIUS / self.step_angles[-1], 0.01, 0.05)
        return Dynamics(
            motion=terms[:, :moving].copy(),
            readings=terms[:, moving:].copy(),
            outputs=outputs,
            reference=reference.copy(),
            radius=np.where(self.roles == Role.HYSTERESIS, np.inf, radius),
            carry=self.carry,
            terms=self._terms,
            back_terms=self._back_terms,
            output_terms=terms_of(outputs),
            feeds=self._feeds,
            elastic=elastic,
            stretch=stretch,
            shape=shape,
            shape_states=shape_states,
        )

    def continuous(self, values: Floats) -> StateSpace:
        """Return `Plant.continuous` at other values (parameters,), in which most are linear."""
        if self.plant.full is not None:
            return self.plant.with_values(values).continuous()
        ratios = values / self.start - 1
        whole = self._system + (ratios @ self._slopes).reshape(self._system.shape)
        moving = self.motion.stop - self.motion.start
        upper, lower = whole[:moving], whole[moving:]
        return StateSpace(
            upper[:, :moving], upper[:, moving:], lower[:, :moving], lower[:, moving:]
        )

    def estimates(self, mean: Floats, variance: Floats, bias: Floats) -> Estimates:
        """Turn the kernels' (samples, outputs) into the columns and units of `outputs`.

        `bias` (parameters,) widens the parameters' standard deviations, as a fraction.
        """
        mean, std = _in_units(mean, variance, self._columns, self.start, bias)
        if self.plant.hysteresis is not None:
            names, first = self.outputs.names, self.outputs.spring_force_columns.start
            for spring, stiffness in enumerate(self.plant.hysteresis.stiffness):
                if (name := f"k{spring + 1}") in self.outputs.parameters:
                    stiffness = mean[:, names.index(name)]
                mean[:, first + spring] *= stiffness
                std[:, first + spring] *= stiffness
        return Estimates(mean, std)

    def _sample(self, values: Floats, hold: Hold) -> Floats:
        """Return the next motion, the observed channels and the outputs, as rows on the state."""
        plant, system = self.plant, self.continuous(values)
        A, B, C, D = discretise(system, 1 / plant.sample_rate, hold)
        rows = np.concatenate([B, D]) @ self.directions
        rows[:, self.motion] = np.concatenate([A, C])
        if plant.hysteresis is not None:
            springs = plant.hysteresis.with_values(
                dict(zip(self.outputs.parameters, values, strict=True))
            )
            # A spring pulls with k (x - slip): its slip is a force on the linear structure.
            _, B, _, D = discretise(system, 1 / plant.sample_rate, Hold.LINEAR)
            forces = np.vstack([B, D])[:, len(plant.loads) : -1]
            rows[:, self.slips] = forces @ springs.stretch.T * springs.stiffness
        kept: Floats = rows[self._rows]
        return kept

    def _springs(self, reported: Floats) -> tuple[Floats, Floats, Integers]:
        springs, names = self.plant.hysteresis, self.outputs.parameters
        if springs is None:
            return np.empty((0, self.states)), np.empty((0, 3)), np.empty((0, 3), dtype=np.int64)
        states = [
            [
                names.index(n) if (n := f"{name}{spring + 1}") in names else -1
                for name in SHAPE_NAMES
            ]
            for spring in range(len(springs.stiffness))
        ]
        shape = np.column_stack([getattr(springs, name) for name in SHAPE_NAMES])
        stretch = springs.stretch @ reported[self.outputs.displacement_columns]
        return stretch, shape.astype(np.float64), np.array(states)


def measuring_channel(plant: Plant, load: int) -> int | None:
    """Return the first channel that measures the plant's load number `load`, if any does."""
    return next((i for i, channel in enumerate(plant.channels) if channel.load == load), None)


@kernel
def _in_units(
    mean: Floats, variance: Floats, columns: Integers, start: Floats, bias: Floats
) -> tuple[Floats, Floats]:
    """Return the means and standard deviations of `columns`, the last of which are logarithms."""
    values, std = np.empty_like(mean), np.empty_like(mean)
    first = len(columns) - len(start)
    for row in range(len(mean)):
        for i in range(first):
            values[row, i] = mean[row, columns[i]]
            std[row, i] = math.sqrt(abs(variance[row, columns[i]]))
        for i in range(len(start)):
            value = start[i] * math.exp(mean[row, columns[first + i]])
            share = abs(variance[row, columns[first + i]]) + bias[i] ** 2 + _EXACTEST**2
            values[row, first + i], std[row, first + i] = value, value * math.sqrt(share)
    return values, std


def _as_block(plant: Plant) -> Floats:
    A, B, C, D = plant.continuous()
    return np.block([[A, B], [C, D]])


def _grounded_parameters(plant: Plant) -> Integers:
    """Return the parameters that accelerometers cannot tell from the base's unknown motion.

    Where one spring alone joins the structure to the ground, they show only the force in it.
    """
    if any(c.load is None and c.sensed is not Sensed.ACCELERATION for c in plant.channels):
        return np.empty(0, dtype=np.int64)
    structure = plant.structure
    ways = [plant.influence_of(load) for load in plant.loads if load.pattern is None]
    whole = {Role.STIFFNESS: structure.stiffness, Role.DAMPING: structure.damping}

    def carries_all(parameter: Tracked, way: Floats) -> bool:
        total = whole[parameter.role] @ way
        rest = total - parameter.value * parameter.matrix @ way
        return bool(np.linalg.norm(rest) < 0.01 * np.linalg.norm(total))

    return np.flatnonzero(
        [
            p.role in whole and any(carries_all(p, w) for w in ways or [structure.influence])
            for p in plant.parameters
        ]
    )


def _list_sources(plant: Plant, first_mode: float) -> list[Source]:
    """A load that is not measured is the sum of a white part and a slow one."""
    structure, loads = plant.structure, plant.loads
    inputs = np.eye(len(loads) + structure.dofs + 1)
    sources, unknown = [], []
    for index, load in enumerate(loads):
        is_base = load.pattern is None
        if (channel := measuring_channel(plant, index)) is None:
            unknown.append((inputs[:, [index]], True, is_base))
        else:
            sources.append(Source(inputs[:, [index]], (_BRIDGE,), True, is_base, channel))
    # A covariance in proportion to the mass matrix drives all modes alike, in any coordinates.
    unknown.append((inputs[:, len(loads) : -1] @ np.linalg.cholesky(structure.mass), False, False))
    if structure.influence.any() and all(load.pattern is not None for load in loads):
        unknown.append((inputs[:, -1:], False, True))
    sees_static = any(c.sensed.sees_static and c.load is None for c in plant.channels)
    last_mode = 2 * np.pi * structure.frequencies[-1] / plant.sample_rate
    for way, named, is_base in unknown:
        # A slower load than need be would let accelerometers' errors pass for displacement.
        corner = first_mode * (1 / 64 if sees_static else 1 / 2 if named else 2)
        colours: list[tuple[float, ...]] = [(0.0,), (math.exp(-corner),)]
        if named:
            colours.append(_second_order(min(last_mode, 4 * first_mode, 1.5)))
        sources += [Source(way, colour, named, is_base) for colour in colours]
    return sources


def _second_order(corner: float) -> tuple[float, float]:
    pole = np.exp(corner * complex(-1, 1) / math.sqrt(2))
    return 2 * pole.real, -(abs(pole) ** 2)


def _consecutive(sizes: list[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
