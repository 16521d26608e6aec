"""Moves findings through their life, on the evidence of the modes and of the innovations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from estimators.damage import thresholds
from estimators.damage.causes import Causes, Location
from estimators.damage.conditions import RECOVERY
from estimators.damage.contrast import Contrasts
from estimators.damage.detection import Detector, Weighed
from estimators.damage.disturbance import disturbance_between
from estimators.damage.features import Features
from estimators.damage.findings import Confirmed, Findings, Source, Suspicion
from estimators.damage.observer import Observer
from estimators.damage.patterns import Patterns
from estimators.numerics.arrays import Floats

_LIKELY = 0.5  # the chance from which a member is mentioned with a suspicion
_WORTH_LISTING = 0.1  # a member's share of all members' chances
_RECOVERED = 0.01  # the share of a softening that is no longer worth allowing for
_EVENT_STRETCHES = 12  # within which a softening shows, if it does
LOOSE_SIZE = 0.25  # the error of a size where the structure is not of the model's form
# On `detectable` there, as a frame's storey loses about half of what its columns do.
_LOOSE_MARGIN = 2.0
_SIGNIFICANT_SIZE = 3.0  # standard deviations


class Model(Protocol):
    """What the judge asks of an `Interpretation`. A table's has no members."""

    epoch: int
    features: Features

    @property
    def is_loose(self) -> bool: ...

    def patterns(self, drops: Floats) -> Patterns: ...


