"""Looks for the time at which the structure changed, and weighs that change against its rivals.

The odds of damage are its likelihood over the sum of the rivals' likelihoods, each multiplied by
how often that rival occurs. "Nothing has changed" occurs once in every frame, so that a
finding is raised when  α Λ_damage > 1 / frame + Σ rate_i Λ_i  for the false-alarm rate α.
"""

import math
from typing import NamedTuple

import numpy as np

from estimators.damage import thresholds
from estimators.damage.causes import Causes, Location, log_mean, log_sum
from estimators.damage.conditions import RECOVERY, SEASON
from estimators.damage.contrast import Contrast, Contrasts, chi_square
from estimators.damage.disturbance import Disturbance, disturbance_between, usual_disturbance
from estimators.damage.patterns import Patterns
from estimators.numerics.arrays import Floats

_RAMPS = 12 * 2 ** np.arange(14)  # frames over which a gradual change may come in
_COINCIDING = math.log(0.01)  # the chance that another benign change comes with a machine's
_MOST_RIVALS = 4  # profiles of one kind that are weighed in full
_STATE_FRAMES = 16  # that make a state worth returning to
_LIKE_SEASON = 0.01  # of the frequencies: a state at another level is not the one seen now
_TRIED = np.geomspace(0.03, 2.4, 20)  # drops
# A loss this much over the one that is confirmed on average is confirmed nine times in ten.
_MARGIN = 1.5

_Rivals = dict[str, Floats]  # logarithms of likelihood ratios times rates, by name


class Weighed(NamedTuple):
    """A change, with the logarithms of its odds. Each odds is 0 at its false-alarm rate."""

    onset: float  # s on the monitor's clock
    frames: int  # since then
    suspicion: float  # against all that would withdraw it
    confirmation: float  # against those, and all that only time can rule out
    rival: str  # the strongest of them
    shift: float  # of the frequencies' logarithms, in the mean
    location: Location


