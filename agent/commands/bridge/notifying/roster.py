"""Follows each site that has been heard, for what no alarm of its own can tell."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from pydantic import BaseModel

from agent.commands.bridge.notifying.ledger import Ledger
from agent.commands.bridge.notifying.notices import (
    Level,
    Notice,
    duration_text,
    site_name,
    utc_text,
)
from agent.commands.bridge.points import Point
from agent.mqtt.protocol import site_of

MAX_SITES = 10_000
UNHEALTHY_SECONDS = 300.0
_MAX_HOTSPOTS = 1000  # of a site
_AHEAD_SECONDS = 3600.0  # a point from further in the future would stay the newest
_KEEP_SECONDS = 600.0  # between writes of a record in which only the counts move
_REMIND_SECONDS = 86_400.0
_SWITCHES = 6  # from one topic to another, within the time of a silence


class _Record(BaseModel):
    """What is remembered of a site across restarts."""

    emulated: bool = False
    heard: float = 0.0  # UTC
    silent: bool = False
    unhealthy: bool = False
    doubled: bool = False
    counted: dict[str, tuple[float, float]] = {}  # by hot spot: the newest point's UTC, and its s


@dataclass
class _Site:
    record: _Record
    heard_at: float  # this and the other times are monotonic
    kept_at: float = -math.inf
    fell_at: float = -math.inf
    health_utc: float = -math.inf  # of the newest `health` point
    ill_since: float | None = None
    topic: str = ""
    switches: deque[float] = field(default_factory=lambda: deque(maxlen=_SWITCHES))


class Roster:
    """Tells of silence, ill health, fatigue that falls back, and one name on two topics."""

    def __init__(
        self,
        ledger: Ledger,
        tell: Callable[[Notice], None],
        silence_seconds: float,
        clock: Callable[[], float],
        utc: Callable[[], float],
    ) -> None:
        self._ledger, self._tell = ledger, tell
        self._silence_seconds = silence_seconds
        self._clock, self._utc = clock, utc
        self._listening_since = clock()
        self._sites = {
            name: _Site(_Record.model_validate_json(record), clock())
            for name, record in ledger.sites().items()
        }

    def hear(self, topic: str, emulated: bool, points: list[Point]) -> None:
        """Take a message, and its `fatigue` points and the agent's `health` points."""
        name, now = site_of(topic), self._clock()
        if name not in self._sites and len(self._sites) >= MAX_SITES:
            return
        site = self._sites.setdefault(name, _Site(_Record(), now))
        record = site.record
        record.emulated = emulated
        if record.silent:
            record.silent = False
            pause = duration_text(self._utc() - record.heard)
            self._say(name, Level.WARNING, "the gateway is back", f"It was silent for {pause}.")
        site.heard_at, record.heard = now, self._utc()
        self._follow_topic(name, topic)
        for point in points:
            if point.utc < record.heard + _AHEAD_SECONDS:
                follow = (
                    self._follow_health if point.measurement == "health" else self._follow_count
                )
                follow(name, point)
        if now - site.kept_at >= _KEEP_SECONDS:
            self._keep(name)

    def look(self, listening: bool) -> None:
        """Find the silent. Time for which the bridge was not `listening` counts against nobody."""
        now = self._clock()
        if not listening:
            self._listening_since = now
        for name, site in self._sites.items():
            quiet = now - max(site.heard_at, self._listening_since)
            if quiet >= self._silence_seconds and not site.record.silent:
                site.record.silent = True
                body = (
                    f"Nothing has come since {utc_text(site.record.heard)}, so no alarm can.\n"
                    "What to do: Check the gateway's power and its link. If it is running, its "
                    "points wait and follow later."
                )
                self._say(name, Level.WARNING, "the gateway is silent", body)

    def _follow_topic(self, name: str, topic: str) -> None:
        site, now = self._sites[name], self._clock()
        other, site.topic = site.topic or topic, topic
        if other != topic:
            site.switches.append(now)
        recent = sum(now - at < self._silence_seconds for at in site.switches)
        if recent == _SWITCHES and not site.record.doubled:
            site.record.doubled = True
            body = (
                f"Its points come on both {' and '.join(sorted([other, topic]))}, and are mixed.\n"
                "What to do: Stop one gateway, or give it a `site` of its own."
            )
            self._say(name, Level.WARNING, "two gateways have this name", body)
        elif not recent:
            site.record.doubled = False

    def _follow_health(self, name: str, point: Point) -> None:
        site, now = self._sites[name], self._clock()
        if point.utc <= site.health_utc:
            return
        site.health_utc = point.utc
        if not point.numbers.get("problems"):
            site.ill_since = None
            if site.record.unhealthy:
                site.record.unhealthy = False
                self._say(name, Level.INFO, "the gateway is healthy again", "It has no problem.")
        elif site.ill_since is None:
            site.ill_since = now
        elif now - site.ill_since >= UNHEALTHY_SECONDS and not site.record.unhealthy:
            site.record.unhealthy = True
            body = (
                f"It reports: {point.texts.get('problem', 'a problem')}.\n"
                "What to do: Run `structwatch status` on the gateway."
            )
            self._say(name, Level.WARNING, "the gateway is unhealthy", body)

    def _follow_count(self, name: str, point: Point) -> None:
        """A gateway's totals never fall, so a lower one comes from another store."""
        site = self._sites[name]
        counts, hotspot = site.record.counted, point.tags.get("hotspot", "")
        key, seconds = (
            f"{point.tags.get('emulated')}/{hotspot}",
            point.numbers.get("counted_seconds"),
        )
        utc, before = counts.get(key, (-math.inf, 0.0))
        full = key not in counts and len(counts) >= _MAX_HOTSPOTS
        if seconds is None or not math.isfinite(seconds) or point.utc <= utc or full:
            return
        counts[key] = point.utc, seconds
        # With a twin it falls at every other point, and with a new card at every hot spot.
        if seconds < before and self._clock() - site.fell_at >= _REMIND_SECONDS:
            site.fell_at = self._clock()
            body = (
                f"Fatigue at '{hotspot}' now covers {duration_text(seconds)}, and covered "
                f"{duration_text(before)}. The gateway has a new card, an older state, or a twin "
                "with the same name.\nWhat to do: After a new card, restore the server's copy."
            )
            self._say(name, Level.WARNING, "fatigue has fallen back", body)

    def _say(self, name: str, level: Level, what: str, body: str) -> None:
        title = f"{site_name(name, self._sites[name].record.emulated)}: {what}"
        self._tell(Notice(level, title, body))
        self._keep(name)

    def _keep(self, name: str) -> None:
        site = self._sites[name]
        self._ledger.keep_site(name, site.record.model_dump_json())
        site.kept_at = self._clock()
