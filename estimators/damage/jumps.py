"""Turns the innovations' jumps into findings, where the modes cannot tell or do not object."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from estimators.damage import thresholds
from estimators.damage.baseline import mean_of
from estimators.damage.findings import Confirmed, Findings, Source, Suspicion
from estimators.damage.innovations.witness import Jump, Witness
from estimators.damage.interpretation import EXPLAINED_FREQUENCY, Interpretation
from estimators.damage.observer import Observer

_SAME_EVENT_FRAMES = 3
_AGREE = 0.05  # of a drop: between the innovations and the modes, beyond their errors


@dataclass(frozen=True)
class JumpJudge:
    """Weighs the witness's belief as it is `now`. Times are in s on the monitor's clock."""

    witness: Witness
    findings: Findings
    observer: Observer
    model: Interpretation | None
    origin: float  # of this run's first sample
    now: float

    def hear(self, ignored: int, observe_afresh: Callable[[], None]) -> int | None:
        """Judge the jumps from sample `ignored` on, and return the sample of the first pending one.

        `observe_afresh` is called if a loss has come before the modes had a baseline.
        """
        pending = []
        for jump in self.witness.jumps():
            if jump.at < ignored or self._settle(jump, observe_afresh):
                continue
            if jump.least < thresholds.GRAVE_LOSS and self._modes_can_tell(jump):
                continue
            pending.append(jump.at)
            member = jump.member if jump.is_alone else None
            suspicion = Suspicion(self._onset(jump), self.now, member, None)
            self.findings.suspect(Source.INNOVATIONS, suspicion)
            if not jump.has_lasted:
                self.witness.stay_alert()
        # A jump that was pending at the last stop needs a while to be found again.
        held = self.findings.suspicion
        is_inherited = held and held.raised < self.origin and self.now < self.origin + self._frame
        if not pending and not is_inherited:
            self.findings.withdraw(Source.INNOVATIONS, self.now, "passed")
        return min(pending, default=None)

    def contradicts(self, change: Confirmed) -> bool:
        """Whether the witness's stiffnesses disagree with a `change` that the modes confirmed."""
        if change.member is None:
            return not self.witness.jumps()
        earlier = change.onset - _SAME_EVENT_FRAMES * self._frame - self.origin
        if earlier <= 0 or not self.witness.is_trusted:
            return True
        names = [parameter.name for parameter in self.witness.unknowns.plant.parameters]
        logs = self.witness.at(np.array([earlier * self._rate, np.inf]))[0]
        before, after = logs[:, names.index(change.member)]
        return bool(abs(before - after - change.drop) >= 2 * change.std + _AGREE * change.drop)

    @property
    def _frame(self) -> float:
        return self.observer.follower.seconds

    @property
    def _rate(self) -> float:
        return self.witness.unknowns.plant.sample_rate

    def _onset(self, jump: Jump) -> float:
        return self.origin + jump.at / self._rate

    def _settle(self, jump: Jump, observe_afresh: Callable[[], None]) -> bool:
        """Latch `jump` if it is beyond doubt, and return whether it is now part of a finding."""
        onset, reach = self._onset(jump), _SAME_EVENT_FRAMES * self._frame
        event = [c for c in self.findings.confirmed if c.onset - reach < onset < c.raised]
        event = [each for each in event if onset < each.onset + reach]
        if known := next((each for each in event if each.member == jump.member), None):
            is_same_jump = abs(known.onset - onset) <= known.raised - known.onset
            if known.source == Source.INNOVATIONS and is_same_jump:
                self.findings.revise(known, replace(known, drop=jump.drop, std=jump.std))
            return True
        modes_can_tell = self._modes_can_tell(jump)
        grave = modes_can_tell or jump.was_shaken
        needed = thresholds.GRAVE_LOSS if grave else thresholds.CLEAR_LOSS
        is_sure = jump.is_alone and jump.has_lasted and jump.least > needed
        if not is_sure or (modes_can_tell and not self._modes_agree(onset)):
            return bool(event)

        change = Confirmed(onset, self.now, Source.INNOVATIONS, jump.member, jump.drop, jump.std)
        if event:
            unplaced = next((each for each in event if each.member is None), None)
            self.findings.confirm(replace(change, epoch=event[0].epoch), replacing=unplaced)
        elif modes_can_tell:
            self.observer.begin_epoch(onset)
            self.findings.confirm(replace(change, epoch=self.observer.baseline.epoch))
        else:
            self.findings.confirm(change)
            self.findings.lose_baseline(self.now)
            observe_afresh()
        return True

    def _modes_can_tell(self, jump: Jump) -> bool:
        """Whether they were measured for long enough before `jump`."""
        onset = self._onset(jump)
        before = sum(s.frames for s in self.observer.baseline.stretches if s.stop <= onset)
        return before >= thresholds.LOCATING_FRAMES

    def _modes_agree(self, onset: float) -> bool:
        """Whether the frames since `onset` show no mode that the innovations' model lacks."""
        if self.now - onset < thresholds.LASTING_FRAMES * self._frame:
            return False
        since = [stretch for stretch in self.observer.baseline.recent if stretch.start >= onset]
        if not since or self.model is None:
            return True
        mean, ours = mean_of(since), self.model.tie.measured
        ours = ours[2 * mean.counts[0, ours] > mean.frames]
        modelled = np.log(self.witness.plant_at(np.inf).structure.frequencies)
        errors = np.abs(mean.log_frequencies[ours, None] - modelled).min(axis=1)
        return bool((errors < EXPLAINED_FREQUENCY).all())