class Detector:
    """Weighs the stretches as they are now."""

    def __init__(self, contrasts: Contrasts, patterns: Patterns, frame: float, first: int) -> None:
        """A `frame` lasts so many seconds. A change may begin at the stretch `first` or later."""
        self._contrasts, self._patterns, self._frame = contrasts, patterns, frame
        self._first = max(first, 1)
        frames = [stretch.frames for stretch in contrasts.stretches]
        self._ages = np.cumsum(frames[::-1])[::-1]  # frames from each stretch on
        # A shaking uses up the chances of a false finding that have gathered since the last one,
        # as the slowest softening has faded. So shakings together can at most double their rate.
        left = np.array([stretch.conditions[RECOVERY][-1] for stretch in contrasts.stretches])
        gathered = np.diff(left, prepend=1).clip(0) * thresholds.RECOVERY_TIMES[-1] / frame
        # A loss within the shaken frame shows first in that one or in the next.
        self._shaken = (gathered + np.append(0, gathered[:-1])) / 2

    def strongest(self) -> Weighed | None:
        """Return the likeliest change, if there is one with any odds to speak of."""
        onsets = np.arange(self._first, len(self._ages))
        if not len(onsets):
            return None
        steps = np.where(np.arange(len(self._ages)) >= onsets[:, None], 1.0, 0.0)
        scores = np.concatenate([self._scores(stack) for stack in self._contrasts.stacks(steps)])
        # No likelihood ratio can be larger than the best fit's.
        if scores.max() / 2 < self._needed(thresholds.FALSE_SUSPICIONS) + thresholds.CLEARED_BELOW:
            return None
        # An older change that is held up must not hide a new one.
        is_new = self._ages[onsets] <= 2 * thresholds.LOCATING_FRAMES
        best = [*scores.argmax(axis=0), (scores.max(axis=1) * is_new).argmax()]
        # Nor may an older onset spare a young change its day of waiting.
        is_young = self._ages[onsets] * self._frame <= thresholds.BENIGN_TIME
        young = scores[is_young].max(initial=0)
        best = [index for index in best if is_young[index] or scores[index].max() >= young]
        if self._shaken[onsets].any():
            best.append((scores.max(axis=1) / 2 + np.log(self._shaken[onsets] + 1e-300)).argmax())
        weighed = [self.at(onset) for onset in sorted(set(onsets[best].tolist()))]
        return max(weighed, key=lambda each: (each.confirmation > 0, each.suspicion))

    def at(self, onset: int) -> Weighed:
        """Weigh a change that begins with the stretch `onset`."""
        stretches, features = self._contrasts.stretches, self._contrasts.features
        earlier, later = stretches[:onset], stretches[onset:]
        earlier = [s for s in earlier if s.epoch == later[0].epoch] or earlier
        disturbance = disturbance_between(earlier, later, self._contrasts.excursions)
        contrast = self.contrast_at(onset)
        causes = self._causes(contrast, disturbance)
        damage, withdrawing, holding = self._weigh(onset, causes, disturbance)
        rivals, location = withdrawing | holding, causes.locate()
        suspicion = float(_odds(damage, withdrawing, thresholds.FALSE_SUSPICIONS)[0])
        confirmation = float(_odds(damage, rivals, thresholds.FALSE_CONFIRMATIONS)[0])
        # Damage comes with strong shaking, so for a member's loss that is not one onset among all.
        if location.member is not None:
            more = math.log1p(self._shaken[onset])
            suspicion, confirmation = suspicion + more, confirmation + more
        elif location.fits:
            # That keeps a suspicion up while its odds are at their rate, and no longer.
            more = math.log1p(self._shaken[onset] * location.chances.max())
            suspicion += max(more + thresholds.CLEARED_BELOW, 0)
        rival = max(rivals, key=lambda name: rivals[name][0])
        # No machine imitates one member's pattern in all modes.
        is_member = location.fits and location.chances.max() > thresholds.LIKE_A_MEMBER
        if confirmation > 0 and holding and not is_member:
            left = self._without_worst(onset, contrast, disturbance)
            confirmation, rival = (left, "disturbed") if left < 0 else (confirmation, rival)
        return Weighed(
            stretches[onset].start,
            int(self._ages[onset]),
            suspicion,
            confirmation,
            rival,
            self._contrasts.shift(disturbance.widened(contrast, features)),
            location,
        )

    def contrast_at(self, onset: int) -> Contrast:
        """Return the step at `onset`; or once it has lasted a day, a ramp that fits clearly better.

        A step sees only the part of a gradual change that came at once.
        """
        contrasts = self._contrasts
        step = contrasts.step(onset)
        if self._ages[onset] * self._frame <= thresholds.BENIGN_TIME:
            return contrasts.of(step)
        ramps = self._ramps(onset)
        profiles = np.vstack([step, ramps / ramps[:, -1:]])
        squares = contrasts.squares(profiles)
        squares[1:] -= 2 * math.log(len(ramps))
        return contrasts.of(profiles[squares.argmax()])

    def _without_worst(self, onset: int, contrast: Contrast, disturbance: Disturbance) -> float:
        """Return the odds from the modes that differ least, if a machine explains the rest."""
        features = self._contrasts.features
        trimmed = disturbance.trimmed(contrast, features, self._patterns.paired)
        if trimmed is None:
            return math.inf
        step = self._causes(contrast, trimmed)
        gradual = [ramp.gradual for ramp in self._likeliest(self._ramps(onset), trimmed)]
        rivals = [
            0 * step.damage,
            step.shapes_alone + _COINCIDING,
            _mean(gradual, step) + _COINCIDING,
        ]
        rate = math.log(thresholds.DISTURBED_RATE)
        named = {str(index): rival + rate for index, rival in enumerate(rivals)}
        return float(_odds(step.damage, named, thresholds.FALSE_CONFIRMATIONS)[0])

    def detectable(self, margin: float) -> Floats:
        """Return each member's least loss that would be confirmed within a few frames.

        The loss is put into the stretches in place of the data, and weighed as the data are. The
        `margin` is a factor for a model whose members are not quite the structure's.
        """
        contrasts, members = self._contrasts, len(self._patterns.losses)
        horizon = min(thresholds.LOCATING_FRAMES, self._ages[self._first - 1] // 2)
        if horizon < 2 or not members:
            return np.empty(0)
        onset = max(int(np.flatnonzero(self._ages >= horizon)[-1]), self._first)
        step = contrasts.step(onset)
        steady = usual_disturbance(contrasts.excursions, horizon)
        missed = np.empty((members, len(_TRIED)), dtype=np.bool_)
        # One by one, as the memory would grow with the square of their number.
        for member, losses in enumerate(self._patterns.of_drops(_TRIED)):
            supposed = contrasts.with_values(losses[:, None] * step[:, None])
            detector = Detector(supposed, self._patterns, self._frame, self._first)
            damage, withdrawing, holding = detector._weigh(
                onset, self._causes(supposed.of(step), steady), steady
            )
            odds = _odds(damage, withdrawing | holding, thresholds.FALSE_CONFIRMATIONS)
            missed[member] = odds <= 0
        least = np.r_[_TRIED, np.inf][np.where(missed, np.arange(len(_TRIED)) + 1, 0).max(axis=1)]
        return np.asarray(-np.expm1(-_MARGIN * margin * least))

    def _weigh(
        self, onset: int, step: Causes, disturbance: Disturbance
    ) -> tuple[Floats, _Rivals, _Rivals]:
        """Return damage, the rivals that withdraw a suspicion, and those that only hold it up."""
        passed = [cause.damage for cause in self._likeliest(self._pulses(onset), disturbance)]
        withdrawing = {
            "chance": np.full_like(step.damage, -math.log(self._frame)),
            "shapes": step.shapes_alone + math.log(thresholds.SHAPES_RATE),
            "strays": step.strays + math.log(thresholds.DISTURBED_RATE),
            "passed": _mean(passed, step) + math.log(thresholds.PASSING_RATE),
            "seen": _mean(self._returns(onset, step, disturbance), step)
            + math.log(thresholds.PASSING_RATE),
        }
        if self._ages[onset] * self._frame > thresholds.BENIGN_TIME:
            # Over days a change may come in stages, so it has not passed while any is left.
            at_most = (
                step.damage - self._left(onset, disturbance) + math.log(2 * thresholds.PASSING_RATE)
            )
            withdrawing["passed"] = np.minimum(withdrawing["passed"], at_most)
            return step.damage, withdrawing, {}
        ramps = self._likeliest(self._ramps(onset), disturbance)
        # What rivals a step rivals a ramp too, and as often as a gradual change does.
        gradual = [log_sum(np.array([r.gradual, r.shapes_alone, r.strays])) for r in ramps]
        damage = np.logaddexp(step.damage, _mean([ramp.grave for ramp in ramps], step))
        return (
            damage,
            withdrawing,
            {
                "mass": step.sudden_mass + math.log(thresholds.SUDDEN_MASS_RATE),
                "gradual": _mean(gradual, step) + math.log(thresholds.GRADUAL_RATE),
                "disturbed": step.disturbed(disturbance.louder)
                + math.log(thresholds.DISTURBED_RATE),
            },
        )

    def _pulses(self, onset: int) -> Floats:
        """Return the profiles of a change that has been gone for a third of its age or more."""
        ends = np.arange(onset + 1, len(self._ages))
        ends = ends[3 * self._ages[ends] >= self._ages[onset]]
        gone = np.arange(len(self._ages)) >= ends[:, None]
        return np.asarray(self._contrasts.step(onset) - gone)

    def _left(self, onset: int, disturbance: Disturbance) -> Floats:
        """Return the likelihood ratio of damage in the last third of a change, whatever its
        earlier part was."""
        end = int(np.flatnonzero(3 * self._ages >= self._ages[onset])[-1])
        if end == onset:
            return np.full(len(self._contrasts.values), -np.inf)
        late = self._contrasts.step(end)
        early = self._contrasts.step(onset) - late
        weights, of_early = self._contrasts.weights(np.array([late, early]))
        weights = weights - (weights @ early)[:, None] * of_early
        return self._causes(
            self._contrasts.take(weights / (weights @ late)[:, None]), disturbance
        ).damage

    def _ramps(self, onset: int) -> Floats:
        """Return the profiles of gradual changes that were under way at the `onset`."""
        times, at = self._contrasts.times, self._contrasts.stretches[onset].start
        lengths = self._frame * _RAMPS
        lengths = lengths[: 1 + int((lengths < min(at - times[0], thresholds.DAY)).sum())]
        done = np.linspace(0.2, 0.8, 5)  # the share of it that had come by then
        ramps = done[:, None] + (times - at) / lengths[:, None, None]
        return np.asarray(ramps.clip(0, 1).reshape(-1, len(times)))

    def _returns(self, onset: int, step: Causes, disturbance: Disturbance) -> list[Floats]:
        """Return the likelihood ratios of the structure being as it was in earlier stretches."""
        contrasts, stretches = self._contrasts, self._contrasts.stretches
        after = self._contrasts.weights(contrasts.step(onset)[None])[0] * contrasts.step(onset)
        earlier = [
            index
            for index, stretch in enumerate(stretches[:onset])
            if stretch.frames >= _STATE_FRAMES and stretch.epoch == stretches[onset].epoch
            if abs((stretch.conditions - stretches[-1].conditions)[SEASON]) < _LIKE_SEASON
        ]
        modes = contrasts.features.modes
        now = (after[:modes].T * contrasts.values[0, :, :modes]).sum(axis=0)
        earlier.sort(key=lambda index: np.abs(contrasts.values[0, index, :modes] - now).sum())
        unit = np.eye(len(stretches))
        return [
            self._causes(contrasts.take(after - unit[index]), disturbance).log_density
            - step.log_density
            - math.log(len(earlier) / min(len(earlier), _MOST_RIVALS))
            for index in earlier[:_MOST_RIVALS]
        ]

    def _likeliest(self, profiles: Floats, disturbance: Disturbance) -> list[Causes]:
        """Return the causes for the few `profiles` that fit best."""
        best = np.argsort(-self._contrasts.squares(profiles), kind="stable")[:_MOST_RIVALS]
        return [self._causes(self._contrasts.of(each), disturbance) for each in profiles[best]]

    def _scores(self, stack: Contrast) -> Floats:
        """Return (contrasts, 2): χ² of the frequencies alone, and of the best member's loss."""
        values, covariance = stack.values[:, 0], stack.covariance
        modes, slopes = self._contrasts.features.modes, self._patterns.sensitivities.T
        solved = np.linalg.solve(covariance, slopes)
        precisions = np.maximum((slopes * solved).sum(axis=1), 1e-300)
        members = np.minimum((values[:, None] @ solved)[:, 0], 0) ** 2 / precisions
        alone = chi_square(values[:, :modes], covariance[:, :modes, :modes])
        return np.column_stack([alone, members.max(axis=1, initial=0)])

    def _needed(self, false_rate: float) -> float:
        return -math.log(false_rate * self._frame)

    def _causes(self, contrast: Contrast, disturbance: Disturbance) -> Causes:
        features = self._contrasts.features
        return Causes(disturbance.widened(contrast, features), features, self._patterns)


def _mean(ratios: list[Floats], like: Causes) -> Floats:
    return log_mean(np.array(ratios)) if ratios else np.full_like(like.damage, -1e300)


def _odds(damage: Floats, rivals: _Rivals, false_rate: float) -> Floats:
    return damage + math.log(false_rate) - log_sum(np.array(list(rivals.values())))
