"""Which members the difference between two recordings points to, and how much they lost."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize
import scipy.special

from estimators.damage import thresholds
from estimators.damage.causes import Causes
from estimators.damage.comparison import Comparison
from estimators.damage.contrast import Contrast, own_covariance
from estimators.damage.features import Features
from estimators.damage.findings import Confirmed, Findings, Loss, Source
from estimators.damage.interpretation import LEAST_SPREAD, LOOSE_FORM
from estimators.damage.judge import LOOSE_SIZE, likely_members
from estimators.damage.patterns import Patterns
from estimators.models.plant import Plant
from estimators.modes.tying import Measured, ModalModel, scaled, tie_model
from estimators.numerics.arrays import Floats

_LARGEST_DROP = 6.0
_FIRST_MODE = 0.3  # the error of a model's form there, beside the second's, as in its tie
_FITTING = 0.05  # the p-value from which the error allowed for is enough
_ROOM = 4.0  # a member's drop over the frequencies' shift, as a standard deviation


class Place(NamedTuple):
    """With no `losses`, the place is not known."""

    losses: dict[str, Loss]
    rivals: tuple[str, ...] = ()  # other members in which there may be a loss
    is_modelled: bool = True  # whether the model has any of the modes


def place_change(
    plant: Plant, channels: Sequence[int], uncertainty: float, comparison: Comparison
) -> Place:
    """Name each member that a fit of all shows to have lost, or one as the monitor would.

    `channels` are the plant's that the recordings hold.
    """
    before = comparison.before
    frequencies = np.exp(before.log_frequencies)
    stds = np.sqrt(before.variances), np.sqrt(before.shape_variances)
    measured = Measured(
        frequencies, stds[0], before.dampings, before.shapes, stds[1], before.log_energies
    )
    tie = tie_model(plant, channels, measured, max(uncertainty, LEAST_SPREAD))
    names = [parameter.name for parameter in plant.parameters if parameter.is_member]
    if not (len(tie.measured) and names):
        return Place({}, (), False)
    features = Features(before.log_frequencies, before.shapes)
    model = ModalModel(scaled(plant, tie.logs), channels)
    patterns = Patterns(model, features, (tie.measured, tie.modelled), frequencies, before.shapes)
    contrast = _contrast(comparison, features, patterns)
    location = Causes(contrast, features, patterns).locate()
    looseness = LOOSE_SIZE * (tie.form_error >= LOOSE_FORM)

    numbers = np.zeros(features.modes)
    numbers[tie.measured] = tie.modelled + _FIRST_MODE
    drops, errors = _fit_all(contrast, features, patterns, numbers)
    errors = np.hypot(errors, looseness * (drops - np.median(drops)))
    lost = drops > -scipy.special.ndtri(thresholds.SIGNIFICANT / len(names)) * errors
    unsure = np.flatnonzero(~lost & (drops > errors)).tolist()
    named = location.fits & (location.chances > thresholds.SURE_OF_MEMBER)
    if named.any() and lost.sum() < 2:
        drops, errors = location.drops, np.hypot(location.stds, looseness * location.drops)
        lost, unsure = named, []
    parts = [
        Confirmed(0.0, 0.0, Source.MODES, names[member], float(drops[member]), errors[member])
        for member in np.flatnonzero(lost).tolist()
    ]
    rivals = unsure if parts else likely_members(location)
    return Place(Findings(confirmed=parts).losses, tuple(names[member] for member in rivals))


def _contrast(comparison: Comparison, features: Features, patterns: Patterns) -> Contrast:
    """The two days' weather is not known, so it is allowed for as the noise is."""
    before, after = comparison.before, comparison.after
    signs = np.copysign(1, (before.shapes * after.shapes).sum(axis=1, keepdims=True))
    values = features.pack(comparison.shifts, signs * after.shapes)
    variances = np.r_[comparison.variances, before.shape_variances + after.shape_variances]
    own = own_covariance(
        features, patterns.sensitivities, thresholds.OWN_MEMBER, thresholds.OWN_MODE
    )
    weather = thresholds.WARMTH**2 * (np.outer(features.common, features.common) + own)
    return Contrast(values[None], np.diag(variances[features.group]) + weather)


def _fit_all(
    contrast: Contrast, features: Features, patterns: Patterns, numbers: Floats
) -> tuple[Floats, Floats]:
    """Return each member's drop and its standard deviation; infinite if a residual is left.

    `numbers` (modes,) are the modes' in the model, with which its error grows. All members alike
    give the same pattern in any model, so that error begins as a share of the uneven part.
    """
    used, members = patterns.paired, len(patterns.sensitivities)
    values, common = contrast.values[0, used], features.common[used]
    shift = np.average(values, weights=common)
    size = math.sqrt(np.average(values**2, weights=common))
    uneven = math.sqrt(np.mean(((values - shift * common) / features.scales[used]) ** 2))
    # A floor's imposed load may have changed too.
    known = (contrast.covariance + patterns.masses.T @ patterns.masses)[np.ix_(used, used)]
    form = thresholds.MODEL_ERRORS[1] * (features.scales * numbers[features.mode])[used]
    prior = _whitener((_ROOM * size) ** 2 * (1 + np.eye(members)))

    def residuals(drops: Floats, whitener: Floats) -> Floats:
        return np.append(whitener @ (patterns.of_losses(drops)[used] - values), prior @ drops)

    drops, bounds = np.full(members, -2 * shift), (-_LARGEST_DROP, _LARGEST_DROP)
    for error in np.geomspace(max(uneven, size / 100), size, 6):
        whitener = _whitener(known + np.diag((error * form) ** 2))
        fit = scipy.optimize.least_squares(
            residuals, drops, bounds=bounds, ftol=1e-4, args=(whitener,)
        )
        if scipy.special.chdtrc(len(values), 2 * fit.cost) > _FITTING:
            slopes = np.asarray(fit.jac)
            return fit.x, np.sqrt(np.linalg.inv(slopes.T @ slopes).diagonal())
    return drops, np.full(members, np.inf)


def _whitener(covariance: Floats) -> Floats:
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)))
