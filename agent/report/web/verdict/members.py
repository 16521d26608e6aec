"""What can be said of each member's stiffness."""

from dataclasses import dataclass
from typing import Literal, get_args

from agent.pipeline.results import Summary
from agent.site.places import name_member, storey_of
from agent.site.schema import Site

# The most worrying first. A candidate is a member that a latched finding may be in.
State = Literal["lost", "candidate", "suspect", "unknown", "steady"]


@dataclass(frozen=True)
class Member:
    """A stiffness. Only a `steady` one may be shown as having no loss."""

    name: str
    place: str  # such as `storey 3`; the name itself where the site file gives no more
    storey: int | None
    state: State
    loss: float  # the latched one, as a fraction of the baseline
    status: str  # in a few words
    detectable: float | None  # the least loss that would be confirmed; 1 if none


def list_members(site: Site, summary: Summary) -> list[Member]:
    """Return the members that are watched or latched, the most worrying first."""
    members = []
    for name in summary.design | summary.detectable | summary.damage:
        place, storey = name_member(site, name), storey_of(site, name)
        detectable = summary.detectable.get(name)
        members.append(Member(name, place, storey, *_assess(summary, name), detectable))
    return sorted(members, key=lambda member: (get_args(State).index(member.state), -member.loss))


def _assess(summary: Summary, name: str) -> tuple[State, float, str]:
    """The estimate's distance from the site file plays no part: that is the model's error."""
    if latched := summary.damage.get(name):
        verb = "may have lost" if latched.or_parameters else "lost"
        return "lost", latched.loss, f"{verb} {100 * latched.loss:.0f} %"
    if any(f and name in f.or_parameters for f in (summary.change, *summary.damage.values())):
        return "candidate", 0.0, "possible place"
    if summary.suspicion and summary.suspicion.parameter == name:
        return "suspect", 0.0, "suspected"
    if summary.baseline is None:
        return "unknown", 0.0, "not watched"
    detectable = summary.detectable.get(name)
    if detectable is not None and not detectable < 1:
        return "unknown", 0.0, "a loss would go unseen"
    settled = summary.verdict in ("no change", "located")
    if not settled or detectable is None or summary.change or summary.suspicion:
        return "unknown", 0.0, "cannot tell"
    return "steady", 0.0, "no loss found"
