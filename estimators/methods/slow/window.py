"""The slow shapes over a window of knots, as one Gaussian regression.

The amplitudes of the shapes are q = p + S (g + s): a passing load p in any shape, and gusts g and
a standing load s along the directions S that steady readings show. Each is a first-order process.
With h the step, an accelerometer reads W Δ²q / h² + G q + b + β T + e, and a gauge G q + b + e:
W and G are the static gains, b the offset with its drift, T the temperature and e white noise.

Every reading in the window is linear in the state before it and in the independent disturbances
since. Conditioning on all readings is then the Kalman smoother, in a few matrix products, and with
variances that may change at every knot. The score of each variance comes with it (Koopman 1993,
doi 10.1093/biomet/80.1.117).
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from estimators.methods.slow.statics import Statics
from estimators.numerics.arrays import Floats

# From one knot to the next. A vehicle is on a span for five to twenty periods of its first mode.
_PASSING = 0.7
_GUSTS = 0.97
_ROUNDING = 1e-12  # readings with no noise would leave their covariance singular
_DRIFT_SECONDS = 1000.0  # a chip's quick drift comes and goes, and so does not add up
_STANDING_SECONDS = 86400.0  # over which a tilt that stays comes to be taken for the new zero


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


class WindowModel:
    """The readings and shapes of `2 * hop` knots, as sums of a state and of disturbances."""

    def __init__(self, statics: Statics, standing: Floats, seconds: float, hop: int) -> None:
        """`standing` is S, and `seconds` the step."""
        self.hop, self.knots = hop, 2 * hop
        (channels, shapes), directions = statics.readings.shape, standing.shape[1]
        self.passing, self.gusts, self.standing, self.drift, self.noise = _slices(
            shapes, directions, directions, channels, channels
        )
        # The state begins as the disturbances do.
        _, self.offset, self.thermal, self.past = _slices(
            self.drift.stop, channels, channels, 2 * shapes
        )
        self.states, self.disturbances = self.past.stop, self.noise.stop
        unit = np.eye(self.states)
        now = unit[self.passing] + standing @ (unit[self.gusts] + unit[self.standing])
        middle, oldest = np.vsplit(unit[self.past], 2)
        transition = unit.copy()
        transition[self.passing] *= _PASSING
        transition[self.gusts] *= _GUSTS
        transition[self.drift] *= np.exp(-seconds / _DRIFT_SECONDS)
        if statics.is_accelerometer.all():
            transition[self.standing] *= np.exp(-seconds / _STANDING_SECONDS)
        transition[self.past] = np.vstack([now, middle])
        curvature = now - 2 * middle + oldest
        # An accelerometer's tilt is averaged by the cubic spline too.
        smoothing = statics.is_accelerometer[:, None] * statics.readings / 6
        reading = (statics.displacements / seconds**2 + smoothing) @ curvature
        reading += statics.readings @ middle + unit[self.offset] + unit[self.drift]

        state = np.eye(self.states, self.states + self.knots * self.disturbances)
        readings, states = [], []
        for knot in range(self.knots):
            own = np.eye(self.disturbances, state.shape[1], self.states + knot * self.disturbances)
            state = transition @ state
            state[: self.drift.stop] += own[: self.drift.stop]
            readings.append(reading @ state + own[self.noise])
            states.append(state)
        self.readings = np.array(readings)  # (knots, channels, states + all disturbances)
        self.shapes = middle @ np.array(states[:hop])  # (hop, shapes, the same)
        self.carried = states[hop - 1]  # the state from which the next window starts


class Posterior:
    """The window given its readings."""

    def __init__(
        self,
        model: WindowModel,
        prior: Gaussian,
        readings: Floats,
        temperatures: Floats,
        variances: Floats,
    ) -> None:
        """The last three are (knots, channels), the same, and (knots, disturbances)."""
        self._model, self._prior, self._stds = model, prior, np.sqrt(variances).ravel()
        valid = np.isfinite(readings)
        of_state = model.readings[..., : model.states].copy()
        of_state[..., model.thermal] = temperatures[..., None] * np.eye(readings.shape[1])
        of_state = of_state[valid]
        of_disturbances = model.readings[..., model.states :][valid] * self._stds
        cross = of_state @ prior.covariance
        spread = cross @ of_state.T + of_disturbances @ of_disturbances.T
        factor = np.linalg.cholesky(spread + _ROUNDING * np.diag(spread.diagonal()))
        sides = np.column_stack([cross, of_disturbances, readings[valid] - of_state @ prior.mean])
        whitened = scipy.linalg.solve_triangular(factor, sides, lower=True, check_finite=False)
        self._effects, self._innovations = whitened[:, :-1], whitened[:, -1]
        self._early = int(valid[: model.hop].sum())

    def scores(self) -> tuple[Floats, Floats]:
        """Return each disturbance's squared estimate over its variance, and what to expect of it.

        Both are (knots, disturbances). Their ratio is the factor that the variance is off by.
        """
        effects = self._effects[:, self._model.states :]
        found, expected = (self._innovations @ effects) ** 2, (effects**2).sum(axis=0)
        return found.reshape(self._model.knots, -1), expected.reshape(self._model.knots, -1)

    def shapes(self) -> Gaussian:
        """Return q at the knots of the first hop: (hop, shapes), and (hop, shapes, shapes)."""
        return self._condition(self._model.shapes, len(self._innovations))

    def next_prior(self) -> Gaussian:
        """Return the state after the first hop, given only that hop's readings."""
        mean, covariance = self._condition(self._model.carried, self._early)
        return Gaussian(mean, (covariance + covariance.T) / 2)

    def _condition(self, sums: Floats, readings: int) -> Gaussian:
        of_state, of_disturbances = np.split(sums, [self._model.states], axis=-1)
        of_disturbances = of_disturbances * self._stds
        gains = np.concatenate([of_state, of_disturbances], axis=-1) @ self._effects[:readings].T
        before = of_state @ self._prior.covariance @ of_state.mT
        return Gaussian(
            of_state @ self._prior.mean + gains @ self._innovations[:readings],
            before + of_disturbances @ of_disturbances.mT - gains @ gains.mT,
        )


def _slices(*sizes: int) -> list[slice]:
    stops = np.cumsum(sizes).tolist()
    return [slice(stop - size, stop) for stop, size in zip(stops, sizes, strict=True)]
