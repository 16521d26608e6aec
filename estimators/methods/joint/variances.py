"""The variances of loads, noise and drift, by maximum likelihood on the innovations.

The smoother gives each noise's squared score s² and its expectation E s². At the maximum the two
are equal, and MacKay's fixed point q ← q s² / E s² leads there. q E s² counts the readings that
the variance q accounts for.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.methods.joint.loads import WHITE
from estimators.methods.joint.model import JointModel
from estimators.models.statespace import Hold, stationary_covariance
from estimators.numerics.arrays import Flags, Floats, Integers
from estimators.numerics.compiled import kernel

# These are empirical, unless a reason is given.
_LEAST_NOISE = 1e-6  # no model matches a channel to better than this share of its variance
_USUAL_NOISE = 4e-4  # of a channel's variance: the 2 % RMS that the field's papers take
LEAST_VARIANCE = 1e-24  # in SI units, far below any sensor's, for a record of exact zeros
ENOUGH = 16  # readings, which give a variance to about a third
_AUDIBLE = 2.0  # times its noise's variance: a load's channel is believed once signal equals noise
_FASTEST_DRIFT = 0.1  # a bias is followed up to this share of the first mode's frequency
_SHAKEN = 0.25  # of the motion's variance
# These count the readings that a variance accounts for in a block.
_NEGLIGIBLE = 1e-3  # it is not lowered further, so that it can come back
_PRIOR_WEIGHT = 5.0  # of a stated or usual noise
_OWN_SAY = 30.0  # from here on a block's own evidence outweighs that of its neighbours


class Moments(NamedTuple):
    """Of each channel's readings in a stretch of samples; zeros where it has none."""

    readings: Floats
    mean: Floats
    variance: Floats
    roughness: Floats  # the most variance that white noise could have, from second differences

    @classmethod
    def of(cls, samples: Floats) -> "Moments":
        moments = _moments(samples)
        return cls(moments[0], moments[1], moments[2], moments[3])

    @property
    def power(self) -> Floats:
        return self.variance + self.mean**2


class VarianceRules:
    """Where a model's variances start, how low they may go, and how evidence moves them."""

    def __init__(self, model: JointModel) -> None:
        self._model = model
        stated = np.array([(channel.noise or 0.0) ** 2 for channel in model.channels])
        self._least_noise = np.maximum(stated, LEAST_VARIANCE)
        self._is_stated = stated > 0
        self._responses = _responses(model)
        is_base = [load.pattern is None for load in model.plant.loads]
        is_base += [False] * model.plant.structure.dofs + [True]  # of the plant's inputs
        self._shaking = {
            index
            for index, component in enumerate(model.components)
            if component.directions[is_base].any() and component.colour != WHITE
        }
        any_named = any(component.named for component in model.components)
        self.unnamed = np.flatnonzero(
            [any_named and not component.named for component in model.components]
        )
        typical = self._responses.sum(axis=0)
        self._strengths = (self._responses / np.where(typical > 0, typical, 1)).sum(axis=1)

    def first_guess(self, moments: Moments) -> Floats:
        """Return variances at which the named loads, or else the others, give the motion seen."""
        model = self._model
        variances = np.zeros(model.to_noise.shape[1])
        valid = np.flatnonzero(moments.readings[: model.observed])
        shares = (self._responses[:, valid] / (moments.power + self._least_noise)[valid]).mean(
            axis=1
        )
        for index, (component, share) in enumerate(zip(model.components, shares, strict=True)):
            weight = (1 if component.colour == WHITE else 0.1) * (
                0.1 if index in self.unnamed else 1
            )
            variances[index] = weight / share if share > 0 else LEAST_VARIANCE
        return self.for_new_channels(variances, np.arange(len(model.channels)), moments)

    def for_new_channels(self, variances: Floats, channels: Integers, moments: Moments) -> Floats:
        """Return `variances` with a first guess at the noise and drift of `channels`."""
        model, variances = self._model, variances.copy()
        noise = self._least_noise + 0.01 * moments.variance
        noise[model.observed :] -= 0.0099 * moments.variance[model.observed :]
        variances[model.noise_variances][channels] = noise[channels]
        drifting = np.isin(model.biased, channels)
        drift = noise[model.biased] * (1e-3 * model.step_angles[0]) ** 2
        variances[model.drift_variances][drifting] = drift[drifting]
        return variances

    def bounded(self, variances: Floats, moments: Moments) -> Floats:
        """Return `variances` above their floors, and with measured loads at their present size."""
        model, variances = self._model, variances.copy()
        parts = (
            variances[model.load_variances],
            variances[model.noise_variances],
            variances[model.drift_variances],
        )
        stated, fastest = (
            (self._least_noise, self._is_stated),
            _FASTEST_DRIFT * model.step_angles[0],
        )
        _bound(*parts, *moments, *stated, model.fed, model.biased, fastest)
        return variances

    def silent(self, variances: Floats, moments: Moments) -> list[int]:
        """Return the channels of the loads that show nothing but their own noise.

        Taken for a load, noise that the structure does not answer would make it seem soft.
        """
        model, noise = self._model, variances[self._model.noise_variances]
        return [
            channel
            for channel in range(model.observed, len(noise))
            if (moments.variance if model.bias_of[channel] >= 0 else moments.power)[channel]
            <= _AUDIBLE * noise[channel]
        ]

    def at_rest(self, variances: Floats, moments: Moments) -> Floats:
        """Return `variances` with each measured load that could be mere noise taken as such."""
        variances, feeds = variances.copy(), slice(self._model.observed, None)
        doubtful = (~self._is_stated & (moments.variance < _AUDIBLE * moments.roughness))[feeds]
        variances[self._model.feed_variances][doubtful] = moments.variance[feeds][doubtful]
        return variances

    def is_shaken(self, variances: Floats, moments: Moments) -> bool:
        """Whether much of the motion comes from a base motion that is neither known nor white."""
        if not len(self._model.grounded):
            return False
        model = self._model
        shares = (variances[model.load_variances] * self._strengths).tolist()
        feeds = zip(model.fed.tolist(), moments.readings[model.observed :].tolist(), strict=True)
        known = {component for component, readings in feeds if readings >= ENOUGH}
        return bool(
            sum(shares[component] for component in self._shaking - known) > _SHAKEN * sum(shares)
        )

    def improved(
        self, variances: Floats, sums: Floats, of_channels: Floats, trust: float
    ) -> Floats:
        """Return better (blocks, variances), given the smoother's sums and the channels' sizes.

        A `trust` below one takes only a part of MacKay's step where a block says little.
        """
        scores = np.maximum(sums @ self._model.to_noise, 0) * variances[:, None]
        found, expected = scores[:, 0], scores[:, 1]
        least = np.clip(_NEGLIGIBLE / (expected + 1e-300), 1e-3, 1)
        # The noise of a sensor at a load hardly shows. Left free, it grows to hide a wrong
        # stiffness, so it is drawn down to what is stated, or else to what is usual.
        noise = self._model.noise_variances
        usual = np.where(self._is_stated, self._least_noise, _USUAL_NOISE * of_channels)
        weight = _PRIOR_WEIGHT * (expected[:, noise] > 0)
        found[:, noise] += weight * np.minimum(usual / variances[:, noise], 1)
        expected[:, noise] += weight
        # So does a load that the site does not name, which therefore has to earn its place.
        counts = expected[:, self.unnamed]
        expected[:, self.unnamed] += _PRIOR_WEIGHT * counts / (counts + 2 * _PRIOR_WEIGHT)
        common = ((found.sum(axis=0) + 1e-12) / (expected.sum(axis=0) + 1e-12)) ** trust
        better: Floats = variances * np.maximum(
            (found + _OWN_SAY * common) / (expected + _OWN_SAY), least
        )
        return better


