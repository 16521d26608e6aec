"""The sampled structure and the covariances that every published filter is given.

    x[k+1] = A x[k] + B p[k] + G v[k] + a disturbance of each state
    y[k]   = H x[k] + D p[k] + L v[k] + w[k]

x holds displacements and velocities, p the named loads, v the ambient loads and w the channels'
noise. θ holds the tracked parameters as ratios to their starting values.
"""

from typing import NamedTuple, Protocol

import numpy as np
import scipy.linalg

from estimators.models.plant import Plant
from estimators.numerics.arrays import Flags, Floats


class Gaussian(NamedTuple):
    """An estimate."""

    mean: Floats
    covariance: Floats


class Covariances(NamedTuple):
    """Of one sample, in SI units."""

    load: Floats  # (loads, loads): of p where it is white, or of its step where it is a random walk
    ambient: Floats  # (dofs + 1, dofs + 1): of v, a force on each dof and the base's acceleration
    state: Floats  # (2 dofs, 2 dofs): of the disturbance of x
    parameters: Floats  # (parameters, parameters): of the step of θ
    noise: Floats  # (channels, channels): of w


class Sampled(NamedTuple):
    """The matrices at one θ, or a stack of them."""

    A: Floats
    B: Floats
    G: Floats
    H: Floats
    D: Floats
    L: Floats

    def seen_by(self, present: Flags) -> "Sampled":
        """Return these without the rows of the channels that are masked."""
        return self._replace(H=self.H[..., present, :], D=self.D[present], L=self.L[present])

    def process_noise(self, covariances: Covariances) -> Floats:
        """Return Q, the covariance that a step adds to x apart from the named loads."""
        return self.G @ covariances.ambient @ self.G.mT + covariances.state

    def augmented_noise(self, covariances: Covariances) -> Floats:
        """Return the same for z = [x, θ], at the first θ of a stack."""
        size, first = self.A.shape[-1], self._replace(G=self.G[0])
        Q = np.zeros((size + len(covariances.parameters),) * 2)
        Q[:size, :size], Q[size:, size:] = first.process_noise(covariances), covariances.parameters
        return Q

    def measurement_noise(self, covariances: Covariances, present: Flags) -> Floats:
        """Return R, the covariance of all in y that is neither H x nor D p."""
        return self.L @ covariances.ambient @ self.L.mT + covariances.noise[present][:, present]


class Recursion(Protocol):
    """A published filter. It is built from a `Model` and the first estimate of z = [x, θ]."""

    lag: int  # samples by which the results of `step` are late

    def step(self, sample: Floats, covariances: Covariances) -> tuple[Gaussian, Gaussian]:
        """Take (channels,), NaN where masked. Returns the estimates of z and of p."""


class Model:
    """A linear plant, whose matrices in continuous time are linear in θ."""

    def __init__(self, plant: Plant) -> None:
        self.loads, self.states = len(plant.loads), 2 * plant.structure.dofs
        self._step, channels = 1 / plant.sample_rate, len(plant.channels)
        A, self._inputs, C, D = plant.continuous()
        self._on_state, self._direct = np.vstack([A, C[:channels]]), D[:channels]
        start = np.array([parameter.value for parameter in plant.parameters])
        doubled = (plant.with_values(start + value).continuous() for value in np.diag(start))
        slopes = [np.vstack([other.A, other.C[:channels]]) - self._on_state for other in doubled]
        self._slopes = np.reshape(slopes, (len(start), *self._on_state.shape))

    def at(self, theta: Floats) -> Sampled:
        """Sample the plant at (..., parameters), with the loads held between samples."""
        on_state = self._on_state + np.tensordot(theta - 1, self._slopes, axes=1)
        continuous, H = np.split(on_state, [self.states], axis=-2)
        # A = exp(Ac Δt), and [B, G] = Ac⁻¹ (A - I) [Bc, Gc]
        A = np.asarray(scipy.linalg.expm(continuous * self._step), float)
        driven = np.linalg.solve(continuous, (A - np.eye(self.states)) @ self._inputs)
        B, G = np.split(np.asarray(driven, float), [self.loads], axis=-1)
        return Sampled(A, B, G, H, *np.hsplit(self._direct, [self.loads]))


def condition(
    prior: Gaussian, innovation: Floats, cross: Floats, innovation_covariance: Floats
) -> Gaussian:
    """Return the Kalman update of `prior`, whose covariance with the innovation is `cross`.

    K = cross S⁻¹, the mean gains K e, and the covariance loses K S Kᵀ. Takes stacks too.
    """
    gain = np.asarray(np.linalg.solve(innovation_covariance, cross.mT), float).mT
    covariance = prior.covariance - gain @ cross.mT
    return Gaussian(prior.mean + times(gain, innovation), (covariance + covariance.mT) / 2)


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Return each of (..., rows, columns) times its vector of (..., columns)."""
    return (matrices @ vectors[..., None])[..., 0]
