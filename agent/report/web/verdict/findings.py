"""An answer of a verdict, and those on fatigue, remaining life and data quality."""

import math
from dataclasses import dataclass
from typing import Literal

from agent.pipeline.results import Summary
from agent.report.web.verdict.wording import (
    capitalised,
    word_band,
    word_count,
    word_damage,
    word_duration,
    word_life,
    word_life_interval,
    word_names,
    word_share,
)
from agent.site.schema import Site

Level = Literal["alarm", "caution", "neutral", "clear"]

_NOTABLE_SHARE = 0.01  # of the samples masked


@dataclass(frozen=True)
class Finding:
    """An answer, and what it rests on."""

    topic: str
    level: Level
    answer: str
    note: str


def find_fatigue(summary: Summary) -> Finding:
    if not summary.fatigue:
        return Finding("Fatigue", "neutral", "Not counted", "The site file has no hot spots.")
    name, total = max(
        summary.fatigue.items(), key=lambda item: (item[1].alarm, item[1].used_life, item[1].damage)
    )
    level: Level = "alarm" if total.alarm or total.used_life >= 1 else "neutral"
    if not total.counted_seconds:
        return Finding("Fatigue", level, "Unknown", f"No valid stress at {name} yet.")
    used = 100 * total.used_life
    answer = f"{used:.3g} %" if used >= 1e-3 or not used else "Under 0.001 %"
    answer += " of life used"
    note = f"At {name}; Miner's sum {word_damage(total)}. "
    if total.band_low is None:
        note += "Slow and static stress is left out."
    else:
        rest = "slower stress is left out" if total.band_low else "slow stress is included"
        note += f"Covers {word_band(total)}: {rest}."
    if total.is_lower_bound:
        answer = f"At least {answer}" if used >= 1e-3 else "Only partly counted"
        note += " What is left out may do most of the damage."
    return Finding("Fatigue", level, answer, note)


def find_life(summary: Summary) -> Finding:
    if unseen := [name for name, total in summary.fatigue.items() if total.is_lower_bound]:
        note = f"Much of the stress at {word_names(unseen)} may be too slow for these sensors."
        return Finding(
            "Remaining life", "caution", "Cannot tell", f"{note} A strain gauge sees it."
        )
    if bursts := [name for name, total in summary.fatigue.items() if total.is_one_burst]:
        note = (
            f"Most of the damage at {word_names(bursts)} came in one short burst. One earthquake, "
            "gust or lorry says nothing of how often that will happen."
        )
        return Finding("Remaining life", "neutral", "Cannot tell", note)
    lives = {
        n: t.remaining_life for n, t in summary.fatigue.items() if t.remaining_life is not None
    }
    if not lives:
        return Finding("Remaining life", "neutral", "Unknown", "No stress has been counted.")
    name = min(lives, key=lives.__getitem__)
    total = summary.fatigue[name]
    counted = word_duration(total.counted_seconds)
    if math.isinf(lives[name]):
        note = f"In {counted} counted. Stronger loads than these may do damage."
    else:
        interval = word_life_interval(total)
        note = f"At {name}, if the {counted} counted are typical. "
        note += f"95 % interval {interval}." if interval else "Too short for an interval."
    level: Level = "neutral" if lives[name] else "alarm"
    return Finding("Remaining life", level, capitalised(word_life(total)), note)


def find_traffic(summary: Summary) -> list[Finding]:
    if summary.passages is None:
        return []
    note = "Vehicles or walkers that stood out. Those that crossed together count as one."
    return [Finding("Traffic", "neutral", word_count(summary.passages, "passage"), note)]


def find_quality(site: Site, summary: Summary) -> Finding:
    if not summary.samples:
        return Finding("Data quality", "neutral", "No data yet", "")
    masked = min(sum(summary.masked.values()) / (summary.samples * len(site.channels)), 1)
    duration = word_duration(summary.samples / site.sample_rate)
    note = f"{duration} of {word_count(len(site.channels), 'channel')} at {site.sample_rate:g} Hz."
    faulty = sorted({str(a.details.get("channel")) for a in summary.alarms if a.kind == "sensor"})
    note += f" Sensor alarm for {word_names(faulty)}." if faulty else ""
    uncovered = max((total.uncovered_share for total in summary.fatigue.values()), default=0)
    note += f" Fatigue lacks {word_share(uncovered)} of the time." if uncovered else ""
    level: Level = "neutral" if summary.warnings else "clear"
    if faulty or max(masked, uncovered) >= _NOTABLE_SHARE:
        level = "caution"
    note += " Read the warnings." if summary.warnings else ""
    answer = f"{word_share(masked)} of samples masked" if masked else "No samples masked"
    return Finding("Data quality", level, capitalised(answer), note)
