"""The life of a finding: suspected, and then cleared, or confirmed and latched."""

import json
import math
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

from estimators.numerics.state import State, text_array

_Z_95 = 1.96
_MOST_CONFIRMED = 200


class Kind(StrEnum):
    SUSPECT = "suspect"
    CLEARED = "cleared"
    CHANGE = "change"
    DAMAGE = "damage"


class Source(StrEnum):
    """Where the evidence is from. The values are stored."""

    MODES = "modes"
    INNOVATIONS = "innovations"


@dataclass(frozen=True)
class Suspicion:
    onset: float  # s on the monitor's clock
    raised: float
    member: str | None  # the likely one
    shift: float | None  # of the frequencies' logarithms, if they show it
    held_by: str = ""  # the rival that keeps it from being confirmed
    sources: tuple[str, ...] = ()  # that still hold it
    shown: float = 0.0  # when the modes last showed it


@dataclass(frozen=True)
class Confirmed:
    """One lasting change. A drop is the fall of a stiffness's logarithm."""

    onset: float  # s on the monitor's clock
    raised: float
    source: str
    member: str | None = None  # None while the place is unknown
    drop: float = 0.0
    std: float = 0.0
    shift: float = 0.0  # of the frequencies' logarithms
    rivals: tuple[str, ...] = ()  # members that it may be in, or may just as well be in
    epoch: int | None = None  # of the baseline, that began with it
    acknowledged: bool = False


class Loss(NamedTuple):
    """All that a member has lost, as a fraction of its first stiffness, with a 95 % interval."""

    loss: float
    low: float
    high: float
    acknowledged: bool
    rivals: tuple[str, ...]


class Finding(NamedTuple):
    """News for the user."""

    kind: Kind
    time: float  # s on the monitor's clock
    subject: Suspicion | Confirmed
    why: str = ""  # a suspicion was cleared


@dataclass
class Findings:
    """At most one suspicion, and all confirmed changes since the last new baseline."""

    suspicion: Suspicion | None = None
    confirmed: list[Confirmed] = field(default_factory=list)
    _news: list[Finding] = field(default_factory=list)

    @property
    def losses(self) -> dict[str, Loss]:
        members = dict.fromkeys(each.member for each in self.confirmed if each.member)
        return {member: self._loss_of(member) for member in members}

    @property
    def unplaced(self) -> list[Confirmed]:
        return [each for each in self.confirmed if each.member is None]

    def take_news(self) -> list[Finding]:
        news, self._news = self._news, []
        return news

    def suspect(self, source: Source, suspicion: Suspicion) -> None:
        """Raise `suspicion`, or let `source` join the one that is pending."""
        if (pending := self.suspicion) is None:
            self.suspicion = replace(suspicion, sources=(source,), shown=suspicion.raised)
            self._news.append(Finding(Kind.SUSPECT, suspicion.raised, self.suspicion))
            return
        self.suspicion = replace(pending, sources=tuple(sorted({*pending.sources, source})))
        if source is Source.MODES:
            onset, shift, held_by = suspicion.onset, suspicion.shift, suspicion.held_by
            self.suspicion = replace(
                self.suspicion, onset=onset, shift=shift, held_by=held_by, shown=suspicion.raised
            )

    def withdraw(self, source: Source, now: float, why: str) -> None:
        """Clear the suspicion, unless another source still holds it."""
        if (pending := self.suspicion) is None or source not in pending.sources:
            return
        self.suspicion = replace(pending, sources=tuple(set(pending.sources) - {source}))
        if not self.suspicion.sources:
            self._clear(now, why)

    def confirm(self, change: Confirmed, replacing: Confirmed | None = None) -> None:
        """Latch `change`, perhaps as the place found for an earlier one. It ends the suspicion."""
        if replacing is not None:
            self.confirmed[self.confirmed.index(replacing)] = change
        else:
            self.continue_change(change)
        self._news.append(
            Finding(Kind.DAMAGE if change.member else Kind.CHANGE, change.raised, change)
        )
        if self.suspicion is not None and replacing is None:
            if change.member and self.suspicion.member != change.member:
                self._clear(change.raised, "located")
            self.suspicion = None

    def continue_change(self, change: Confirmed) -> None:
        """Latch `change` with no news, as more of one that has just been raised."""
        if len(self.confirmed) >= _MOST_CONFIRMED:
            self._join_oldest()
        self.confirmed.append(change)

    def revise(self, old: Confirmed, new: Confirmed) -> None:
        """Put a better size in place of the `old`, which is no news."""
        self.confirmed[self.confirmed.index(old)] = new

    def acknowledge(self) -> None:
        self.confirmed = [replace(each, acknowledged=True) for each in self.confirmed]

    def lose_baseline(self, now: float) -> None:
        """Keep what is latched, though the measurements behind it are gone."""
        self.confirmed = [replace(each, epoch=None) for each in self.confirmed]
        if self.suspicion is not None:
            self._clear(now, "baseline")

    def forget(self, now: float) -> None:
        self.lose_baseline(now)
        self.confirmed = []

    def _clear(self, now: float, why: str) -> None:
        if self.suspicion is not None:
            self._news.append(Finding(Kind.CLEARED, now, self.suspicion, why))
        self.suspicion = None

    def _loss_of(self, member: str) -> Loss:
        parts = [each for each in self.confirmed if each.member == member]
        drop, std = sum(p.drop for p in parts), math.hypot(*(p.std for p in parts))
        loss, low, high = (-math.expm1(-max(drop + z * std, 0)) for z in (0, -_Z_95, _Z_95))
        return Loss(loss, low, high, all(p.acknowledged for p in parts), parts[-1].rivals)

    def _join_oldest(self) -> None:
        """Make room by taking the two oldest changes of one place for one."""
        for index, first in enumerate(self.confirmed):
            if later := next(
                (c for c in self.confirmed[index + 1 :] if c.member == first.member), None
            ):
                sums = first.drop + later.drop, math.hypot(first.std, later.std)
                seen = first.acknowledged and later.acknowledged
                shift = first.shift + later.shift
                self.revise(
                    later, replace(later, drop=sums[0], std=sums[1], shift=shift, acknowledged=seen)
                )
                del self.confirmed[index]
                return

    def save(self) -> State:
        suspicion = self.suspicion and asdict(self.suspicion)
        content = {"suspicion": suspicion, "confirmed": [asdict(each) for each in self.confirmed]}
        return {"findings": text_array(json.dumps(content))}

    def restore(self, state: State) -> None:
        content = json.loads(state["findings"].tobytes())
        self.confirmed = [
            Confirmed(**c | {"rivals": tuple(c["rivals"])}) for c in content["confirmed"]
        ]
        if pending := content["suspicion"]:
            self.suspicion = Suspicion(**pending | {"sources": tuple(pending["sources"])})
