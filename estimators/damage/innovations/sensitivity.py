"""A steady Kalman filter's innovations, and their derivatives by each unknown.

With the gain K, the closed loop L = A - K C and ∂ for the derivative by one unknown,

    e = y - C x,             x' = A x + K e,
    ∂e = -∂C x - C ∂x,      ∂x' = L ∂x + (∂A - K ∂C) x + ∂K e.

Only the prediction is differentiated, not the innovations' covariance. The evidence then rests on
the innovations being unpredictable, and not on their size, so a wrong level of load or noise costs
precision but does not pull the estimate.
"""

import math

import numpy as np

from estimators.damage.innovations.unknowns import ParameterVector
from estimators.kalman.smoother import predict_after
from estimators.kalman.system import NoisySystem
from estimators.models.loads import LoadModel
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import in_place_kernel
from estimators.numerics.vectors import multiply

_DIFFERENCE_STEP = 1e-5  # of a logarithm: truncation and rounding both stay far below a per mille
# Samples count once a channel's variance is this many times its innovations'. In noise alone the
# levels find faint loads that are not there, and those would pull the stiffness.
_MOTION = 1.5


def perturbed_models(model: LoadModel, unknowns: ParameterVector, point: Floats) -> list[LoadModel]:
    """Return `model`, which is at `point`, with each parameter in turn a little larger."""
    steps = _DIFFERENCE_STEP * np.eye(unknowns.structural, unknowns.count)
    return [model.changed(unknowns.plant_at(point + step), model.tones) for step in steps]


