"""The estimate of the tracked parameters, hop by hop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimators.damage import thresholds
from estimators.damage.innovations.accumulator import RECENT_HOPS, ScoreAccumulator
from estimators.damage.innovations.change_points import GRAVE_DROP, ONE_MEMBER, Change, Posterior
from estimators.damage.innovations.unknowns import ParameterVector
from estimators.numerics.arrays import Floats
from estimators.numerics.work import TokenBucket

_CALM_HOPS = 16  # between two updates while nothing is going on
_RESTLESS_HOPS = 12
_SEARCH_HOPS = (RECENT_HOPS, 4 * RECENT_HOPS, 16 * RECENT_HOPS)
_SUSPICIOUS = 6.0  # logarithm of the odds for a jump
_SHAKING, _USUAL_HOPS = 8.0, 100  # a rise of the channels' variance, over that of so many hops
_MOST_ROUNDS = 5
# Moves of the filter. Under a model of the wrong form they would never end.
_MOST_MOVES, _HOPS_A_MOVE = 32, 8
# Changes of a parameter's logarithm.
_LARGEST_STEP = 0.8
_NEAR, _FAR, _TOO_FAR = 0.005, 0.04, 0.2
_DAMPING_TOO_FAR = 1.2
_CLOSE_SHARE = 0.2  # of the whole change, within which the filter counts as there
_FELT = 4.0  # χ² of the step in one hop's evidence: two standard deviations
_RIVALS, _CLEAR_LEAD = 3, 5.0  # the last in log-likelihood
_SURPRISING_SCORE = 20.0  # χ² of one degree of freedom, passed by chance once in 130,000 tests
_WRONG_GAIN = 0.15
_AFTERMATH_SECONDS = 30.0
_DISTRUST_SECONDS = 3600.0


class Conditions(NamedTuple):
    """How far the present posterior can be trusted."""

    now: int  # samples
    settled: bool  # the filter was built near it
    hears_tone: bool  # one that the model lacks, and that may pull at it
    shaken: bool  # in or just after an event, whose load is far from the steady kind modelled


class ParameterTracker:
    """Decides when to explain the evidence anew, and when the filter must move to the answer."""

    def __init__(self, unknowns: ParameterVector) -> None:
        self.unknowns = unknowns
        self.accumulator = ScoreAccumulator(unknowns)
        self.posterior = self.accumulator.change_points.smooth()
        self._moves = TokenBucket(_MOST_MOVES, _HOPS_A_MOVE * self.accumulator.hop)
        self._settled = self._hears_tone = False
        self._in_doubt = False  # about which member a new large loss is in
        self._update_at = RECENT_HOPS * self.accumulator.hop
        self._restless_until = _RESTLESS_HOPS * self.accumulator.hop
        self._from_design = True  # and not from what an earlier run learnt
        self._shaken_until = 0
        self._confirmed = -1  # the member whose new large loss has stood up to its rival
        self._usual_variances = np.full(len(unknowns.gains), np.nan)
        self.distrusted_until = np.zeros(len(unknowns.gains), dtype=np.int64)  # samples

    def take(self, samples: Floats) -> bool:
        """Take one hop (samples, channels). Returns whether there is a new posterior."""
        accumulator = self.accumulator
        accumulator.take(samples, trusted=self.distrusted_until <= accumulator.seen)
        self._note_shaking(samples)
        if self._from_design and accumulator.seen // accumulator.hop in _SEARCH_HOPS:
            accumulator.search()
            self._update_at = accumulator.seen
        return (
            accumulator.seen >= self._update_at or self._fails_score_test()
        ) and self.update_posterior()

    def update_posterior(self) -> bool:
        """Renew the posterior, unless too few samples have come. Returns whether it was renewed."""
        accumulator = self.accumulator
        if accumulator.seen < RECENT_HOPS * accumulator.hop:
            return False
        if (tone := accumulator.find_tone()) and accumulator.is_sure(tone):
            before = np.searchsorted(self.posterior.stops[:-1], accumulator.seen - 2 * tone.length)
            accumulator.add_tone(tone, self.posterior.means[before])
        shaken = accumulator.seen < self._shaken_until
        self._converge(shaken)
        self._in_doubt = False
        self._challenge(shaken)
        # The last steps towards a large loss change its size a little, and not the finding.
        moved = self.unknowns.distance(self.posterior.means[-1], self.posterior.means[0])
        self._settled |= self._distance_to(self.posterior) < _CLOSE_SHARE * moved
        self._settled &= not self._in_doubt
        self._hears_tone = bool(accumulator.find_tone() if self.posterior.changes else tone)
        if self._hears_tone or not self._settled or self.posterior.unexplained > _SUSPICIOUS:
            self.stay_alert()
        restless = accumulator.seen < max(self._restless_until, self._shaken_until)
        self._update_at = accumulator.seen + accumulator.hop * (1 if restless else _CALM_HOPS)
        return True

    @property
    def conditions(self) -> Conditions:
        calm_from = self._shaken_until + _AFTERMATH_SECONDS * self.unknowns.plant.sample_rate
        shaken = self._shaken_until > 0 and self.accumulator.seen < calm_from
        return Conditions(self.accumulator.seen, self._settled, self._hears_tone, shaken)

    def stay_alert(self) -> None:
        """Update after every hop for a while."""
        self._update_at = self.accumulator.seen + self.accumulator.hop
        self._restless_until = self._update_at + RECENT_HOPS * self.accumulator.hop

    def _converge(self, shaken: bool) -> Posterior:
        """Move filter and posterior until they agree. Returns the one that this began with."""
        first = self.posterior = self.accumulator.change_points.smooth(shaken)
        self._settled = False
        for _ in range(_MOST_ROUNDS):
            if not self._follow(self.posterior):
                break
            self.posterior = self.accumulator.change_points.smooth(shaken)
        return first

    def _challenge(self, shaken: bool) -> None:
        """Weigh a large new loss against its nearest rival from halfway between the two.

        A filter built on one member's loss favours that member, which can confirm a wrong one.
        """
        accumulator, members = self.accumulator, self.unknowns.stiffnesses
        change = self._new_large_loss(self.posterior)
        if change is None or change.jump.direction == self._confirmed or len(members) < 2:
            self._confirmed = self._confirmed if change else -1
            return
        at, member = change.jump
        size, rivals = change.sizes[member], members[members != member]
        if accumulator.point[member] > size / 2:
            return  # the filter has not moved there yet
        shared = -np.log((1 + np.exp(-size)) / 2)  # half of the added flexibility
        point = self.posterior.means[-1].copy()
        point[member] += shared - size
        point[rivals[change.chances[rivals].argmax()]] += shared
        accumulator.move_to(point, at, go_over=True)
        fair = self._new_large_loss(self._converge(shaken))
        if (final := self._new_large_loss(self.posterior)) and fair:
            self.posterior.changes[self.posterior.changes.index(final)] = replace(
                final, chances=fair.chances
            )
            if fair.chances[final.jump.direction] > ONE_MEMBER and self._stands(final, shaken):
                self._confirmed = final.jump.direction
        else:
            self._settled = False

    def _stands(self, change: Change, shaken: bool) -> bool:
        """Whether the spectra, too, put a large loss in this member. If in another, move it there.

        With several members between two sensors, steps can settle on the wrong one of them.
        """
        accumulator, members = self.accumulator, self.unknowns.stiffnesses
        if 2 * len(accumulator.channels) >= len(members):
            return True
        at, member = change.jump
        rivals = members[members != member]
        suspects = [member, *rivals[np.argsort(-change.chances[rivals])[:_RIVALS]].tolist()]
        moves = change.sizes[member] * self.unknowns.directions[:, : self.unknowns.count]
        points = [self.posterior.means[-1] - moves[member] + moves[suspect] for suspect in suspects]
        misfits = accumulator.misfits(points, at)
        best = 1 + int(misfits[1:].argmin())
        if misfits[0] < misfits[best] - _CLEAR_LEAD:
            return True
        if misfits[best] < misfits[0] - _CLEAR_LEAD:
            accumulator.move_to(points[best], at, go_over=True)
            self._converge(shaken)
        self._in_doubt = True
        return False

    def _new_large_loss(self, posterior: Posterior) -> Change | None:
        young = self.accumulator.seen - _RESTLESS_HOPS * self.accumulator.hop
        for change in posterior.changes:
            at, direction = change.jump
            if (
                at >= young
                and direction in self.unknowns.stiffnesses
                and change.sizes[direction] < -GRAVE_DROP
            ):
                return change
        return None

    def _note_shaking(self, samples: Floats) -> None:
        variances = samples.var(axis=0)
        if (variances > _SHAKING * self._usual_variances).mean() > 0.5:
            self._shaken_until = self.accumulator.seen + _RESTLESS_HOPS * self.accumulator.hop
            self._update_at = self.accumulator.seen
        moved = self._usual_variances + (variances - self._usual_variances) / _USUAL_HOPS
        self._usual_variances = np.where(
            np.isnan(moved), np.fmax(self._usual_variances, variances), moved
        )

    def _fails_score_test(self) -> bool:
        """Whether the last hop alone speaks clearly against the posterior."""
        last = self.accumulator.change_points.segments[-1]
        score = last.information_vector - last.information @ self.posterior.means[-1]
        return bool((score**2 > _SURPRISING_SCORE * last.information.diagonal() + 1e-9).any())

    def _distance_to(self, posterior: Posterior) -> float:
        """How far the filter is from the posterior, beyond what that itself leaves open."""
        gap = np.abs(posterior.means[-1] - self.accumulator.point)
        return self.unknowns.distance(gap, np.minimum(gap, posterior.stds[-1] / 2))

    def _follow(self, posterior: Posterior) -> bool:
        """Move the filter to the posterior if it is far. Returns whether the evidence changed."""
        accumulator, hop = self.accumulator, self.accumulator.hop
        since = max((change.jump.at for change in posterior.changes), default=0)
        if since > hop and accumulator.seen - since < 2 * hop:
            return False  # too few samples since to find levels from
        if self._drop_wrong_channel(posterior):
            return True
        step = posterior.means[-1] - accumulator.point
        step[self.unknowns.structural :] = 0
        distance = self._distance_to(posterior)
        felt = step @ accumulator.change_points.segments[-1].information @ step > _FELT
        if distance < (_NEAR if felt else _FAR):
            self._settled = True
            return False
        if not self._moves.take(accumulator.seen):
            return False
        step *= min(1.0, _LARGEST_STEP / np.abs(step).max())
        accumulator.move_to(accumulator.point + step, since, go_over=distance > _FAR / 2)
        # Evidence gathered far from where it is now explained, and not gone over, misleads.
        for segment, mean in zip(
            list(accumulator.change_points.segments), posterior.means, strict=True
        ):
            off = self.unknowns.distance(mean, segment.point)
            damping_off = np.abs(mean - segment.point)[self.unknowns.dampings].max()
            if (
                off > _TOO_FAR or damping_off > _DAMPING_TOO_FAR
            ) and segment.point is not accumulator.point:
                accumulator.change_points.void(segment.start, segment.stop)
        return True

    def _drop_wrong_channel(self, posterior: Posterior) -> bool:
        """Leave out for a while a channel whose gain has jumped, if two others remain."""
        accumulator, gains = self.accumulator, self.unknowns.gains
        early = accumulator.seen <= _RESTLESS_HOPS * accumulator.hop
        for change in posterior.changes:
            at, direction = change.jump
            wrong = abs(change.sizes[direction]) - 3 * change.stds[direction] > _WRONG_GAIN
            # Early on, a model that is far off looks the same.
            if direction in gains and wrong and not early and len(accumulator.channels) > 2:
                rest = round(_DISTRUST_SECONDS * self.unknowns.plant.sample_rate)
                self.distrusted_until[direction - gains[0]] = accumulator.seen + rest
                accumulator.change_points.void(at - accumulator.hop)
                return True
        return False

    def start_from(self, mean: Floats, covariance: Floats) -> None:
        """Begin with what an earlier run knew, before any samples."""
        self._from_design = False
        drift = self.unknowns.drift * thresholds.BREAK_TIME * self.unknowns.plant.sample_rate
        self.accumulator.change_points.start_from(mean, covariance + drift)
        self.accumulator.start_at(mean, ())
        self.posterior = self.accumulator.change_points.smooth()
