"""Decides which changes of stiffness are damage, and when they are sure enough to be raised."""

import math
from dataclasses import replace

import numpy as np

from estimators.damage.findings import Loss, restore_losses, save_losses
from estimators.state import State
from estimators.tracking.history import CONVINCING, GRAVE_DROP, ONE_MEMBER, Belief, Change
from estimators.tracking.tracker import Conditions
from estimators.tracking.unknowns import Unknowns

# A loss is raised when it exceeds one of these drops by so many standard deviations. The drops are
# what an imperfect model makes of a change in the loads, and what the seasons can do.
_SIGMAS = 4.0
_SUDDEN_DROP = 0.015
_DROP_IF_SHAKEN = 0.1
_GRADUAL_DROP = 0.03
_COMMON_SUDDEN_DROP = 0.05
_COMMON_GRADUAL_DROP = 0.15
# An alarm waits a little, until it can name one member and give its size, but not if it is grave.
_A_RIVAL = 0.02
_PRECISE = 0.01
_PATIENT_HOPS, _GRAVE_HOPS, _LONGEST_WAIT = 30, 4, 120.0  # the last in s
_COMMON_HOPS = 10
_ONE_EVENT = 60.0  # s
_LEARNING_SECONDS = 900.0


def _least_drop(change: Change) -> float:
    direction = change.jump.direction
    return float(-change.sizes[direction] - _SIGMAS * change.stds[direction])