class SensitivityFilter:
    """Runs on some of the channels, with the gains that a filter on them would settle to."""

    def __init__(self, system: NoisySystem, perturbed: list[LoadModel], channels: Integers) -> None:
        self.system, self.channels = system, channels
        m, n = len(channels), system.states
        rows = np.r_[channels, system.channels : system.channels + n]
        C, A = np.vsplit(system.matrix[rows], [m])
        Ny, Nx = np.vsplit(system.noise[rows], [m])
        d_matrix, d_noise = (part[:, rows] for part in _derivatives(system, perturbed))
        dC, dA, dNy, dNx = d_matrix[:, :m], d_matrix[:, m:], d_noise[:, :m], d_noise[:, m:]
        # The bias of a channel left out is never seen, and would have no steady covariance.
        unseen = system.bias_of[np.setdiff1d(system.model.drifting, channels)]
        Nx[unseen] = A[unseen] = 0

        P = _steady_covariance(A, C, Nx, Ny)
        F = C @ P @ C.T + Ny @ Ny.T
        whitener = np.linalg.inv(np.linalg.cholesky(F))
        precision = whitener.T @ whitener
        K = (A @ P @ C.T + Nx @ Ny.T) @ precision
        L, dL, N, dN = A - K @ C, dA - K @ dC, Nx - K @ Ny, dNx - K @ dNy
        # K is optimal, so its own change does not move P to first order.
        half = dL @ (P @ L.T) + dN @ N.T
        dP, power = half + half.mT, L
        for _ in range(math.ceil(math.log2(8 * system.model.period))):
            dP = dP + power @ dP @ power.T
            power = power @ power
        cross = dL @ (P @ C.T) + L @ (dP @ C.T) + L @ P @ dC.mT + dN @ Ny.T + N @ dNy.mT
        dK = cross @ precision

        self._least_motion = _MOTION * F.diagonal()
        # All are transposed. Each gives the next state, and then the channels.
        self._predict = np.vstack([A, C]).T.copy()
        self._loop = np.vstack([L, -whitener @ C]).T.copy()
        drive = np.block([[dL, dK], [-whitener @ dC, np.zeros((len(dC), m, m))]])
        self._drive = drive.reshape(-1, n + m).T.copy()
        self._gain, self._whitener = K.T.copy(), whitener.T.copy()
        self.x, self.dx = np.zeros(n), np.zeros((len(dL), n))

    def settle(self, samples: Floats, static_levels: Floats) -> None:
        """Find the state at the end of (samples, all channels), knowing nothing before them."""
        used = np.full_like(samples, np.nan)
        used[:, self.channels] = samples[:, self.channels]
        # The derivatives need a run-up too: started from zero, they pass for sharp evidence.
        self.x = predict_after(self.system, used[: len(used) // 2], static_levels)
        self.dx = np.zeros_like(self.dx)
        if len(used):
            self.run(used[len(used) // 2 :])

    def run(self, samples: Floats) -> tuple[Floats, Floats]:
        """Return whitened innovations (samples, channels) and their derivatives
        (samples, unknowns and more, channels). A sample that lacks a channel gives zeros."""
        samples = samples.take(self.channels, axis=1)
        (count, m), (unknowns, n) = samples.shape, self.dx.shape
        known = np.empty((count, n + m))  # the state, and then the innovations
        _predict(samples, self._predict, self._gain, self.x, known, np.empty(n + m))
        jacobian = np.zeros((unknowns, count, m))
        driven = (known @ self._drive).reshape(count, unknowns, n + m)
        _recur(self._loop, self.dx, driven, jacobian, np.empty((unknowns, n + m)))
        whole = np.isfinite(samples).all(axis=1)
        if not whole.all():
            jacobian[:, ~whole], samples = 0, samples[whole]
        if not len(samples) or (samples.var(axis=0) < self._least_motion).all():
            jacobian[:] = 0
        return known[:, n:] @ self._whitener, jacobian.swapaxes(0, 1)


def compile_sensitivity() -> None:
    """Compile or load the kernels now, and not when the first levels have been found."""
    vector, matrix, stack = (np.empty((0,) * axes) for axes in (1, 2, 3))
    _predict(matrix, matrix, matrix, vector, matrix, vector)
    _recur(matrix, matrix, stack, stack, matrix)


def _derivatives(system: NoisySystem, perturbed: list[LoadModel]) -> tuple[Floats, Floats]:
    """Return those of the system's matrix and of its noise, by each unknown and then by a
    lag common to all channels, the loads' colours and the logarithm of each level."""
    channels, each = system.channels, np.arange(system.channels)
    others = [NoisySystem(model, system.levels) for model in perturbed]
    level_of = system.level_of_noise
    levels = np.unique(level_of[level_of < system.model.noise_levels.stop])
    colours = system.colour_derivatives()
    count = len(perturbed) + 2 * channels
    d_matrix = np.zeros((count + 1 + len(colours) + len(levels), *system.matrix.shape))
    d_noise = np.zeros((len(d_matrix), *system.noise.shape))
    for index, other in enumerate(others):
        d_matrix[index] = (other.matrix - system.matrix) / _DIFFERENCE_STEP
        d_noise[index] = (other.noise - system.noise) / _DIFFERENCE_STEP

    signal = system.matrix[:channels].copy()
    signal[:, system.biases] = 0
    gains, lags = len(perturbed) + each, len(perturbed) + channels + each
    d_matrix[gains, each] = signal
    d_noise[gains, each, channels:] = system.noise[:channels, channels:]
    d_matrix[lags, each] = signal - signal @ system.matrix[channels:][: system.states]
    d_matrix[count] = d_matrix[lags].sum(axis=0)
    for index, derivative in enumerate(colours, count + 1):
        d_matrix[index] = derivative
    d_noise[-len(levels) :] = system.noise * (level_of == levels[:, None, None]) / 2
    return d_matrix, d_noise


def _steady_covariance(A: Floats, C: Floats, Nx: Floats, Ny: Floats) -> Floats:
    """Solve the filter's Riccati equation by doubling, each round of which doubles the time."""
    whitener = np.linalg.inv(np.linalg.cholesky(Ny @ Ny.T))
    C, Ny = whitener @ C, whitener @ Ny
    shared = Nx @ Ny.T
    own = Nx - shared @ Ny
    A, P, information = A - shared @ C, own @ own.T, C.T @ C
    for _ in range(24):
        # Solved with the states in units of their own spread, for the sake of the pivoting.
        scale = np.sqrt(np.maximum(P.diagonal(), 1e-300))[:, None]
        mixed = np.eye(len(A)) + (P / scale) @ (information * scale.T)
        moved, spread = np.hsplit(scale * np.linalg.solve(mixed, np.hstack([A, P]) / scale), 2)
        growth = A @ spread @ A.T
        A, information = A @ moved, information + A.T @ information @ moved
        P = P + (growth + growth.T) / 2
        if (np.abs(growth.diagonal()) <= 1e-4 * P.diagonal()).all():
            break
    return P


@in_place_kernel
def _predict(
    samples: Floats, predict: Floats, gain: Floats, x: Floats, known: Floats, predicted: Floats
) -> None:
    channels, states = gain.shape
    for row in range(len(samples)):
        multiply(x, predict, predicted, None)
        whole = True
        for channel in range(channels):
            whole &= math.isfinite(samples[row, channel])
        for channel in range(channels):
            innovation = samples[row, channel] - predicted[states + channel]
            known[row, states + channel] = innovation if whole else 0
        for i in range(states):
            known[row, i] = x[i]
        multiply(known[row, states:], gain, x, None)
        for i in range(states):
            x[i] += predicted[i]


@in_place_kernel
def _recur(loop: Floats, dx: Floats, driven: Floats, de: Floats, moved: Floats) -> None:
    """For each row, [dx, de[:, row]] = dx @ loop + driven[row]."""
    unknowns, states = dx.shape
    for row in range(len(driven)):
        multiply(dx, loop, moved, None)
        for i in range(unknowns):
            for j in range(states):
                dx[i, j] = moved[i, j] + driven[row, i, j]
            for j in range(de.shape[2]):
                de[i, row, j] = moved[i, states + j] + driven[row, i, states + j]
