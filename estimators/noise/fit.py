"""Levels from a segment of measurements, erring to the side on which a mistake costs least."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from estimators.models.loads import LoadModel
from estimators.models.statespace import Hold
from estimators.noise.gaps import error_spectra
from estimators.noise.likelihood import Likelihood
from estimators.noise.spectra import Bands, ModelSpectra
from estimators.numerics.arrays import Flags, Floats, Integers
from estimators.numerics.work import Work, complete

# These thresholds are empirical unless a basis is given.
# No model matches a channel to better than this share of its variance.
_LEAST_NOISE = 1e-6
_LEAST_LOAD_NOISE = 1e-4
_LEAST_AMBIENT = 1e-6
_QUIETEST = 1e-24  # a variance in SI units, far below any sensor's
# Of a noise from one fit to the next. A steeper one is lost in the covariance's rounding.
_STEEPEST_FALL = 1e-4
# A bias may wander at least fast enough to be followed below this share of the first mode.
_SLOWEST_DRIFT = 0.01
# These are in log-likelihood.
_PRICE_OF_UNNAMED, _PRICE_OF_LAST_RESORT = 3.0, 1000.0
# Twice a gain is χ² by Wilks' theorem. Chance gives one more level the first once in 70 fits and
# the second once in 200, and ten levels the third once in 130.
_WORTH_A_STATE, _WORTH_RESCALING, _WORTH_RESHAPING = 3.0, 4.0, 12.0
# The filter's work goes with the cube of its states, and data that fit badly would ask for every
# colour. So the colours get one of second order and one of first on each mass, and a few more.
_STATES_A_DOF, _FEW_STATES = 3, 52
_MISPLACED = 0.6  # share of a channel's power in other bands than the model's, that is warned of
_MOST_CACHED = 300_000  # values of the model's spectra


@dataclass(frozen=True)
class Fit:
    """Levels, and what they rest on."""

    levels: Floats  # as `LoadModel` orders them
    has_noise_level: Flags  # (channels,): whose noise has been found
    span: int  # the samples that the proportions between the levels were found from
    # Where measured and modelled vibration lie in different bands: the channel, and the frequency
    # of its measured and of its modelled peak in Hz. Otherwise empty.
    mismatch: Floats


class LevelFitter:
    """Fits a load model's levels. It keeps only caches, so equal calls give equal results."""

    def __init__(
        self,
        model: LoadModel,
        segment_lengths: tuple[int, ...],
        mismatches: deque[Floats] | None = None,
    ) -> None:
        """Each fit adds to `mismatches` as `Fit.mismatch` would, however short its segments."""
        self._model, self._mismatches = model, mismatches
        self._spectra = ModelSpectra(model)
        self._lengths = segment_lengths
        self._bands: dict[int, tuple[Bands, Floats]] = {}  # and their expected spectra
        channels = model.plant.channels
        self._stated_noise = np.array([(channel.noise or 0.0) ** 2 for channel in channels])
        self._reads_load = np.array([channel.load is not None for channel in channels])
        self._price = np.zeros(model.level_count)
        self._price[model.load_levels] = [
            0 if c.named else _PRICE_OF_UNNAMED * (10 if c.colour.static else 1)
            for c in model.components
        ]
        self._price[model.last_resorts] = _PRICE_OF_LAST_RESORT
        self._states = np.zeros(model.level_count, dtype=np.int64)  # that each gives the filter
        self._states[model.load_levels] = [
            len(c.colour.feedback) * c.directions.shape[1] for c in model.components
        ]
        self._most_states = max(_FEW_STATES, _STATES_A_DOF * model.plant.structure.dofs)

    def static_levels(self, offsets: Floats) -> Floats:
        """Return the level at which each static component would give the channels' `offsets`."""
        model = self._model
        levels = np.zeros(model.level_count)
        for index, component in enumerate(model.components):
            if component.colour.static:
                level = self._level_giving(index, offsets**2, np.flatnonzero(model.sees_static))
                levels[index] = level * (1.0 if component.named else 1e-4)
        return levels

    def fit(
        self, samples: Floats, channels: Integers, before: Fit | None, gaps: Flags | None = None
    ) -> Work[Fit]:
        """Fit to `samples` (samples, channels), the plant's `channels` with their `gaps` bridged.

        Returns `before` itself if the samples give no reason to change it.
        """
        likelihood, floor, bands = yield from self._pose(samples, channels)
        if gaps is not None and gaps.any():
            likelihood = replace(likelihood, known=(yield from error_spectra(samples, gaps, bands)))
        if before is not None:
            noise = self._model.noise_levels
            floor[noise] = np.maximum(floor[noise], _STEEPEST_FALL * before.levels[noise])
        known = (
            np.zeros(self._model.channels, dtype=np.bool_)
            if before is None
            else before.has_noise_level
        )

        start = before.levels if before and known[channels].all() else None
        best = yield from likelihood.maximise(floor, self._price, start)
        if self._mismatches is not None:
            self._mismatches.append(self._mismatch(likelihood, best, bands, channels))
        if before and start is not None and len(samples) <= before.span:
            # Loads change in strength far more often than in kind, and a short segment tells
            # little of their kind. So the proportions are kept for as long as they will do.
            gain, levels = self._rescale(likelihood, start, floor)
            if likelihood.cost(levels) < likelihood.cost(best) + _WORTH_RESHAPING:
                return replace(before, levels=levels) if gain > _WORTH_RESCALING else before

        best = yield from self._prune(likelihood, best, floor)
        levels = yield from self._hedge(likelihood, best, floor, before)
        mismatch = np.empty(0) if before is None else before.mismatch
        if bands.length == self._lengths[-1]:
            mismatch = self._mismatch(likelihood, best, bands, channels)
        now_known = known.copy()
        now_known[channels] = True
        return Fit(levels, now_known, len(samples), mismatch)

    def misfit(self, samples: Floats) -> float:
        """Return the negative log-likelihood of (samples, all channels) at the best levels."""
        likelihood, floor, _ = complete(self._pose(samples, np.arange(self._model.channels)))
        return likelihood.cost(complete(likelihood.maximise(floor, self._price)))

    def _pose(self, samples: Floats, channels: Integers) -> Work[tuple[Likelihood, Floats, Bands]]:
        """Return the samples' likelihood, the least levels, and the bands of the spectra."""
        length = max(n for n in self._lengths if n <= len(samples))
        if length not in self._bands:
            if sum(basis.size for _, basis in self._bands.values()) > _MOST_CACHED:
                self._bands.clear()
            bands = Bands(self._model.last_mode, length)
            self._bands[length] = bands, (yield from bands.expected(self._spectra))
        bands, basis = self._bands[length]
        if len(channels) < self._model.channels:
            basis = basis.take(channels, axis=2).take(channels, axis=3)
        likelihood = Likelihood(basis, *(yield from bands.measure(samples)))
        variances = np.zeros(self._model.channels)
        variances[channels] = [max(column.var(), _QUIETEST) for column in samples.T]
        floor = self._floor(variances, channels)
        return likelihood, floor, bands

    def _level_giving(self, index: int, variances: Floats, channels: Integers) -> float:
        """Return the level at which a component gives, on average, the channels' `variances`."""
        channels = channels[variances[channels] > 0]
        shares = self._spectra.variances[index, channels] / variances[channels]
        return float(1 / shares.mean()) if shares.any() else 0.0

    def _floor(self, variances: Floats, channels: Integers) -> Floats:
        model = self._model
        floor = np.zeros(model.level_count)
        unstated_load = self._reads_load & (self._stated_noise == 0)
        least = np.where(unstated_load, _LEAST_LOAD_NOISE, _LEAST_NOISE)
        noise = np.maximum(self._stated_noise, least * variances)
        floor[model.noise_levels] = noise
        floor[model.drift_levels] = noise[model.drifting] * (_SLOWEST_DRIFT * model.first_mode) ** 2
        for index, component in enumerate(model.components):
            if component.colour.static or self._is_backstop(index):
                floor[index] = _LEAST_AMBIENT * self._level_giving(index, variances, channels)
        return floor

    def _is_backstop(self, index: int) -> bool:
        """Whether this is its source's plainest component, which is never let go to zero."""
        component = self._model.components[index]
        return not component.colour.feedback and component.hold is Hold.LINEAR

    def _rescale(
        self, likelihood: Likelihood, levels: Floats, floor: Floats
    ) -> tuple[float, Floats]:
        """Return the gain of the likeliest common factor on all loads, and the levels with it."""
        loads = np.zeros_like(levels)
        loads[self._model.load_levels] = levels[self._model.load_levels]
        rest = np.maximum(levels - loads, floor)
        factor, gain = likelihood.likeliest_factor(loads, rest)
        return gain, factor * loads + rest

    def _prune(self, likelihood: Likelihood, levels: Floats, floor: Floats) -> Work[Floats]:
        """Drop, weakest first, the coloured components that the others can stand in for."""
        information, _ = yield from likelihood.normal_equations(likelihood.spectra(levels))
        scale = np.sqrt(information.diagonal())
        free = np.flatnonzero((levels - floor) * scale > 1e-2)
        strengths = ((levels - floor) * scale)[free]
        correlation = information[np.ix_(free, free)] / np.outer(scale[free], scale[free])
        covariance = np.linalg.inv(correlation + 1e-9 * np.eye(len(free)))
        untried = self._states[free] > 0
        kept = (self._states == 0) | (floor > 0)
        cost = likelihood.cost(levels)
        while untried.any():
            losses = strengths[untried] ** 2 / (2 * covariance.diagonal()[untried])
            states = self._states[free[untried]]
            too_many = states.sum() > self._most_states
            if losses.min() > _WORTH_A_STATE and not too_many:
                break
            weakest = np.flatnonzero(untried)[(losses / states if too_many else losses).argmin()]
            untried[weakest] = False
            # The quadratic model names the candidate. It underrates one that is strong in only a
            # few bins, so the likelihood itself decides.
            gain = covariance[:, weakest] / covariance[weakest, weakest]
            trial_strengths = np.maximum(strengths - gain * strengths[weakest], 0)
            trial = levels.copy()
            trial[free] = floor[free] + trial_strengths / scale[free]
            if (trial_cost := likelihood.cost(trial)) > cost + _WORTH_A_STATE and not too_many:
                kept[free[weakest]] = True
                continue
            levels, cost, strengths = trial, trial_cost, trial_strengths
            covariance = covariance - np.outer(gain, covariance[weakest])
        kept[free[untried]] = True
        pruned = np.zeros_like(levels)
        remaining = replace(likelihood, basis=likelihood.basis.compress(kept, axis=1))
        pruned[kept] = yield from remaining.maximise(
            floor[kept], self._price[kept], start=levels[kept]
        )
        return pruned

    def _hedge(
        self, likelihood: Likelihood, best: Floats, floor: Floats, before: Fit | None
    ) -> Work[Floats]:
        """Move the levels that the samples leave open to the safe end of what they allow."""
        model = self._model
        information, _ = yield from likelihood.normal_equations(likelihood.spectra(best))
        seen = information.diagonal() > 0
        errors = np.zeros_like(best)
        errors[seen] = information.diagonal()[seen] ** -0.5

        # Noise taken too low turns into drift, while noise taken too high costs little. Without
        # a stated or an earlier value it is therefore as high as the samples allow.
        known = (self._stated_noise > 0) | self._reads_load
        prior = floor.copy() if before is None else np.maximum(before.levels, floor)
        if before is not None:
            known |= before.has_noise_level
        prior[model.noise_levels][~known & seen[model.noise_levels]] = np.inf
        levels = np.where(seen, prior.clip(best - 2 * errors, best + 1.5 * errors), prior)
        levels[model.load_levels] = best[model.load_levels]

        # A named load that does not show is not known to be zero, only too weak to show.
        showing = {
            c.source for c, b, e in zip(model.components, best, errors, strict=False) if b > e
        }
        for index, component in enumerate(model.components):
            if component.named and component.source not in showing and self._is_backstop(index):
                levels[index] = max(best[index], 0.5 * errors[index])
        return np.maximum(levels, floor)

    def _mismatch(
        self, likelihood: Likelihood, levels: Floats, bands: Bands, channels: Integers
    ) -> Floats:
        measured, modelled = (
            spectra.diagonal(axis1=1, axis2=2) * bands.widths[:, None]
            for spectra in (likelihood.measured, likelihood.spectra(levels))
        )
        if not measured.sum(axis=0).all():
            return np.empty(0)
        misplaced = np.abs(measured / measured.sum(axis=0) - modelled / modelled.sum(axis=0)) / 2
        worst = misplaced.sum(axis=0).argmax()
        if misplaced[:, worst].sum() < _MISPLACED:
            return np.empty(0)
        peaks = [(power[:, worst] / bands.centres).argmax() for power in (measured, modelled)]
        return np.array([channels[worst], *(bands.centres[peaks] * self._model.plant.sample_rate)])
