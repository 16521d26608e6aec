"""A plant as the joint filters see it: what the state holds, and the terms that move it."""

import math
from dataclasses import replace

import numpy as np

from estimators.methods.interface import Estimates, Outputs
from estimators.methods.joint.arrays import Dynamics, Workspace
from estimators.methods.joint.loads import list_components, measuring_channel
from estimators.models.hysteresis import SHAPE_NAMES
from estimators.models.parameters import Role, Tracked
from estimators.models.plant import Plant, Sensed
from estimators.models.statespace import Hold, StateSpace, discretise
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import kernel
from estimators.numerics.vectors import terms_of

_DIFFERENCE = (
    1e-5  # of a parameter, for the terms' derivatives: near the root of the rounding error
)
_EXACTEST = 5e-4  # our judgement: no structure follows its model closely enough to know one better
# rad a step that the last mode may move before the terms are made anew. What a first-order
# expansion leaves out is then half its square, far below the step's damping.
_PHASE_RADIUS = 0.01
# The most for a parameter's logarithm. At the first, what is left out moves a stiffness by about
# 0.002 %, a twentieth of `_EXACTEST`. A condensed model is only nearly linear in its parameters.
_WIDEST_RADIUS, _WIDEST_CONDENSED = 0.1, 0.05


class JointModel:
    """States: parameters, motion, each hysteretic spring's slip, the components' loads, biases.

    A parameter's state is the logarithm of its ratio to the plant's value. A vector of noise
    variances holds each load component's, each channel's, then that of each bias's step.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.start = np.array([parameter.value for parameter in plant.parameters])
        self.roles = np.array([parameter.role for parameter in plant.parameters])
        self.step_angles = 2 * np.pi * plant.structure.frequencies / plant.sample_rate
        modes = min(self.step_angles[0], 1.0), self.step_angles[-1]
        self.components = list_components(plant, modes)
        measuring = (measuring_channel(plant, load) for load in range(len(plant.loads)))
        feeds = [channel for channel in measuring if channel is not None]
        observed = [index for index in range(len(plant.channels)) if index not in feeds]
        self.estimates_loads = len(feeds) < len(plant.loads)
        self.grounded = _grounded_parameters(plant)
        self.order = np.array(observed + feeds)  # the plant's channels, as the kernels take them
        self.channels = [plant.channels[index] for index in self.order]
        self.observed = len(observed)
        self.biased = np.flatnonzero([not c.sensed.sees_static for c in self.channels])

        springs = 0 if plant.hysteresis is None else len(plant.hysteresis.stiffness)
        widths = [c.directions.shape[1] * len(c.colour.feedback) for c in self.components]
        sizes = [len(self.start), 2 * plant.structure.dofs, springs, sum(widths), len(self.biased)]
        self.parameters, self.motion, self.slips, self.loads, self.biases = _consecutive(sizes)
        self.states = self.biases.stop
        self.bias_of = np.full(len(self.channels), -1)
        self.bias_of[self.biased] = np.arange(self.biases.start, self.states)
        self.fed = np.arange(len(feeds))  # the components that are measured

        counts = [len(self.components), len(self.channels), len(self.biased)]
        self.load_variances, self.noise_variances, self.drift_variances = _consecutive(counts)
        self.feed_variances = slice(
            self.noise_variances.start + self.observed, self.noise_variances.stop
        )
        # Turns such a vector into the diagonals of Q and R.
        self.to_noise = np.zeros((self.states + len(self.channels), sum(counts)))
        self.carry = np.eye(self.states)  # a step of all but the motion and the slips
        self.directions = np.zeros((len(plant.loads) + plant.structure.dofs + 1, self.states))
        for index, (component, own) in enumerate(
            zip(self.components, _consecutive(widths), strict=True)
        ):
            loads = component.directions.shape[1]
            present = self.loads.start + own.start + np.arange(loads)
            recursion = np.eye(len(component.colour.feedback), k=-1)
            recursion[0] = component.colour.feedback
            self.carry[self.loads, self.loads][own, own] = np.kron(recursion, np.eye(loads))
            self.to_noise[present, index], self.directions[:, present] = 1, component.directions
        self.to_noise[self.biases, self.drift_variances] = np.eye(len(self.biased))
        self.to_noise[self.states :, self.noise_variances] = np.eye(len(self.channels))
        self._feeds = np.column_stack([self.loads.start + self.fed, self.bias_of[self.observed :]])
        pattern = self.carry.copy()  # of a step's Jacobian
        pattern[self.motion.start : self.slips.stop] = 1
        pattern[tuple(self._feeds[self._feeds[:, 1] >= 0].T)] = 1
        self._terms, self._back_terms = terms_of(pattern), terms_of(pattern.T)

        self._system = _as_block(plant)
        doubled = [plant.with_values(self.start * (1 + unit)) for unit in np.eye(len(self.start))]
        self._derivatives = np.reshape(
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
        self.work = Workspace.blank(
            self.carry, len(self.start), moving + springs, self.observed, len(columns)
        )
        self._linear = np.flatnonzero(self.roles != Role.HYSTERESIS)
        # The parameters as they are, and then with each that is in a matrix a little larger.
        steps = np.eye(1 + len(self.start), len(self.start), k=-1)
        self._nearby = 1 + _DIFFERENCE * steps[[0, *(1 + self._linear)]]
        widest = _WIDEST_RADIUS if plant.full is None else _WIDEST_CONDENSED
        self._radius = np.full(len(self.start), np.inf)
        self._radius[self._linear] = min(max(_PHASE_RADIUS / self.step_angles[-1], 0.01), widest)

    def expand(self, reference: Floats, hold: Hold) -> Dynamics:
        """Return the dynamics, exact at the parameter states `reference` and linear near them."""
        values, moving = self.start * np.exp(reference), self.motion.stop - self.motion.start
        sampled = self._sample(values * self._nearby, hold)
        terms = np.zeros((1 + len(values), moving + self.observed, self.states))
        terms[0] = sampled[0, : terms.shape[1]]
        terms[1 + self._linear] = (sampled[1:, : terms.shape[1]] - terms[0]) / _DIFFERENCE
        biased = self.biased[self.biased < self.observed]
        terms[0, moving + biased, self.bias_of[biased]] = 1

        unit, reported = np.eye(self.states), sampled[0, terms.shape[1] :]
        deformation, shape, shape_states = self._springs(reported)
        elastic = deformation - unit[self.slips]
        outputs = np.vstack([reported, elastic, unit[self.parameters]])[self._output_order]
        return Dynamics(
            motion=np.concatenate([terms[:, :moving], np.zeros((len(terms), *elastic.shape))], 1),
            readings=terms[:, moving:].copy(),
            outputs=outputs,
            reference=reference.copy(),
            radius=self._radius,
            carry=self.carry,
            terms=self._terms,
            back_terms=self._back_terms,
            output_terms=terms_of(outputs),
            feeds=self._feeds,
            elastic=elastic,
            deformation=deformation,
            shape=shape,
            shape_states=shape_states,
        )

    def continuous(self, values: Floats) -> StateSpace:
        """Return a stack of `Plant.continuous`, at each row of `values` (rows, parameters)."""
        if self.plant.full is not None:  # a condensed model is not linear in its parameters
            whole = np.array([_as_block(self.plant.with_values(row)) for row in values])
        else:
            changes = (values / self.start - 1) @ self._derivatives
            whole = self._system + changes.reshape(-1, *self._system.shape)
        x, rest = slice(2 * self.plant.structure.dofs), slice(2 * self.plant.structure.dofs, None)
        return StateSpace(
            whole[:, x, x], whole[:, x, rest], whole[:, rest, x], whole[:, rest, rest]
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
        """Return the next motion, the observed channels and the outputs, as rows on the state.

        Those are stacked, for each row of `values`.
        """
        plant, system = self.plant, self.continuous(values)
        A, B, C, D = discretise(system, 1 / plant.sample_rate, hold)
        rows = np.concatenate([B, D], axis=1) @ self.directions
        rows[..., self.motion] = np.concatenate([A, C], axis=1)
        if (springs := plant.hysteresis) is not None:
            named = (dict(zip(self.outputs.parameters, row, strict=True)) for row in values)
            stiffness = np.array([[springs.with_values(each).stiffness] for each in named])
            # A spring pulls with k (x - slip): its slip is a force on the linear structure.
            _, B, _, D = discretise(system, 1 / plant.sample_rate, Hold.LINEAR)
            forces = np.concatenate([B, D], axis=1)[..., len(plant.loads) : -1]
            rows[..., self.slips] = forces @ springs.stretch.T * stiffness
        kept: Floats = rows[:, self._rows]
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
        deformation = springs.stretch @ reported[self.outputs.displacement_columns]
        return deformation, shape.astype(np.float64), np.array(states)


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


def _consecutive(sizes: list[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
