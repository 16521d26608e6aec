"""The method of Kazemi Amiri and Bucher: deconvolve a window, fine-tune it, hand its state on."""

from typing import NamedTuple

import numpy as np

from estimators.kalman.smoother import Prediction, Smoother
from estimators.kalman.system import NoisySystem
from estimators.methods.interface import Estimates, Outputs
from estimators.methods.options import Options, UnsuitableError
from estimators.methods.tikhonov.tuning import Priors, Tuner, WindowModel
from estimators.models.plant import Plant
from estimators.noise.adaptation import AdaptiveLevels, hop_length
from estimators.noise.fit import Fit
from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.state import State, nest, part
from estimators.numerics.work import complete

# A window lasts at least both of these, which are empirical.
_WINDOW_SECONDS = 10.0
_WINDOW_PERIODS = 9.0  # of the first mode
_FEWEST_SAMPLES = 16  # for a spectrum
_LEAST_VALID = 0.9  # share of the samples of the most complete channel


def build_window_tikhonov(plant: Plant, options: Options) -> "WindowTikhonov":
    if plant.parameters:
        raise UnsuitableError("it keeps the model constant; to track, use `auto` or `dkf-ukf`")
    return WindowTikhonov(plant)


class _Solved(NamedTuple):
    after: Prediction  # of the first sample that is held back
    estimates: Floats  # (2, samples, outputs): means and standard deviations
    nis: Floats


class WindowTikhonov:
    """A window is three hops, of which the middle one is estimated. It then moves on by a hop."""

    kind = "window-tikhonov"

    def __init__(self, plant: Plant) -> None:
        self.outputs = Outputs.of(plant)
        self._model = WindowModel(plant)
        self._hop = hop_length(self._model, _WINDOW_PERIODS / 3, _WINDOW_SECONDS / 3)
        self.description = (
            f"Tikhonov deconvolution over windows of {3 * self._hop / plant.sample_rate:.2g} s, "
            "regularised by the L-curve and fine-tuned by a Kalman smoother."
        )
        self._levels = AdaptiveLevels(self._model, self._hop, routine_spans=0.25)
        self._tuner = Tuner(self._model, 3 * self._hop)
        self._smoother: Smoother | None = None
        self._priors: Priors | None = None
        self._prediction: Prediction | None = None  # of the first sample owed
        self._owed = 0  # of the samples that the levels have taken
        self._overlap = np.array(self.outputs.unknown(0))  # the last window's view of what is owed
        self._waiting = np.empty((0, len(plant.channels)))

    def update(self, measurements: Floats) -> Estimates:
        waiting, pieces = np.concatenate([self._waiting, measurements]), []
        while len(waiting) >= (needed := self._hop if self._owed else 3 * self._hop):
            pieces.append(self._advance(waiting[:needed], held_back=self._hop))
            waiting = waiting[needed:]
        self._waiting = waiting
        return self.outputs.join(pieces)

    def finish(self) -> Estimates:
        waiting, self._waiting = self._waiting, self._waiting[:0]
        if not self._owed + len(waiting):
            return self.outputs.unknown(0)
        return self._advance(waiting, held_back=0)

    def warnings(self) -> list[str]:
        return self._levels.warnings()

    def _advance(self, new: Floats, held_back: int) -> Estimates:
        """Take `new` samples, and estimate all that are owed but the last `held_back`."""
        adaptive = self._levels
        earlier = min(adaptive.seen, max(3 * self._hop - len(new), self._owed))
        window = np.concatenate([adaptive.recent(earlier), new])
        owed = window[earlier - self._owed :]
        count, self._owed = len(owed) - held_back, held_back
        solved = self._solve(window, owed, count) if self._prediction else None
        fresh = slice(len(owed) - len(new), None)
        adaptive.observe(new, solved.nis[fresh] if solved else np.zeros(len(new)))
        if solved is None or adaptive.due:
            if complete(adaptive.refit()) or solved is None:
                solved = self._solve(window, owed, count)
            if solved is None:
                return self.outputs.unknown(count)
            adaptive.calibrate(owed, solved.nis)
        self._prediction = solved.after
        return self._fade_in(solved.estimates, count)

    def _fade_in(self, estimates: Floats, count: int) -> Estimates:
        """Return the first `count` rows, led over from the last window's view of the same time.

        Each window revises the slow part of the load. With a hard cut that would be a step, which
        rainflow counting would take for part of a cycle.
        """
        overlap = self._overlap.shape[1]
        weights = np.cos(np.linspace(0, np.pi / 2, overlap))[:, None] ** 2
        estimates[:, :overlap] += weights * (self._overlap - estimates[:, :overlap])
        self._overlap = estimates[:, count:].copy()
        return Estimates(*estimates[:, :count])

    def _solve(self, window: Floats, owed: Floats, count: int) -> _Solved | None:
        """Estimate `count` of the samples `owed`, and half of the rest for the next window to fade
        in from. Returns None while there is nothing to find the noise and the loads from."""
        if (fit := self._levels.fit) is None:
            return None
        samples, channels = _usable(window, fit)
        if len(channels):
            self._priors = self._tuner.tune(samples, channels, fit.levels, self._priors)
        if (priors := self._priors) is None:
            return None
        levels = self._model.tuned_levels(fit.levels, priors.levels)
        smoother = self._smoother
        if smoother is None or not np.array_equal(smoother.system.levels, levels):
            smoother = Smoother(NoisySystem(self._model.tuned(priors), levels), self._hop)
        self._smoother = smoother
        if self._prediction:
            start = smoother.take_over(self._prediction)
        else:
            static = self._model.tuned_levels(self._levels.static_levels(), 0 * priors.levels)
            start = smoother.start(static)
        heard = np.where(fit.has_noise_level, owed, np.nan)
        near = complete(smoother.filter(start, heard[:count]))
        far = complete(smoother.filter(near.end, heard[count:]))
        estimates = complete(smoother.smooth([near, far], (count + len(owed)) // 2))
        return _Solved(near.end, np.array(estimates), np.concatenate([near.nis, far.nis]))

    def save_learnt(self) -> State:
        return nest("levels", self._levels.save_learnt())

    def restore(self, state: State) -> None:
        self._levels.restore(part("levels", state))


def _usable(window: Floats, fit: Fit) -> tuple[Floats, Integers]:
    """Return the channels that are nearly whole and that vary, with their gaps bridged."""
    valid, rows = np.isfinite(window), np.arange(len(window))
    varies = np.fmax.reduce(window) > np.fmin.reduce(window)
    whole = valid.sum(axis=0) >= max(_LEAST_VALID * valid.sum(axis=0).max(), _FEWEST_SAMPLES)
    channels = np.flatnonzero(fit.has_noise_level & varies & whole)
    bridged = [np.interp(rows, rows[valid[:, c]], window[valid[:, c], c]) for c in channels]
    return np.transpose(bridged), channels
