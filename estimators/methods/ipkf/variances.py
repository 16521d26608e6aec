"""The running variances of the loads and of the channels' noise, in place of Eq. 22.

They follow the maximum of the likelihood by Fisher scoring: q ← q + pace F⁻¹ g, within bounds.
"""

import numpy as np
import scipy.optimize

from estimators.methods.ipkf.force_filter import Score
from estimators.methods.ipkf.model import Model, Sampled
from estimators.numerics.arrays import Floats

# These are empirical.
_LOAD_PACE, _NOISE_PACE = 0.25, 0.05  # the weight of one window in a running variance
_SURPRISE = 10.0  # log-likelihood, beyond what fitting to a window gains by chance
_LEAST_LOAD = 1e-8  # of the strongest
_LEAST_NOISE = 1e-5  # of a channel's variance: no model is truer than that
_STEEPEST_FALL = 0.05  # in one step, since a variance that falls too far blinds the filter
_RIDGE = 0.02  # keeps components that look alike from trading places at random
# In standard errors. Where the channels cannot tell two loads apart, the named one gets the credit.
_HANDICAP = 0.2


class NoiseVariances:
    """Follows the likeliest variances of the load components and the noise; see `Model`."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._loads = len(model.components)
        self._stated = np.array([(channel.noise or 0.0) ** 2 for channel in model.plant.channels])
        self._pace = np.repeat([_LOAD_PACE, _NOISE_PACE], [self._loads, model.channels])
        self._unnamed = [not component.named for component in model.components]
        self._handicap = _HANDICAP * np.concatenate([self._unnamed, np.zeros(model.channels)])
        self.values = np.zeros(self._loads + model.channels)
        self._least_noise = self._stated
        # The kinetic energy that each component gives at a variance of one makes them comparable.
        covariances, responses = model.responses(model.at(np.zeros(len(model.plant.parameters))))
        mass = model.plant.structure.mass
        energy = (covariances[:, -len(mass) :, -len(mass) :] * mass).sum(axis=(1, 2))
        self._energy = np.maximum(energy, np.finfo(float).tiny)
        self._per_energy = responses[0] / self._energy[0]  # each channel's variance

    def start(self, sampled: Sampled, variance: Floats, power: Floats) -> Floats:
        """Guess the variances from the channels' variance and mean square, NaN where masked.

        Returns a covariance of the state that is wide enough for any one component to explain all.
        """
        covariances, responses = self._model.responses(sampled)

        def enough_for(size: Floats) -> Floats:
            with np.errstate(divide="ignore", over="ignore"):
                variances = np.nanmin(size / np.maximum(responses, 0), axis=1)
            # A load that the channels hardly see is not taken to be far above the ambient one.
            capped: Floats = np.minimum(
                variances, 10 * variances[0] * self._energy[0] / self._energy
            )
            return capped

        self.values[: self._loads] = enough_for(variance) / self._loads
        self.values[self._loads :] = self._stated
        widths = enough_for(power)
        if any(load.pattern is not None for load in self._model.plant.loads):
            # A constant never changes, so only this prior can credit it to the named force.
            widths = np.where(self._unnamed, enough_for(variance) + 1e-3 * widths, widths)
        return np.tensordot(widths, covariances, axes=1)

    def admit(self, variance: Floats) -> None:
        """Give a first noise variance to new channels, and keep all above the least credible."""
        noise, variance = self.values[self._loads :], np.nan_to_num(variance)
        noise[noise == 0] = 0.1 * variance[noise == 0]
        self._least_noise = np.maximum(self._stated, _LEAST_NOISE * variance)
        np.maximum(noise, self._least_noise, out=noise)

    def refit(self, evidence: Score) -> bool:
        """Fit the variances to one window alone if it contradicts them. Returns whether it did."""
        values, gain = self._step(evidence, np.ones(len(self.values)))
        if gain < _SURPRISE + len(self.values) / 2:
            return False
        # Loads change far more often than sensors do.
        pace = np.where(np.arange(len(values)) < self._loads, 1.0, _NOISE_PACE)
        by_loads, gain_by_loads = self._step(evidence, pace)
        noise_too = gain - gain_by_loads > _SURPRISE + self._model.channels / 2
        self.values = values if noise_too else by_loads
        return True

    def follow(self, evidence: Score) -> None:
        """Take one window into the running variances."""
        self.values, _ = self._step(evidence, self._pace)

    def _step(self, evidence: Score, pace: Floats) -> tuple[Floats, float]:
        """Return the variances after one bounded step, and the log-likelihood gained."""
        # In a long calm all loads would otherwise sink so far that none could rise again.
        noise = self.values[self._loads :]
        audible = 1 / (self._per_energy[noise > 0] / noise[noise > 0]).max()
        strongest = max((self.values[: self._loads] * self._energy).max(), audible) / self._energy
        scale = np.sqrt(evidence.information.diagonal())
        # A load that no channel would notice even if it were the strongest is left as it is.
        size = np.concatenate([strongest, noise])
        seen = np.flatnonzero(scale * size > 1e-6)
        if not len(seen):
            return self.values, 0.0
        scale = scale[seen]
        score = evidence.gradient[seen] / scale - self._handicap[seen]
        information = evidence.information[np.ix_(seen, seen)] / np.outer(scale, scale)
        root = np.linalg.cholesky(information + _RIDGE * np.eye(len(seen)))
        root /= np.sqrt(pace[seen, None])

        least = np.concatenate([_LEAST_LOAD * strongest, self._least_noise])
        least = np.maximum(least, _STEEPEST_FALL * self.values)[seen]
        lowest = (least - self.values[seen]) * scale
        target = np.linalg.solve(root, score) - root.T @ lowest
        rise = scipy.optimize.nnls(root.T, target, maxiter=100 * len(seen))[0]
        step, values = lowest + rise, self.values.copy()
        values[seen] = least + rise / scale
        return values, float(score @ step - step @ information @ step / 2)
