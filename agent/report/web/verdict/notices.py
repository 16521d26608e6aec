"""The list of alarms, each in the colour of what has become of it."""

from dataclasses import dataclass

from agent.pipeline.findings import word_members
from agent.pipeline.results import Alarm, Change, MemberLoss, Summary
from agent.report.web.verdict.findings import Level
from agent.report.web.verdict.members import Member
from agent.report.web.verdict.wording import capitalised, word_shift, word_time
from agent.site.places import open_with_member, own_stiffness
from agent.site.schema import Site

_FOREMOST = ("damage", "change", "fatigue", "suspicion", "sensor")
# A suspicion and its end are read together.
_GROUPS = {"suspect": "suspicion", "cleared": "suspicion"}
_NEW_BASELINE = "Cleared by a new baseline."
_SEQUELS = {
    "damage": "A damage alarm followed.",
    "change": "A change alarm followed.",
    "cleared": "It was cleared later.",
}


@dataclass(frozen=True)
class Notice:
    """An alarm or a warning, as it is listed."""

    level: Level
    label: str
    text: str


def list_alarms(site: Site, summary: Summary, members: list[Member], most: int) -> list[Notice]:
    """Findings come first, and of each kind the latest `most` in order of time."""
    groups: dict[str, list[Alarm]] = {group: [] for group in _FOREMOST}
    for alarm in sorted(summary.alarms, key=lambda alarm: alarm.time):
        groups.setdefault(_GROUPS.get(alarm.kind, alarm.kind), []).append(alarm)
    earlier = {
        "damage": _earlier_losses(site, summary, members, groups["damage"][-most:]),
        "change": [] if groups["change"] else _earlier_change(site, summary.change),
    }
    suspicions = groups["suspicion"]
    pending = suspicions[-1] if suspicions and suspicions[-1].kind == "suspect" else None
    if summary.suspicion and not pending:
        earlier["suspicion"] = [Notice("caution", "Suspected earlier", summary.suspicion.message)]
    notices = []
    for group, alarms in groups.items():
        notices += earlier.get(group, [])
        if len(alarms) > most:
            text = f"{len(alarms) - most} earlier ones are not listed here."
            notices.append(Notice("neutral", capitalised(group), text))
        notices += [_notice(summary, alarm, alarm is pending) for alarm in alarms[-most:]]
    return notices


def _earlier_losses(
    site: Site, summary: Summary, members: list[Member], listed: list[Alarm]
) -> list[Notice]:
    """A latched loss outlives its alarm."""
    named = {alarm.details.get("parameter") for alarm in listed}
    notices = []
    for member in members:
        if (loss := summary.damage.get(member.name)) and member.name not in named:
            text = (
                f"{open_with_member(site, member.name)} {member.status} of "
                f"{own_stiffness(site, member.name)} (95 % interval "
                f"{100 * loss.loss_low:.1f} to {100 * loss.loss_high:.1f} %)."
            )
            if loss.or_parameters:
                rivals = word_members(site, loss.or_parameters, "or")
                text += f" The sensors cannot tell it from {rivals}."
            notices.append(_latched(loss, "Damage found earlier", text))
    return notices


def _earlier_change(site: Site, change: Change | None) -> list[Notice]:
    if change is None:
        return []
    text = f"The structure has changed: {word_shift(change.frequency_shift)}."
    if change.or_parameters:
        text += f" It is most like a loss in {word_members(site, change.or_parameters, 'or')}."
    return [_latched(change, "Change found earlier", text)]


def _notice(summary: Summary, alarm: Alarm, latest_suspicion: bool) -> Notice:
    label, text = f"{capitalised(alarm.kind)} {word_time(alarm.time)}", alarm.message
    match alarm.kind:
        case "damage":
            loss = summary.damage.get(str(alarm.details.get("parameter")))
            if loss:
                return _latched(loss, label, text)
            return Notice("neutral", label, f"{text} {_NEW_BASELINE}")
        case "change":
            if summary.change:
                return _latched(summary.change, label, text)
            ending = _sequel(summary, alarm, "damage") or _NEW_BASELINE
            return Notice("neutral", label, f"{text} {ending}")
        case "suspect":
            if summary.suspicion and latest_suspicion:
                return Notice("caution", label, text)
            # Its own words say that it is not confirmed, which may no longer be so.
            ending = _sequel(summary, alarm, "damage", "change", "cleared")
            return Notice("neutral", label, f"{text} {ending}".rstrip())
        case "cleared":
            return Notice("neutral", label, text)
    return Notice("alarm" if alarm.kind == "fatigue" else "caution", label, text)


def _sequel(summary: Summary, alarm: Alarm, *kinds: str) -> str:
    later = [a for a in summary.alarms if a.kind in kinds and a.time >= alarm.time]
    return _SEQUELS[min(later, key=lambda a: a.time).kind] if later else ""


def _latched(finding: MemberLoss | Change, label: str, text: str) -> Notice:
    if finding.acknowledged:
        return Notice("caution", label, f"{text} Acknowledged.")
    return Notice("alarm", label, text)
