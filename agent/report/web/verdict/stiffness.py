"""The monitor's verdict on stiffness, for its card and for the headline."""

from agent.pipeline.results import Summary
from agent.report.web.verdict.findings import Finding, Level
from agent.report.web.verdict.members import Member
from agent.report.web.verdict.wording import capitalised, word_names
from agent.site.places import name_member, open_with_member, own_stiffness
from agent.site.schema import Site

_LEARNING = "While the baseline is being learnt, a loss is found only with data from before it."
_UNSEEN = "On a gateway, structwatch acknowledge then marks this as seen."
_ACKNOWLEDGED = "Acknowledged. After a repair, structwatch baseline clears it."
_UNWATCHED = "A new loss would go unseen. To watch for one, set estimator: {track: [stiffness]}."


def find_stiffness(site: Site, summary: Summary, members: list[Member]) -> Finding:
    """The monitor's own reason comes first; the rest adds only what that does not say."""
    level, answer, advice = _answer(site, summary, members)
    is_answered = summary.verdict == "located" and len(summary.damage) == 1
    notes = [advice] if is_answered else [summary.verdict_reason, advice]
    if summary.baseline is None:
        notes.append(_UNWATCHED if not summary.design else "No new alarm can be raised.")
    elif summary.baseline == "learning" and not (summary.damage or summary.change):
        notes.append(_LEARNING)
    return Finding("Stiffness", level, answer, " ".join(filter(None, notes)))


def list_news(site: Site, summary: Summary, members: list[Member]) -> list[str]:
    """Return a part of the headline for each finding that is latched or pending."""
    parts = []
    if lost := [member for member in members if member.state == "lost"]:
        seen = all(loss.acknowledged for loss in summary.damage.values())
        listed = word_names([f"{member.place} {member.status}" for member in lost])
        whose = own_stiffness(site, lost[-1].name)
        parts.append(f"damage{', acknowledged' * seen}: {listed} of {whose}")
    if summary.change:
        seen = summary.change.acknowledged
        parts.append(f"the structure has changed, place unknown{', acknowledged' * seen}")
    if summary.suspicion:
        parts.append(f"suspected, not confirmed: {_word_suspicion(site, summary)}")
    return parts


def word_no_news(summary: Summary) -> str:
    """Return the headline's part on stiffness when nothing is latched or pending."""
    if summary.verdict == "no change":
        return "no change in stiffness found"
    return "cannot tell whether stiffness changed" if summary.baseline else "stiffness not watched"


def _word_suspicion(site: Site, summary: Summary) -> str:
    likely = summary.suspicion and summary.suspicion.parameter
    return f"a loss in {name_member(site, likely)}" if likely else "a change"


def _answer(site: Site, summary: Summary, members: list[Member]) -> tuple[Level, str, str]:
    if summary.damage or summary.change:
        return _latched(site, summary, members)
    if summary.suspicion:
        return "caution", capitalised(f"{_word_suspicion(site, summary)} is suspected"), ""
    if summary.verdict == "no change":
        return _unchanged(members)
    if summary.baseline is None:
        return "neutral", "Not watched", ""
    return "neutral" if summary.baseline == "learning" else "caution", "Cannot tell", ""


def _latched(site: Site, summary: Summary, members: list[Member]) -> tuple[Level, str, str]:
    unseen = [name for name, loss in summary.damage.items() if not loss.acknowledged]
    change_unseen = summary.change is not None and not summary.change.acknowledged
    answer, notes = "Changed, place unknown", []
    if summary.damage and (unseen or not change_unseen):
        worst = next((member for member in members if member.name in unseen), members[0])
        answer = f"{open_with_member(site, worst.name)} {worst.status}"
        loss = summary.damage[worst.name]
        interval = f"{100 * loss.loss_low:.1f} to {100 * loss.loss_high:.1f} %"
        whose = f" for {worst.place}" * (len(summary.damage) > 1)
        notes.append(f"The 95 % interval{whose} is {interval}.")
    if not (unseen or change_unseen):
        return "caution", answer, " ".join([*notes, _ACKNOWLEDGED])
    if unseen:
        places = [member.place for member in members if member.state in ("lost", "candidate")]
        notes.append(f"Inspect {word_names(places)}.")
    return "alarm", answer, " ".join([*notes, _UNSEEN])


def _unchanged(members: list[Member]) -> tuple[Level, str, str]:
    """Silence is green only where a loss would have broken it."""
    if blind := [member.place for member in members if member.state != "steady"]:
        return "neutral", "No change", f"A loss in {word_names(blind)} could go unseen."
    return "clear", "No change", ""
