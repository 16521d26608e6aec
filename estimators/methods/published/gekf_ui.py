"""The general extended Kalman filter with unknown inputs, on z = [x, θ], with no prior on them.

"A general extended Kalman filter for simultaneous estimation of system and unknown inputs",
Engineering Structures 109 (2016) 85-98. Its Eqs. 1 and 2 give the model, and its section 1.2 the
method: least squares over the present state and all past inputs, for any rank of the feedthrough
D. The recursion below is our derivation of that, so it has no equation numbers of the paper's.

The singular vectors of D split the load into a direct part, which this sample shows, and a delayed
part, which only the next one shows. Each sample is fitted by its own direct part and the last
sample's delayed part, and the state is corrected with the rest.
"""

import numpy as np

from estimators.methods.published.model import Covariances, Gaussian, Model, times
from estimators.numerics.arrays import Floats

_STEP = 1e-6  # of θ, for finite differences: about the root of the exponential's rounding error
_RANK = 1e-9  # singular values below this share of the largest are rounding errors


class UnknownInputFilter:
    """A load is whole only after the next sample, so each step returns the last one's estimates."""

    lag = 1

    def __init__(self, model: Model, start: Gaussian) -> None:
        self._model, self._predicted = model, start
        loads = model.loads
        self._state, self._load = start, Gaussian(np.zeros(loads), np.zeros((loads, loads)))
        # The last load's delayed directions, and what each does to z.
        self._delayed, self._driven = np.empty((loads, 0)), np.empty((len(start.mean), 0))

    def step(self, sample: Floats, covariances: Covariances) -> tuple[Gaussian, Gaussian]:
        present, size = np.isfinite(sample), self._model.states
        (z, P), late = self._predicted, self._delayed.shape[1]
        sampled = self._model.at(_nudged(z[size:])).seen_by(present)
        seen = times(sampled.H, z[:size])
        H = _jacobian(sampled.H[0], seen)
        S = H @ P @ H.T + sampled.measurement_noise(covariances, present)
        direct, delayed = _split(sampled.D)

        # The innovation is e = E f + noise of covariance S, with f = [last delayed, direct].
        # Least squares: Σ = (Eᵀ S⁻¹ E)⁻¹, and f = Σ Eᵀ S⁻¹ e.
        e, E = sample[present] - seen[0], np.hstack([H @ self._driven, sampled.D @ direct])
        weighted = np.linalg.solve(S, E).T
        information = weighted @ E
        if not is_determined(E):  # as in a gap: only here do the loads get a prior
            ways = np.hstack([self._delayed, direct])
            information += np.diag(1 / (ways.T @ covariances.load @ ways).diagonal())
        spread = np.linalg.inv(information)
        f = spread @ weighted @ e

        # z = z⁻ + K e + T f, where K = P Hᵀ S⁻¹ and T = [driven, 0] - K E.
        # Its covariance is P - K S Kᵀ + T Σ Tᵀ, and that with f is T Σ.
        K = np.linalg.solve(S, H @ P).T
        T = np.pad(self._driven, ((0, 0), (0, direct.shape[1]))) - K @ E
        state = Gaussian(z + K @ e + T @ f, P - K @ S @ K.T + T @ spread @ T.T)
        of_last = self._delayed @ np.eye(late, len(f))
        of_this = direct @ np.eye(direct.shape[1], len(f), k=late)
        load = Gaussian(of_this @ f, of_this @ spread @ of_this.T)
        last_state, (p, Pp) = self._state, self._load
        last_load = Gaussian(p + of_last @ f, Pp + of_last @ spread @ of_last.T)

        self._state, self._load, self._delayed = state, load, delayed
        self._predict(T @ spread @ of_this.T, covariances)
        return last_state, last_load

    def _predict(self, cross: Floats, covariances: Covariances) -> None:
        """z⁻ = g(z, p), and P⁻ = [F, B] cov(z, p) [F, B]ᵀ + Q, for the load's direct part."""
        (z, P), (p, Pp), size = self._state, self._load, self._model.states
        sampled = self._model.at(_nudged(z[size:]))
        moved = times(sampled.A, z[:size]) + sampled.B @ p
        slopes = np.eye(len(z), len(z) + len(p))
        slopes[:size] = np.hstack([_jacobian(sampled.A[0], moved), sampled.B[0]])
        Q = sampled.augmented_noise(covariances)
        P = slopes @ np.block([[P, cross], [cross.T, Pp]]) @ slopes.T + Q
        self._predicted = Gaussian(np.r_[moved[0], z[size:]], (P + P.T) / 2)
        self._driven = slopes[:, len(z) :] @ self._delayed


def is_determined(effects: Floats) -> bool:
    """Whether the channels can tell apart the loads whose `effects` are (channels, loads)."""
    for axis in (1, 0):  # so that the units of neither matter
        effects = effects / (np.linalg.norm(effects, axis=axis, keepdims=True) + 1e-300)
    return not _split(effects)[1].size


def _split(D: Floats) -> tuple[Floats, Floats]:
    """Return the loads' directions (loads, count) that D sees, and those that it does not."""
    _, sizes, directions = np.linalg.svd(D)
    rank = int((sizes > _RANK * sizes.max(initial=0)).sum())
    return directions[:rank].T, directions[rank:].T


def _nudged(theta: Floats) -> Floats:
    """Return θ, and then θ with each parameter a little larger."""
    return theta + _STEP * np.eye(len(theta) + 1, len(theta), k=-1)


def _jacobian(by_state: Floats, values: Floats) -> Floats:
    """Return a function's slopes in z, from those in x and its `values` at the `_nudged` θ."""
    return np.hstack([by_state, (values[1:] - values[0]).T / _STEP])
