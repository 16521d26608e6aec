"""The DKF-UKF: a Kalman filter for the load, then an unscented one for z = [x, θ].

S. Eftekhar Azam, V. Dertimanis, E. Chatzi and C. Papadimitriou, "Output-only schemes for joint
input-state-parameter estimation of linear systems", UNCECOMP 2015, Crete, section 3.3. Its d, G
and J are y, H and D here.
"""

import numpy as np

from estimators.methods.published.dkf import update_load
from estimators.methods.published.model import Covariances, Gaussian, Model, condition, times
from estimators.numerics.arrays import Floats

# The filter grows sure of its first, wrong values, and only the process noise lets it leave them.
# Both are the paper's: for θ, and for x as a share of its variance, (1 µm)² in its (1 mm)².
PARAMETER_STEP, STATE_STEP = 1e-8, 1e-6
_BETA = 2.0  # with the paper's α = 1 and κ = 0, so that λ = 0 and c is the size of z


class DualUnscentedFilter:
    """Each stage takes the other's estimate as exact."""

    lag = 0

    def __init__(self, model: Model, start: Gaussian) -> None:
        self._model, self._state = model, start
        self._load = Gaussian(np.zeros(model.loads), np.zeros((model.loads, model.loads)))
        outer = np.full(2 * len(start.mean), 1 / (2 * len(start.mean)))
        self._mean_weights, self._covariance_weights = np.r_[0, outer], np.r_[_BETA, outer]

    def step(self, sample: Floats, covariances: Covariances) -> tuple[Gaussian, Gaussian]:
        present, size = np.isfinite(sample), self._model.states
        y, points = sample[present], _sigma_points(self._state)  # Eq. 12
        sampled = self._model.at(points[:, size:]).seen_by(present)
        R = sampled.measurement_noise(covariances, present)
        seen = times(sampled.H, points[:, :size])

        # Eqs. 10 and 11. The first sigma point is the predicted state.
        load = self._load = update_load(self._load, covariances.load, y - seen[0], sampled.D, R)
        # Eqs. 13 and 14: the mean and covariances of the sigma points' outputs.
        outputs = seen + sampled.D @ load.mean
        cross, spread = self._covariance(points, outputs), self._covariance(outputs, outputs)
        # Eqs. 15 and 16. As printed, 16b adds where it must subtract.
        state = condition(self._state, y - self._mean_weights @ outputs, cross, spread + R)

        # Eqs. 17 to 19: new sigma points go through the state equation, and θ stays as it is.
        points = _sigma_points(state)
        sampled = self._model.at(points[:, size:])
        points[:, :size] = times(sampled.A, points[:, :size]) + sampled.B @ load.mean
        Q = sampled.augmented_noise(covariances)
        self._state = Gaussian(self._mean_weights @ points, self._covariance(points, points) + Q)
        return state, load

    def _covariance(self, left: Floats, right: Floats) -> Floats:
        """The paper's product with its matrix M, for (sigma points, quantities)."""
        left, right = left - self._mean_weights @ left, right - self._mean_weights @ right
        covariance: Floats = (left.T * self._covariance_weights) @ right
        return covariance


def _sigma_points(state: Gaussian) -> Floats:
    """Return z, z + √(c P) and z - √(c P), a point to a row."""
    reach = np.linalg.cholesky(len(state.mean) * state.covariance).T
    return np.vstack([state.mean, state.mean + reach, state.mean - reach])