class Judge:
    """Weighs the baseline as it is after one frame."""

    def __init__(
        self, findings: Findings, observer: Observer, model: Model, names: Sequence[str]
    ) -> None:
        """`names` are the members'."""
        self._findings, self._observer, self._model, self._names = findings, observer, model, names
        self._baseline = observer.baseline

    def drops(self, before_epoch: int | None = None) -> Floats:
        """Return each member's located drop since the reference, up to an epoch."""
        drops = np.zeros(len(self._names))
        last = self._baseline.epoch if before_epoch is None else before_epoch - 1
        for each in self._findings.confirmed:
            if each.member in self._names and each.epoch and self._model.epoch < each.epoch <= last:
                drops[self._names.index(each.member)] += each.drop
        return drops

    def look_for_change(self, now: float, ripe_at: int | None) -> int | None:
        """Raise, clear or confirm. `ripe_at` is the age in frames at which the pending change
        could first have been confirmed; the new one is returned."""
        weighed = self._detector(recovering=True).strongest()
        first_sign = weighed
        # Softening by an earthquake is worth a suspicion, though it is expected to pass. Shaking
        # that comes every minute, as a bridge's lorries do, is not.
        left = [s.conditions[RECOVERY][-1] for s in self._baseline.recent[-_EVENT_STRETCHES:]]
        if left[-1] > _RECOVERED and (left[-1] > 2 * min(left) or self._findings.suspicion):
            plain = self._detector(recovering=False).strongest()
            if plain and plain.shift < 0 and not (weighed and weighed.suspicion > 0):
                first_sign = plain._replace(rival="recovery")
        # A large change often comes in stages, or shows in one mode after another.
        lately = now - thresholds.LEARNT_FRAMES * self._observer.follower.seconds
        goes_on = any(c.raised > lately and not c.acknowledged for c in self._findings.unplaced)
        self._suspect(now, None if goes_on else first_sign)
        if not (weighed and weighed.suspicion > 0 and weighed.frames >= thresholds.LASTING_FRAMES):
            return ripe_at if self._findings.suspicion else None
        # A sequential test is decided when the odds first pass. Only the naming may wait.
        if weighed.confirmation <= 0 and (ripe_at is None or weighed.frames < ripe_at):
            return ripe_at

        ripe_at = ripe_at or weighed.frames
        patience = (
            thresholds.LOCATING_FRAMES if ripe_at <= thresholds.LOCATING_FRAMES else 2 * ripe_at
        )
        location = weighed.location
        may_be_named = location.fits and location.chances.sum() > _WORTH_LISTING
        may_be_named &= -np.expm1(2 * weighed.shift) < thresholds.GRAVE_LOSS  # else it cannot wait
        if location.member is None and may_be_named and weighed.frames < patience:
            return ripe_at
        self._observer.begin_epoch(weighed.onset)
        change = Confirmed(weighed.onset, now, Source.MODES, epoch=self._baseline.epoch)
        change = replace(change, shift=weighed.shift)
        if goes_on:
            self._findings.continue_change(change)
        else:
            self._findings.confirm(self._placed(change, location))
        return None

    def measure_again(self, now: float) -> None:
        """Size the recent changes anew, and name their member if that has become possible."""
        recent = self._baseline.recent
        for change in [each for each in self._findings.confirmed if each.source == Source.MODES]:
            if change.epoch is None or not recent[0].epoch < change.epoch <= recent[-1].epoch:
                continue
            location, shift = self._relocate(change.epoch)
            if change.member is None and len(self._findings.unplaced) > 1:
                self._findings.revise(change, replace(change, shift=shift, rivals=()))
            elif change.member is None:
                placed = self._placed(replace(change, shift=shift), location)
                if placed.member is None:
                    self._findings.revise(change, placed)
                else:
                    placed = replace(placed, raised=now, acknowledged=False)
                    self._findings.confirm(placed, replacing=change)
            elif change.member in self._names:
                member = self._names.index(change.member)
                clear = location.drops[member] > _SIGNIFICANT_SIZE * location.stds[member]
                if location.fits and location.chances[member] > _LIKELY and clear:
                    self._findings.revise(change, self._sized(change, location, member))

    def detectable(self) -> dict[str, float]:
        margin = _LOOSE_MARGIN if self._model.is_loose else 1.0
        least = self._detector(recovering=True).detectable(margin)
        return dict(zip(self._names, least.tolist(), strict=False))

    def _suspect(self, now: float, weighed: Weighed | None) -> None:
        pending = self._findings.suspicion
        holds = pending is not None and Source.MODES in pending.sources
        if weighed is None or weighed.suspicion < (thresholds.CLEARED_BELOW if holds else 0):
            since = [s for s in self._baseline.recent if pending and s.stop > pending.shown]
            if sum(stretch.frames for stretch in since) >= thresholds.LASTING_FRAMES:
                self._findings.withdraw(Source.MODES, now, "passed")
            return
        chances = weighed.location.chances
        likely = self._names[int(chances.argmax())] if chances.max(initial=0) > _LIKELY else None
        held_by = weighed.rival if weighed.confirmation < 0 or weighed.rival == "recovery" else ""
        suspicion = Suspicion(weighed.onset, now, likely, weighed.shift, held_by)
        self._findings.suspect(Source.MODES, suspicion)

    def _detector(self, recovering: bool) -> Detector:
        baseline, patterns = self._baseline, self._model.patterns(self.drops())
        contrasts = Contrasts(baseline, self._model.features, patterns.sensitivities, recovering)
        epochs = [stretch.epoch for stretch in baseline.stretches]
        first = max(epochs.index(epochs[-1]) + 1, len(baseline.archive))
        return Detector(contrasts, patterns, self._observer.follower.seconds, first)

    def _relocate(self, epoch: int) -> tuple[Location, float]:
        features, patterns = self._model.features, self._model.patterns(self.drops(epoch))
        contrasts = Contrasts(self._baseline, features, patterns.sensitivities, True, epoch)
        onset = sum(stretch.epoch < epoch for stretch in contrasts.stretches)
        detector = Detector(contrasts, patterns, self._observer.follower.seconds, onset)
        contrast = detector.contrast_at(onset)
        sides = ([s for s in contrasts.stretches if s.epoch == e] for e in (epoch - 1, epoch))
        earlier, later = sides
        if earlier and later:
            disturbance = disturbance_between(earlier, later, contrasts.excursions)
            contrast = disturbance.widened(contrast, features)
        return Causes(contrast, features, patterns).locate(), contrasts.shift(contrast)

    def _placed(self, change: Confirmed, location: Location) -> Confirmed:
        if (member := location.member) is not None:
            return self._sized(
                replace(change, member=self._names[member], rivals=()), location, member
            )
        return replace(change, rivals=tuple(self._names[i] for i in likely_members(location)))

    def _sized(self, change: Confirmed, location: Location, member: int) -> Confirmed:
        drop = float(location.drops[member])
        std = float(np.hypot(location.stds[member], LOOSE_SIZE * drop * self._model.is_loose))
        return replace(change, drop=drop, std=std)


def likely_members(location: Location) -> list[int]:
    """Return those that a change with no place is most like, the likeliest first."""
    chances = location.chances
    listed = np.flatnonzero(chances > _WORTH_LISTING * max(chances.sum(), _LIKELY))
    return sorted(listed.tolist(), key=lambda member: -chances[member])