class Judge:
    """Keeps the baseline and the latched losses.

    A sudden loss is measured against what was known just before it, which at the start is the
    design and its uncertainty. A gradual one is measured against the baseline, once that is learnt.
    """

    def __init__(self, unknowns: Unknowns, hop: int) -> None:
        self._unknowns, self._hop = unknowns, hop
        self._rate = unknowns.plant.sample_rate
        self._names = [parameter.name for parameter in unknowns.plant.parameters]
        self.losses: dict[str, Loss] = {}
        self._baseline = np.empty((2, 0))  # each stiffness's logarithm and that one's variance
        self._learnt = 0  # samples towards the baseline
        self._ignore_before = 0  # the sample of the last new baseline
        self._suspected_at = np.full(len(unknowns.directions), -1)  # samples

    @property
    def has_baseline(self) -> bool:
        return bool(self._baseline.size)

    @property
    def is_waiting(self) -> bool:
        """Whether a loss is suspected and not yet raised."""
        return bool((self._suspected_at >= 0).any())

    def count_evidence(self, samples: int) -> None:
        self._learnt += samples

    def judge(self, belief: Belief, conditions: Conditions) -> list[Loss]:
        """Return the losses that are newly raised."""
        now, settled, hears_tone, shaken = conditions
        raised, suspected_at = [], np.full_like(self._suspected_at, -1)
        changes = self._joined(belief.changes)
        for change in changes:
            direction = change.jump.direction
            if change.jump.at < self._ignore_before or not self._is_loss(change, changes):
                continue
            if self._update_known(change):
                continue
            # Between members that cannot be told apart the lead changes by chance.
            earlier = self._suspected_at[(self._suspected_at >= 0) & (change.chances >= _A_RIVAL)]
            first = int(earlier.min(initial=now))
            in_doubt = hears_tone or (shaken and _least_drop(change) < _DROP_IF_SHAKEN)
            trusted = settled and (not in_doubt or now - first > _LONGEST_WAIT * self._rate)
            if trusted and change.odds > CONVINCING and self._is_ripe(change, first, now):
                raised += self._raise_sudden(change, now)
            else:
                suspected_at[direction] = first
        self._suspected_at = suspected_at
        if settled and not (hears_tone or shaken or self.is_waiting or belief.unexplained > 4):
            if self.has_baseline:
                raised += self._raise_gradual(belief, now)
            elif self._learnt >= _LEARNING_SECONDS * self._rate:
                self._take_baseline(belief)
        return raised

    def acknowledge(self) -> None:
        self.losses = {name: replace(loss, acknowledged=True) for name, loss in self.losses.items()}

    def forget(self, now: int) -> None:
        """Clear the losses, and learn a new baseline from sample `now`."""
        self.losses, self._baseline = {}, np.empty((2, 0))
        self._learnt, self._ignore_before = 0, now

    def _joined(self, changes: list[Change]) -> list[Change]:
        """Take a member's jumps within one event for one."""
        joined: list[Change] = []
        for change in changes:
            at, direction = change.jump
            for index, first in enumerate(joined):
                if (
                    first.jump.direction == direction
                    and at - first.jump.at < _ONE_EVENT * self._rate
                ):
                    sizes, stds = first.sizes + change.sizes, np.hypot(first.stds, change.stds)
                    joined[index] = replace(first, sizes=sizes, stds=stds)
                    break
            else:
                joined.append(change)
        return joined

    def _members(self, direction: int) -> list[str]:
        moved = self._unknowns.directions[direction] * self._unknowns.common
        return [self._names[index] for index in np.flatnonzero(moved)]

    def _is_loss(self, change: Change, changes: list[Change]) -> bool:
        at, direction = change.jump
        members = self._members(direction)
        is_common = len(members) == len(self._unknowns.stiffnesses)
        if not members or _least_drop(change) <= (
            _COMMON_SUDDEN_DROP if is_common else _SUDDEN_DROP
        ):
            return False
        # Damage does not heal.
        later = [c for c in changes if c.jump.direction == direction and c.jump.at > at]
        return bool(sum(c.sizes[direction] for c in later) < -change.sizes[direction] / 2)

    def _update_known(self, change: Change) -> bool:
        """If this jump has been raised, bring its size up to date and return True."""
        direction = change.jump.direction
        known = [self.losses.get(member) for member in self._members(direction)]
        if not all(loss and change.jump.at < loss.raised for loss in known):
            return False
        for loss in known:
            if (
                loss
                and loss.began is not None
                and abs(loss.began - change.jump.at) <= loss.raised - loss.began
            ):
                self.losses[loss.member] = loss.resized(
                    -change.sizes[direction], change.stds[direction]
                )
        return True

    def _is_ripe(self, change: Change, suspected: int, now: int) -> bool:
        direction = change.jump.direction
        structural = [index for index in range(len(change.chances)) if self._members(index)]
        if change.chances[structural].sum() < ONE_MEMBER:
            return False  # it may still be a sensor
        grave = -change.sizes[direction] > GRAVE_DROP
        sized = change.stds[direction] < _PRECISE and now > suspected
        # The first moments of one member's grave loss can look like a smaller loss in all.
        if len(self._members(direction)) > 1 and now - suspected < _COMMON_HOPS * self._hop:
            return False
        if change.chances[direction] > ONE_MEMBER and (grave or sized):
            return True
        hops = _GRAVE_HOPS if grave else _PATIENT_HOPS
        took = suspected - change.jump.at
        return bool(
            now - suspected >= max(hops * self._hop, min(2 * took, _LONGEST_WAIT * self._rate))
        )

    def _raise_sudden(self, change: Change, now: int) -> list[Loss]:
        likely = [int(d) for d in np.argsort(-change.chances) if change.chances[d] >= _A_RIVAL]
        raised: dict[str, Loss] = {}
        for direction in (d for d in likely if change.sizes[d] < 0):
            rivals = [m for other in likely if other != direction for m in self._members(other)]
            for member in self._members(direction):
                others = tuple(dict.fromkeys(rival for rival in rivals if rival != member))
                loss = Loss(member, 0, 0, 0, now, change.jump.at, others, self._loss_of(member))
                raised.setdefault(
                    member, loss.resized(-change.sizes[direction], change.stds[direction])
                )
        self.losses |= raised
        return list(raised.values())

    def _loss_of(self, member: str) -> float:
        return self.losses[member].loss if member in self.losses else 0.0

    def _known_drops(self) -> list[float]:
        return [-math.log1p(-self._loss_of(self._names[i])) for i in self._unknowns.stiffnesses]

    def _take_baseline(self, belief: Belief) -> None:
        stiffnesses = self._unknowns.stiffnesses
        intact = belief.state[stiffnesses] + self._known_drops()
        self._baseline = np.array([intact, belief.covariance.diagonal()[stiffnesses]])

    def _raise_gradual(self, belief: Belief, now: int) -> list[Loss]:
        stiffnesses = self._unknowns.stiffnesses
        drops = self._baseline[0] - belief.state[stiffnesses]
        stds = np.sqrt(self._baseline[1] + belief.covariance.diagonal()[stiffnesses])
        fresh = drops - self._known_drops()
        # What most members share is taken for weather, up to what weather can do.
        shared = float(np.sort(fresh)[(len(fresh) - 1) // 2])
        weather = shared if shared < _COMMON_GRADUAL_DROP else 0.0
        raised = []
        for place in np.flatnonzero(fresh - weather - _SIGMAS * stds > _GRADUAL_DROP):
            member = self._names[stiffnesses[place]]
            loss = Loss(member, 0, 0, 0, now, None).resized(drops[place] - weather, stds[place])
            self.losses[member] = loss
            raised.append(loss)
        return raised

    def save_learnt(self) -> State:
        losses = {name: replace(loss, raised=-1, began=None) for name, loss in self.losses.items()}
        return save_losses(losses) | {"baseline": self._baseline, "learnt": np.array(self._learnt)}

    def save(self) -> State:
        times = {"ignore_before": np.array(self._ignore_before), "suspected_at": self._suspected_at}
        return self.save_learnt() | save_losses(self.losses) | times

    def restore(self, state: State) -> None:
        self.losses = restore_losses(state)
        self._baseline, self._learnt = state["baseline"], int(state["learnt"])
        self._ignore_before = int(state.get("ignore_before", 0))
        self._suspected_at = state.get("suspected_at", self._suspected_at)