def _responses(model: JointModel) -> Floats:
    """Return the variance (components, observed channels) that each gives at a variance of one."""
    dynamics = model.expand(np.zeros(len(model.start)), Hold.LINEAR)
    step = model.carry.copy()
    step[model.motion.start : model.slips.stop] = dynamics.motion[0]
    own = np.r_[model.motion, model.loads]
    # A little more decay gives an undamped model a steady response too.
    step, readings = 0.9999 * step[np.ix_(own, own)], dynamics.readings[0][:, own]
    covariances = (
        stationary_covariance(step, np.diag(steps))
        for steps in model.to_noise[own, model.load_variances].T
    )
    return np.array([((readings @ P) * readings).sum(axis=1) for P in covariances])


@kernel
def _bound(
    loads: Floats,
    noise: Floats,
    drift: Floats,
    readings: Floats,
    mean: Floats,
    variance: Floats,
    roughness: Floats,
    least_noise: Floats,
    is_stated: Flags,
    fed: Integers,
    biased: Integers,
    fastest: float,
) -> None:
    """Do `VarianceRules.bounded` in place, on the three parts of the variances."""
    observed = len(noise) - len(fed)
    for channel in range(len(noise)):
        noise[channel] = max(noise[channel], least_noise[channel], _LEAST_NOISE * variance[channel])
    for channel in range(observed, len(noise)):
        if is_stated[channel]:
            noise[channel] = least_noise[channel]
        elif readings[channel] > ENOUGH:
            noise[channel] = min(noise[channel], 2 * roughness[channel] + LEAST_VARIANCE)
        if variance[channel] > _AUDIBLE * noise[channel]:
            steps = math.sqrt(6 * roughness[channel] * variance[channel])
            loads[fed[channel - observed]] = steps + 0.02 * (variance[channel] + mean[channel] ** 2)
    # A load's channel that drifted as fast as it moves would leave the load unknown.
    for index, channel in enumerate(biased):
        size = noise[channel] + (variance[channel] if channel < observed else 0.0)
        drift[index] = min(drift[index], size * fastest**2)


@kernel
def _moments(samples: Floats) -> Floats:
    moments = np.zeros((4, samples.shape[1]))
    for channel in range(samples.shape[1]):
        count = total = squares = bends = last = older = 0.0
        for value in samples[:, channel]:
            if math.isfinite(value):
                bends += (value - 2 * last + older) ** 2 if count > 1 else 0.0
                count, total, squares = count + 1, total + value, squares + value * value
                last, older = value, last
        if count:
            moments[0, channel], moments[1, channel] = count, total / count
            moments[2, channel] = max(squares / count - (total / count) ** 2, 0.0)
            moments[3, channel] = bends / (6 * max(count - 2, 1))
    return moments
