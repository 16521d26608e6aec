"""How much attention a result needs, and why."""

from collections import Counter
from dataclasses import dataclass

from agent.pipeline.results import Summary
from agent.report.web.verdict.findings import (
    Finding,
    Level,
    find_fatigue,
    find_life,
    find_quality,
    find_traffic,
)
from agent.report.web.verdict.members import list_members
from agent.report.web.verdict.notices import Notice, list_alarms
from agent.report.web.verdict.stiffness import find_stiffness, list_news, word_no_news
from agent.report.web.verdict.wording import capitalised, word_count, word_names
from agent.site.schema import Site

_NOUNS = {"event": "strong-motion event"}
# The summary has the present state of these, which speaks for them.
_WITH_A_STATE = ("damage", "change", "suspect", "cleared", "fatigue")


@dataclass(frozen=True)
class Verdict:
    """What is read first."""

    level: Level
    headline: str
    findings: list[Finding]
    alarms: list[Notice]
    warnings: list[Notice]


def judge(site: Site, summary: Summary, most_of_a_kind: int = 50) -> Verdict:
    """Of each kind of alarm only the latest `most_of_a_kind` are listed; all count."""
    members = list_members(site, summary)
    stiffness, news = find_stiffness(site, summary, members), list_news(site, summary, members)
    findings = [stiffness, find_fatigue(summary), find_life(summary), find_quality(site, summary)]
    findings += find_traffic(summary)
    levels = {finding.level for finding in findings}
    level: Level = stiffness.level
    if "alarm" in levels:
        level = "alarm"
    elif not summary.samples and not news:
        level = "neutral"
    elif "caution" in levels or summary.warnings or _other_alarms(summary):
        level = "caution"
    return Verdict(
        level,
        _headline(summary, news),
        findings,
        list_alarms(site, summary, members, most_of_a_kind),
        [Notice("neutral", "Warning", warning) for warning in summary.warnings],
    )


def _headline(summary: Summary, news: list[str]) -> str:
    parts = list(news)
    if spent := [name for name, t in summary.fatigue.items() if t.alarm or t.used_life >= 1]:
        parts.append(f"fatigue alarm at {word_names(spent)}")
    if not summary.samples:
        return capitalised("; ".join([*parts, "no estimates yet"]))
    counts = _other_alarms(summary)
    parts += [word_count(n, _NOUNS.get(kind, f"{kind} alarm")) for kind, n in counts.items()]
    parts = parts or ["no alarms"]
    if not (news and summary.baseline):
        parts.append(word_no_news(summary))
    if summary.warnings:
        parts.append(word_count(len(summary.warnings), "warning"))
    return capitalised("; ".join(parts))


def _other_alarms(summary: Summary) -> Counter[str]:
    return Counter(alarm.kind for alarm in summary.alarms if alarm.kind not in _WITH_A_STATE)
