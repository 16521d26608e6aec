"""The monitor's verdict on stiffness, for its card and for the headline."""

from agent.pipeline.results import Summary
from agent.web.verdict.findings import Finding, Level
from agent.web.verdict.members import Member
from agent.web.verdict.wording import capitalised, word_count, word_detectable, word_names

_LEARNING = "While the baseline is being learnt, a loss is found only with data from before it."
_UNWATCHED = "A new loss would go unseen. To watch for one, set estimator: {track: [stiffness]}."


def find_stiffness(summary: Summary, members: list[Member]) -> Finding:
    level, answer, advice = _answer(summary, members)
    notes = [summary.verdict_reason, advice]
    if summary.baseline is None:
        notes.append(_UNWATCHED if not summary.design else "No new alarm can be raised.")
    elif summary.baseline == "learning":
        notes.append(_LEARNING)
    if summary.monitor_failures:
        failures = word_count(summary.monitor_failures, "numerical failure")
        notes.append(f"The monitor recovered from {failures}.")
    return Finding("Stiffness", level, answer, " ".join(filter(None, notes)))


def list_news(summary: Summary, members: list[Member]) -> list[str]:
    """Return a part of the headline for each finding that is latched or pending."""
    parts = []
    if lost := [f"{m.title} {m.status}" for m in members if m.state == "lost"]:
        seen = all(loss.acknowledged for loss in summary.damage.values())
        parts.append(f"damage{', acknowledged' * seen}: {word_names(lost)} of its stiffness")
    if summary.change:
        seen = summary.change.acknowledged
        parts.append(f"the structure has changed, place unknown{', acknowledged' * seen}")
    if summary.suspicion:
        parts.append(f"suspected, not confirmed: {_word_suspicion(summary, members)}")
    return parts


def word_no_news(summary: Summary) -> str:
    """Return the headline's part on stiffness when nothing is latched or pending."""
    if summary.verdict == "no change":
        return "no change in stiffness found"
    return "cannot tell whether stiffness changed" if summary.baseline else "stiffness not watched"


def _word_suspicion(summary: Summary, members: list[Member]) -> str:
    likely = summary.suspicion and summary.suspicion.parameter
    titles = {member.name: member.title for member in members}
    return f"a loss in {titles.get(likely, likely)}" if likely else "a change"


def _answer(summary: Summary, members: list[Member]) -> tuple[Level, str, str]:
    if summary.damage or summary.change:
        return _latched(summary, members)
    if summary.suspicion:
        answer = capitalised(f"{_word_suspicion(summary, members)} is suspected")
        return "caution", answer, "It will be confirmed or cleared as more data come."
    if summary.verdict == "no change":
        return _unchanged(members)
    if summary.baseline is None:
        return "neutral", "Not watched", ""
    return "neutral" if summary.baseline == "learning" else "caution", "Cannot tell", ""


def _latched(summary: Summary, members: list[Member]) -> tuple[Level, str, str]:
    unseen = [loss for loss in summary.damage.values() if not loss.acknowledged]
    change_unseen = summary.change and not summary.change.acknowledged
    places = word_names([m.place for m in members if m.state in ("lost", "candidate")])
    if summary.change:
        places = f"the whole structure, {places} first" if places else "the whole structure"
    if summary.damage and (unseen or not change_unseen):
        worst = members[0]
        place = worst.name if worst.place == worst.name else capitalised(worst.place)
        answer, loss = f"{place} {worst.status}", summary.damage[worst.name]
        note = f"95 % interval {100 * loss.loss_low:.1f} to {100 * loss.loss_high:.1f} %."
    else:
        answer = "Changed, place unknown"
        note = "Added mass, altered supports or a moved sensor can also be the cause."
    if unseen or change_unseen:
        return "alarm", answer, f"{note} Inspect {places}, then run `structwatch acknowledge`."
    return "caution", answer, f"{note} Acknowledged; `structwatch baseline` clears it."


def _unchanged(members: list[Member]) -> tuple[Level, str, str]:
    """Silence is worth only as much as the loss that would have broken it."""
    seen = [m.detectable for m in members if m.detectable is not None and m.detectable < 1]
    blind = [m.name for m in members if m.state != "steady"]
    if all(member.detectable is None for member in members):
        return "neutral", "No change", "How small a loss would have been seen is not known yet."
    notes = []
    if seen:
        least, most = word_detectable(min(seen)), word_detectable(max(seen))
        size = most if least == most else f"{least.removesuffix(' %')} to {most}, by member"
        notes.append(f"The smallest loss that would have been seen is {size}.")
    if blind:
        notes.append(f"A loss in {word_names(blind)} would go unseen.")
    return "neutral" if blind else "clear", "No change", " ".join(notes)
