"""What a person is told: what happened, where, how much, and what to do."""

import time
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from agent.commands.bridge.points import Point

_LATE_SECONDS = 300.0


class Level(IntEnum):
    """How much a notice matters. The numbers are stored."""

    INFO = 0
    WARNING = 1
    CRITICAL = 2


class Notice(NamedTuple):
    level: Level
    title: str
    body: str


_INSPECT = "Have the structure inspected, then acknowledge the alarm"
# By an alarm's kind: its level, what happened, and what to do.
_KINDS = {
    "damage": (Level.CRITICAL, "loss of stiffness", f"{_INSPECT}."),
    "change": (Level.CRITICAL, "the structure has changed", f"{_INSPECT}. The place is not known."),
    "fatigue": (Level.CRITICAL, "fatigue alarm", "Arrange an inspection of this detail."),
    "event": (Level.WARNING, "strong motion", "Its size follows when it ends."),
    "sensor": (Level.WARNING, "sensor fault", "Check the sensor, its mounting and its cable."),
    "store": (Level.WARNING, "storage fault", "Check the gateway's card and its free space."),
    "twin": (Level.WARNING, "two gateways have this name", "Stop one, or give it its own name."),
    "suspect": (Level.INFO, "possible change", "Nothing yet. It will be confirmed or withdrawn."),
    "cleared": (Level.INFO, "suspicion withdrawn", "Nothing."),
    "clock": (Level.INFO, "the clock stepped", "If it happens again, check the gateway's NTP."),
    "command": (Level.INFO, "command carried out", "Nothing, if this was expected."),
}
_EVENT_SIZES = (
    ("duration", 1, "s"),
    ("peak_acceleration", 1, "m/s²"),
    ("peak_displacement", 1000, "mm"),
    ("peak_drift", 1000, "mm"),
)


def site_name(site: str, emulated: bool) -> str:
    """A trial must never pass for the real structure."""
    return f"{site} (emulated)" if emulated else site


def utc_text(utc: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(utc))


def duration_text(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s"


def alarm_notice(alarm: Point, now: float) -> Notice:
    """Word an `alarm` point that has arrived at the UTC `now`."""
    kind = alarm.tags.get("kind", "unknown")
    subject = alarm.texts.get("place") or alarm.tags.get("subject")
    level, what, advice = _KINDS.get(kind, (Level.WARNING, f"{kind} alarm", "See the dashboard."))
    site = site_name(alarm.tags["site"], alarm.tags.get("emulated") == "true")
    particulars = [subject] if subject else []
    if "loss" in alarm.numbers:
        particulars.append(f"{100 * alarm.numbers['loss']:.0f} %")
    lines = [
        alarm.texts.get("message", what),
        f"Where: {', '.join(filter(None, [site, subject]))}",
        f"When: {_when(alarm.utc, now)}",
        f"What to do: {advice}",
    ]
    title = f"{site}: {what}" + (f" ({', '.join(particulars)})" if particulars else "")
    return Notice(level, title, "\n".join(lines))


def event_notice(event: Point, now: float) -> Notice:
    """Word an `event` point that has arrived at the UTC `now`."""
    site, numbers = (
        site_name(event.tags["site"], event.tags.get("emulated") == "true"),
        event.numbers,
    )
    sizes = [
        f"{name.replace('_', ' ')} {factor * numbers[name]:.3g} {unit}"
        for name, factor, unit in _EVENT_SIZES
        if name in numbers
    ]
    ending = "The gateway stopped during it" if numbers.get("cut_short") else "It has ended"
    lines = [
        f"{ending}: {', '.join(sizes)}.",
        f"Where: {site}",
        f"When: {_when(event.utc, now)}",
        "What to do: Compare these with the structure's limits. Its record is "
        f"{event.texts.get('file', 'on the gateway')}.",
    ]
    return Notice(Level.WARNING, f"{site}: the size of the strong motion", "\n".join(lines))


def _when(utc: float, now: float) -> str:
    if now - utc > _LATE_SECONDS:
        return f"{utc_text(utc)}, {duration_text(now - utc)} before it reached the server"
    if utc - now > _LATE_SECONDS:
        return f"{utc_text(utc)} by the gateway's clock, which is {duration_text(utc - now)} ahead"
    return utc_text(utc)


def digest(notices: Sequence[Notice], room: int) -> tuple[Notice, int]:
    """Join notices into one of about `room` characters. Returns it, and how many it covers.

    If they do not fit whole, their titles are counted. Those that still do not fit, and critical
    ones, which are never shortened, are left for the next message.
    """
    texts = [f"{notice.title}\n{notice.body}\n" for notice in notices]
    if notices[0].level < Level.CRITICAL and len("\n".join(texts)) > room:
        counts: Counter[str] = Counter()
        for notice in notices:
            counted = "\n".join(f"{len(notices)} × {title}" for title in {*counts, notice.title})
            if counts and len(counted) > room:
                break
            counts[notice.title] += 1
        covered, texts = counts.total(), [f"{n} × {title}" for title, n in counts.items()]
    else:
        covered, size = 1, len(texts[0])
        while covered < len(texts) and (size := size + len(texts[covered]) + 1) <= room:
            covered += 1
        texts = texts[:covered]
    worst = max(notices[:covered], key=lambda notice: notice.level)
    if covered == 1:
        return worst, 1
    return Notice(worst.level, f"{worst.title}, and {covered - 1} more", "\n".join(texts)), covered
