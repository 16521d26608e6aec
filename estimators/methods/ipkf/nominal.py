"""The force filter from one window to the next: its prediction, its variances and its biases."""

import numpy as np

from estimators.methods.ipkf.force_filter import ForceFilter
from estimators.methods.ipkf.model import Model, Sampled
from estimators.methods.ipkf.variances import NoiseVariances
from estimators.numerics.arrays import Flags, Floats

# These are empirical.
_FIRST_PASSES, _PASSES = 10, 5  # the most over one window
_DIVERGED = 25.0  # the normalised innovations' mean square, after the variances were fitted to them
_SHIFTED = 0.8  # the share of a channel's innovations that is one constant; by chance 1 / window
_FEWEST_SAMPLES = 4  # in a window, that say something of a channel's size


class NominalFilter:
    """The prediction for a window's first sample, from which the particles' states are counted."""

    def __init__(self, model: Model, frame: int) -> None:
        self._model = model
        self._motion = [channel.weights is not None for channel in model.plant.channels]
        self.filter = ForceFilter(model, 2 * frame, frame)
        self.variances = NoiseVariances(model)
        self.forget()

    def forget(self) -> None:
        """Start anew with the next window."""
        self.x = np.zeros(self._model.states)
        self.covariance = np.zeros((self._model.states,) * 2)
        self._valid = np.zeros(self._model.channels, dtype=bool)  # in the last window

    def run(self, window: Floats, sampled: Sampled) -> bool:
        """Filter a window with variances that fit it. Returns False until motion is read.

        Raises FloatingPointError if the filter has diverged.
        """
        window = self._usable(window)
        present = np.isfinite(window)
        valid, started = present.any(axis=0), self.covariance.any()
        if not started and not present[:, self._motion].any():
            return False
        counts = np.where(valid, present.sum(axis=0), np.nan)
        mean = np.nansum(window, axis=0) / counts
        variance = np.nansum((window - mean) ** 2, axis=0) / counts
        if not started:
            static = mean**2
            static[self._model.drifting] = 0
            self.covariance = self.variances.start(sampled, variance, variance + static)
        self.variances.admit(variance)
        self._open_biases(valid & ~self._valid, mean, variance)

        for passes_left in reversed(range(_PASSES if started else _FIRST_PASSES)):
            self.filter.run(window, sampled, self.variances.values, self.x, self.covariance)
            score = self.filter.score_of_variances()
            if not np.isfinite(score.information).all():
                raise FloatingPointError("the covariance has lost its positive definiteness")
            if not passes_left or not self.variances.refit(score):
                break
        innovations = self.filter.innovations
        power = (innovations**2).mean(axis=0)
        if not power.mean() < _DIVERGED:
            raise FloatingPointError("no variances explain the innovations")
        self.variances.follow(score)
        # A sensor that was knocked has a new bias, which is found as that of a new channel is.
        self._valid = valid & (innovations.mean(axis=0) ** 2 <= _SHIFTED * power)
        return True

    def _usable(self, window: Floats) -> Floats:
        """Mask the channels that stand still, and new ones that have given too little."""
        present = np.isfinite(window)
        highest = window.max(axis=0, where=present, initial=-np.inf)
        varies = highest > window.min(axis=0, where=present, initial=np.inf)
        enough = present.sum(axis=0) >= _FEWEST_SAMPLES
        return np.where(present & np.where(enough, varies, self._valid), window, np.nan)

    def _open_biases(self, new: Flags, mean: Floats, variance: Floats) -> None:
        """Take the bias of a channel that is new, or back after a gap, to be unknown."""
        for state, channel in enumerate(self._model.drifting):
            if new[channel]:
                self.x[state] = mean[channel]
                self.covariance[state] = self.covariance[:, state] = 0
                self.covariance[state, state] = 100 * variance[channel]
