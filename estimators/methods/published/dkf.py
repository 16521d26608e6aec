"""The dual Kalman filter: one filter for the load, then one for the state.

S. Eftekhar Azam, E. Chatzi and C. Papadimitriou, "A dual Kalman filter approach for state
estimation via output-only acceleration measurements", Mechanical Systems and Signal Processing
(2015). The equations' numbers are those of the paper named in `dkf_ukf`, which restates the load's
filter. Its d, G and J are y, H and D here.
"""

import numpy as np

from estimators.methods.published.model import Covariances, Gaussian, Model, condition
from estimators.numerics.arrays import Floats


class DualKalmanFilter:
    """Each stage takes the other's estimate as exact."""

    lag = 0

    def __init__(self, model: Model, start: Gaussian) -> None:
        self._sampled, self._state = model.at(np.empty(0)), start
        self._load = Gaussian(np.zeros(model.loads), np.zeros((model.loads, model.loads)))

    def step(self, sample: Floats, covariances: Covariances) -> tuple[Gaussian, Gaussian]:
        present = np.isfinite(sample)
        sampled = self._sampled.seen_by(present)
        A, B, _, H, D, _ = sampled
        R = sampled.measurement_noise(covariances, present)
        x, P = self._state
        unexplained = sample[present] - H @ x

        load = self._load = update_load(self._load, covariances.load, unexplained, D, R)
        # The state's update, with the load as a known input: Eqs. 14 to 16 for a linear model.
        state = condition(self._state, unexplained - D @ load.mean, P @ H.T, H @ P @ H.T + R)
        # Eq. 19: x⁻ = A x + B p, and P⁻ = A P Aᵀ + Q
        self._state = Gaussian(
            A @ state.mean + B @ load.mean,
            A @ state.covariance @ A.T + sampled.process_noise(covariances),
        )
        return state, load


def update_load(
    last: Gaussian, step_covariance: Floats, unexplained: Floats, D: Floats, R: Floats
) -> Gaussian:
    """Return the load, a random walk (Eq. 8), given what the predicted state leaves of y."""
    # Eq. 11: p⁻ = p, and P⁻ = P + Qᵖ
    p, P = last.mean, last.covariance + step_covariance
    # Eq. 10. As printed, 10a lacks its transposes, and 10c adds where it must subtract.
    return condition(Gaussian(p, P), unexplained - D @ p, P @ D.T, D @ P @ D.T + R)
