"""The sampled plant at any values of its parameters, and what an offset from them does."""

import math
from typing import NamedTuple

import numpy as np

from estimators.methods.ipkf.loads import first_mode, list_components
from estimators.models.plant import Plant
from estimators.models.statespace import Hold, stationary_covariance
from estimators.numerics.arrays import Floats
from estimators.numerics.exponential import exponential_integrals

_BIAS_PERIODS = (
    100  # a bias is followed over about this many periods of the first mode, far below it
)


class Sampled(NamedTuple):
    """[channels, next state, deformations, outputs] = `matrix` @ state + `noise` @ white noise.

    A member is one spring, or one eigenvector of a substructure. An offset of its parameter acts
    as a force in proportion to its deformation, which is taken at the sample, and as a mean and a
    slope over the step.
    """

    matrix: Floats
    noise: Floats
    to_channels: Floats  # (channels, members), from the forces at the sample
    to_structure: Floats  # (states after the poles', 2 members), from the forces' means and slopes


class Model:
    """States: the channels' biases, the coloured loads' past values, then the structure's.

    Parameters are logarithms of their ratio to the plant's own values. A vector of noise variances
    holds each load component's, then each channel's.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant, self.channels = plant, len(plant.channels)
        self.first_mode = first_mode(plant)
        self.components = list_components(plant)
        self.drifting = np.flatnonzero([not c.sensed.sees_static for c in plant.channels])
        self._system = plant.continuous()
        self._find_members()

        counts = [component.directions.shape[1] for component in self.components]
        self._directions = np.hstack([component.directions for component in self.components])
        self._ramps = np.repeat([c.hold is Hold.LINEAR for c in self.components], counts)
        feedback = [(*component.colour.feedback, 0.0, 0.0)[:2] for component in self.components]
        colours = np.repeat(feedback, counts, axis=0)
        once, twice = np.flatnonzero(colours.any(axis=1)), np.flatnonzero(colours[:, 1])
        once = np.setdiff1d(once, twice)
        # The load that each state of memory remembers, and its weight in that load's next value.
        self._remembered = np.concatenate([once, twice, twice])
        self._feedback = np.concatenate([colours[once, 0], *colours[twice].T])
        # These first states each depend on no other, which the particles' step makes use of.
        self.poles = np.concatenate([np.ones(len(self.drifting)), colours[once, 0]])
        self._older = len(twice)
        self.states = len(self.drifting) + len(self._remembered) + len(self._system.A)
        # The variance of each column of `Sampled.noise`, and the columns of each variance.
        widths = counts + [1] * self.channels
        self.variance_of = np.repeat(np.arange(len(widths)), widths)
        self.columns_of = [
            slice(end - n, end) for n, end in zip(widths, np.cumsum(widths), strict=True)
        ]

        self.state_rows = slice(self.channels, self.channels + self.states)
        self.deformation_rows = slice(
            self.state_rows.stop, self.state_rows.stop + 3 * len(self.owner)
        )
        self.output_rows = slice(self.deformation_rows.stop, None)

    def at(self, parameters: Floats) -> Sampled:
        """Return the plant at `parameters`, sampled exactly.

        Over a step the state's mean is φ₁ x + φ₂ B p, and the slope of its line of best fit is
        12 (φ₁ / 2 - φ₂) x + 12 (φ₂ / 2 - φ₃) B p.
        """
        A, B, C, D = self._system
        step, size, channels = 1 / self.plant.sample_rate, len(A), self.channels
        change = (self._acts * np.expm1(parameters)[self.owner]) @ self._deformation
        A, seen = A + change[:size], C[:channels] + change[size:]
        B, D = B @ self._directions * step, D @ self._directions
        transition, mean, ramp, bend = exponential_integrals(A * step, 3)

        V, members = self._deformation, len(self._deformation)
        slope, slope_from_loads = 12 * (mean / 2 - ramp), 12 * (ramp / 2 - bend)
        on_state = np.vstack([seen, transition, V, V @ mean, V @ slope, C[channels:]])
        deformed = [np.zeros_like(V), V @ ramp, V @ slope_from_loads]
        on_loads = np.vstack([D[:channels], np.vstack([mean, *deformed]) @ B, D[channels:]])
        # As in `discretise`, the state of a linear hold leaves out the share of the present input.
        share = ramp @ B * self._ramps
        on_loads += on_state @ share
        on_loads[channels : channels + size] -= share

        acts = self._acts[:size] * step
        pushed = np.hstack([mean @ acts, (ramp - mean / 2) @ acts])
        pushed = np.vstack([np.zeros((2 * self._older, 2 * members)), pushed])
        return Sampled(*self._add_memory(on_state, on_loads), self._acts[size:], pushed)

    def noise_covariance(self, sampled: Sampled, variances: Floats) -> Floats:
        """Return the covariance (rows, channels + states) that one step's noise adds.

        Its block between channels and states is what makes the gain that for correlated noise.
        """
        joint = sampled.noise[: self.state_rows.stop]
        covariance: Floats = (sampled.noise * variances[self.variance_of]) @ joint.T
        biases = self.channels + np.arange(len(self.drifting))
        pace = self.first_mode / (2 * math.pi * _BIAS_PERIODS)
        covariance[biases, biases] += variances[len(self.components) + self.drifting] * pace**2
        return covariance

    def responses(self, sampled: Sampled) -> tuple[Floats, Floats]:
        """Return the steady response to each load component at a variance of one.

        That is, covariances (components, states, states) and variances (components, channels).
        """
        # A little more damping gives even an undamped model a steady response.
        transition = sampled.matrix[self.state_rows].copy()
        transition[-len(self._system.A) :] *= math.exp(-0.005 * self.first_mode)
        transition[: len(self.drifting)] = 0
        seen = sampled.matrix[: self.channels]
        covariances, variances = [], []
        for index in range(len(self.components)):
            noise = sampled.noise[:, self.columns_of[index]]
            driving, direct = noise[self.state_rows], noise[: self.channels]
            covariances.append(stationary_covariance(transition, driving @ driving.T))
            variances.append(
                ((seen @ covariances[-1]) * seen).sum(axis=1) + (direct**2).sum(axis=1)
            )
        return np.array(covariances), np.array(variances)

    def _find_members(self) -> None:
        """Factorise what each parameter adds to the plant's matrices, on which it acts linearly."""
        A, _, C, _ = self._system
        values = np.array([parameter.value for parameter in self.plant.parameters])
        acts, deformation, owner = [np.zeros((len(A) + self.channels, 0))], [A[:0]], []
        for index, doubling in enumerate(np.diag(values)):
            other = self.plant.with_values(values + doubling).continuous()
            change = np.vstack([other.A - A, (other.C - C)[: self.channels]])
            left, sizes, right = np.linalg.svd(change, full_matrices=False)
            rank = int((sizes > 1e-7 * sizes[0]).sum())
            acts.append(left[:, :rank] * sizes[:rank])
            deformation.append(right[:rank] * change.any(axis=0))  # with its zeros exact
            owner += [index] * rank
        self._acts, self._deformation = np.hstack(acts), np.vstack(deformation)
        self.owner = np.array(owner, dtype=np.int64)  # each member's parameter

    def _add_memory(self, on_state: Floats, on_loads: Floats) -> tuple[Floats, Floats]:
        """Put the biases and the coloured loads' past values ahead of the structure's states."""
        channels, biases, loads = self.channels, len(self.drifting), on_loads.shape[1]
        ahead = biases + len(self._remembered)
        rows = len(on_state) + ahead
        known = np.r_[:channels, channels + ahead : rows]
        matrix, noise = np.zeros((rows, self.states)), np.zeros((rows, loads + channels))
        matrix[known, ahead:], noise[known, :loads] = on_state, on_loads
        noise[:channels, loads:] = np.eye(channels)
        last, older = np.arange(biases, ahead - self._older), np.arange(ahead - self._older, ahead)
        noise[channels + last, self._remembered[: len(last)]] = 1
        matrix[:, biases:ahead] = noise[:, self._remembered] * self._feedback
        matrix[channels + older, older - self._older] = 1
        own = np.arange(biases)
        matrix[self.drifting, own] = matrix[channels + own, own] = 1
        return matrix, noise
