"""The monitor's verdict and findings, as InfluxDB's fields and as the lines of `status`."""

import json

from agent.pipeline.findings import word_members
from agent.pipeline.results import Change, MemberLoss, Summary
from agent.report.web.verdict.wording import word_detectable, word_shift
from agent.service.lines import Value
from agent.site.places import name_member
from agent.site.schema import Site
from estimators.numerics.state import State, text_array

# The `parameter` of a change that has no place. No member's name has brackets.
WHOLE_STRUCTURE = "(structure)"
_NOT_WATCHED = "not watched"
_LEVELS = {_NOT_WATCHED: -1, "no change": 0, "cannot tell": 1, "changed": 2, "located": 3}

Fields = dict[str, Value | None]


class Findings:
    """Keeps the names that have ever been latched.

    Alerts read the last point of a series. So a series that has said `latched` must go on, to say
    that it is cleared, even when its member is no longer tracked or in the site file.
    """

    def __init__(self, summary: Summary, saved: State) -> None:
        self._names: set[str] = set(_latched(summary))
        if saved:
            self._names.update(json.loads(saved["names"].tobytes()))

    def save(self) -> State:
        return {"names": text_array(json.dumps(sorted(self._names)))} if self._names else {}

    def damage_fields(self, summary: Summary) -> dict[str, Fields]:
        """Return the fields of each `damage` point, by its `parameter`."""
        latched = _latched(summary)
        self._names.update(latched)
        watched = [*summary.parameters, *summary.detectable, WHOLE_STRUCTURE]
        names = [*(watched if summary.baseline else ()), *sorted(self._names)]
        return {name: _damage_fields(summary, name, latched.get(name)) for name in names}


def verdict_fields(summary: Summary) -> Fields:
    """A run that watches nothing says so, or an old `no change` would stand as the last word."""
    state = summary.verdict or _NOT_WATCHED
    return {
        "state": state,
        "level": _LEVELS[state],
        "reason": summary.verdict_reason,
        "suspect": int(summary.suspicion is not None),
        "monitor_failures": int(summary.monitor_failures),
    }


def describe_findings(site: Site, summary: Summary) -> list[tuple[str, str]]:
    """Return facts for `status`, each under its heading."""
    facts = [("verdict", f"{summary.verdict or _NOT_WATCHED}. {summary.verdict_reason}".strip())]
    for name, loss in summary.damage.items():
        facts.append(("damage", f"{name_member(site, name)}: {loss.loss:.1%} lost{_seen(loss)}"))
    if change := summary.change:
        text = f"the structure has changed, place unknown: {word_shift(change.frequency_shift)}"
        if change.or_parameters:
            text += f", most like a loss in {word_members(site, change.or_parameters, 'or')}"
        facts.append(("change", text + _seen(change)))
    if summary.suspicion:
        facts.append(("suspect", summary.suspicion.message))
    if summary.detectable:
        sizes = (
            f"{name_member(site, name)} {word_detectable(loss) if loss < 1 else 'none'}"
            for name, loss in summary.detectable.items()
        )
        facts.append(("detectable", ", ".join(sizes)))
    if summary.baseline:
        facts.append(("baseline", summary.baseline))
    if summary.monitor_failures:
        facts.append(("monitor", f"numerical failures recovered from: {summary.monitor_failures}"))
    return facts


def _seen(finding: MemberLoss | Change) -> str:
    return ", acknowledged" * finding.acknowledged


def _latched(summary: Summary) -> dict[str, MemberLoss | Change]:
    return {**summary.damage, **({WHOLE_STRUCTURE: summary.change} if summary.change else {})}


def _damage_fields(summary: Summary, name: str, finding: MemberLoss | Change | None) -> Fields:
    fields: Fields = {
        "latched": int(finding is not None),
        "unacknowledged": int(finding is not None and not finding.acknowledged),
        "baseline_learnt": summary.baseline == "learnt",
    }
    if name in summary.detectable:
        fields["detectable"] = float(summary.detectable[name])
    # A change has no size as a loss, and a 0 there would read as no loss.
    sizes = ("frequency_shift",) if name == WHOLE_STRUCTURE else ("loss", "loss_low", "loss_high")
    return fields | {size: float(getattr(finding, size, 0)) for size in sizes}
