"""A structure under a scenario, integrated as far as anyone has asked."""

import math
import threading
from collections.abc import Iterator, Sequence
from copy import deepcopy

import numpy as np

from emulator.arrays import Floats
from emulator.loads.scenario import Action, Scenario
from emulator.loads.signal import Grid
from emulator.loads.transients import Record
from emulator.physics.changing import ChangingDynamics, Piece
from emulator.physics.dynamics import Dynamics, Placement
from emulator.physics.line import Line
from emulator.physics.radau import LinearDynamics
from emulator.physics.structure import LinearStructure
from emulator.physics.yielding import YieldingDynamics
from emulator.world import Truth

_LEAST_SUBSTEPS, _MOST_SUBSTEPS = 4, 16
_RADIANS_A_STEP = 0.3  # of the fastest mode; adds a damping ratio of 3e-7
_LEAST_MEMORY, _MOST_MEMORY = 15.0, 120.0  # s
_MEMORY_BYTES = 50e6


class Simulation:
    """A `World`. Its runs of steps are fixed beforehand, so no result depends on who asks what."""

    def __init__(
        self,
        structure: LinearStructure,
        scenario: Scenario,
        sample_rate: float,
        seed: int = 0,
        names: Sequence[str] = (),
    ) -> None:
        """`names` are loads that the truth lists even if no action bears their name."""
        actions = scenario.actions
        self._grid = _choose_grid(structure, scenario, sample_rate)
        self._structure, self._changes = structure, scenario.changes
        self.step = 1 / self._grid.rate
        bytes_a_second = 8 * (2 * structure.dofs + 4 * len(actions)) * self._grid.rate
        self.memory = min(max(_MEMORY_BYTES / bytes_a_second, _LEAST_MEMORY), _MOST_MEMORY)

        self._along = [action.along for action in actions]
        self._names = [action.name for action in actions]
        self._listed = [name for name in dict.fromkeys([*names, *self._names]) if name is not None]
        randoms = np.random.default_rng(seed).spawn(len(actions))
        for index, action in enumerate(actions):
            if action.twin:
                randoms[index] = deepcopy(randoms[index - 1])
        self._streams = [a.stream(self._grid, r) for a, r in zip(actions, randoms, strict=True)]
        placement = _place(structure, actions)
        self._dynamics = ChangingDynamics(
            structure, self._changes, lambda now: _dynamics(now, placement, self.step), self.step
        )
        before, _ = self._changes.factors(np.array([-self.step]))
        self._at_rest = structure.stiffened(before[0]).parameters()
        self._straining = structure.straining()

        self._runs_kept = math.ceil(self.memory * self._grid.rate / self._grid.run_steps) + 2
        self._runs: dict[int, tuple[Floats, list[Piece]]] = {}
        self._runs_taken = 0
        self._lock = threading.Lock()

    def truth(self, times: Floats) -> Truth:
        """Return the state at ascending `times` in s. Raises ValueError for a forgotten time."""
        times = np.asarray(times, dtype=np.float64)
        positions = self._positions(times)
        motion = np.zeros((3, len(positions), self._structure.dofs))
        inputs = np.zeros((len(positions), len(self._streams)))
        values = np.outer([*self._at_rest.values()], np.ones(len(positions)))
        straining = None
        if self._straining is not None:
            straining = np.zeros((len(positions), len(self._straining)))
        steps = self._grid.run_steps
        first = int(positions.searchsorted(0))
        while first < len(positions):
            run = int(positions[first] // steps)
            stop = int(positions.searchsorted((run + 1) * steps))
            within = positions[first:stop] - run * steps
            run_inputs, pieces = self._run(run)
            for piece, part in _share_out(pieces, within):
                rows = slice(first + part.start, first + part.stop)
                motion[:, rows] = piece.motion.at(within[part] - piece.first)
                values[:, rows] = piece.parameters[:, None]
                if straining is not None and piece.straining is not None:
                    straining[rows] = motion[0, rows] @ piece.straining.T
            begin, end = run_inputs[within.astype(int)].swapaxes(0, 1)
            inputs[first:stop] = begin + (within - np.floor(within))[:, None] * (end - begin)
            first = stop
        grounds = {axis: _total(inputs, self._along, axis) for axis in self._structure.influences}
        tilts = {name: motion[0] @ row for name, row in self._structure.tilts.items()}
        u, v, absolute = self._at_points(motion, grounds)
        loads = {name: _total(inputs, self._names, name) for name in self._listed}
        temperature, ground = self._changes.temperatures(times), grounds.pop("x")
        parameters = dict(zip(self._at_rest, values, strict=True))
        rest = loads, temperature, parameters, grounds, straining, tilts
        return Truth(u, v, absolute, ground, *rest)

    def _at_points(self, motion: Floats, grounds: dict[str, Floats]) -> Floats:
        if (points := self._structure.points) is None:
            return motion
        for axis, influence in self._structure.influences.items():
            motion[2] -= np.outer(grounds[axis], influence)
        motion = motion @ points.shapes.T
        for axis, influence in points.influences.items():
            motion[2] += np.outer(grounds[axis], influence)
        return motion

    def _positions(self, times: Floats) -> Floats:
        if not np.isfinite(times).all() or (np.diff(times) < 0).any():
            raise ValueError("times must be finite and ascending")
        positions = times * self._grid.rate
        # A time meant to be a step's start must not round into the step before: loads may jump.
        nearest = np.rint(positions)
        return np.where(np.abs(positions - nearest) < 1e-6 + 1e-15 * nearest, nearest, positions)

    def _run(self, run: int) -> tuple[Floats, list[Piece]]:
        # A run that is there is read without the lock, so that no chip waits for the next one.
        if found := self._runs.get(run):
            return found
        with self._lock:
            while self._runs_taken <= run:
                self._integrate_run()
            if run not in self._runs:
                raise ValueError(f"only the last {self.memory:g} s of the simulation are kept")
            return self._runs[run]

    def _integrate_run(self) -> None:
        inputs = np.empty((self._grid.run_steps, 2, len(self._streams)))
        for column, stream in enumerate(self._streams):
            inputs[:, :, column] = next(stream)
        starts = (self._runs_taken * len(inputs) + np.arange(len(inputs))) / self._grid.rate
        self._runs[self._runs_taken] = inputs, self._dynamics.advance(inputs, starts)
        self._runs.pop(self._runs_taken - self._runs_kept, None)
        self._runs_taken += 1


def _share_out(pieces: list[Piece], positions: Floats) -> Iterator[tuple[Piece, slice]]:
    """Yield the pieces of a run that hold any of its `positions`, each with those it holds."""
    starts = positions.searchsorted([piece.first for piece in pieces]).tolist()
    for piece, start, stop in zip(pieces, starts, [*starts[1:], len(positions)], strict=True):
        if start < stop:
            yield piece, slice(start, stop)


def _place(structure: LinearStructure, actions: Sequence[Action]) -> Placement:
    forces, carried = np.zeros((2, structure.dofs, len(actions)))
    shapes = structure.seen_at().shapes
    for column, action in enumerate(actions):
        if action.forces is not None:
            forces[:, column] = action.forces
        elif action.dof is not None:
            forces[:, column] = shapes[action.dof - 1]
        else:
            carried[:, column] = structure.influences[action.direction]
    return Placement(forces, carried)


def _dynamics(structure: LinearStructure, placement: Placement, step: float) -> Dynamics:
    if structure.yielding:
        return YieldingDynamics(structure, structure.yielding, placement, step)
    return LinearDynamics(structure, placement, step)


def _total(inputs: Floats, labels: Sequence[object], wanted: object) -> Floats:
    columns = (inputs[:, column] for column, label in enumerate(labels) if label == wanted)
    return sum(columns, np.zeros(len(inputs)))


def _choose_grid(structure: LinearStructure, scenario: Scenario, sample_rate: float) -> Grid:
    # A line's highest modes are there for their static part, which any step gets right.
    fastest = np.pi * sample_rate / 2 if isinstance(structure, Line) else structure.modes()[0][-1]
    rates = [fastest / _RADIANS_A_STEP]
    for action in scenario.actions:
        if isinstance(action.signal, Record):
            rates.append(1 / np.median(np.diff(action.signal.times)))
    needed = math.ceil(round(max(rates) / sample_rate, 3))
    substeps = min(max(needed, _LEAST_SUBSTEPS), _MOST_SUBSTEPS)
    # Long runs spread Python's overhead, but a caller in real time has to wait for a whole one.
    run_steps = min(max(4_000_000 // structure.dofs**2, 128), 8192)
    return Grid(sample_rate, substeps, run_steps // substeps)
