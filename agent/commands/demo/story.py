"""Narrates the demo. The first steps are the emulator's script; the others are findings."""

from dataclasses import replace
from pathlib import Path

from agent.emulation.scenarios import scenario_settings
from agent.emulation.schema import ScenarioSettings
from agent.emulation.structure import build_structure
from agent.pipeline.results import Alarm, Summary
from agent.report.web.view import Step
from agent.site.places import name_member
from agent.site.schema import Site
from estimators.damage.findings import Kind


def demo_files(structure: str) -> tuple[Path, Path]:
    """Return the site file and the scenario of the `building`, the `bridge` or the `tower`."""
    folder = Path(__file__).parent / ("" if structure == "building" else structure)
    return folder / "site.yaml", folder / "scenario.yaml"


SITE, SCENARIO = demo_files("building")

# One step tells of the latest finding of each pair.
_FINDINGS = ((Kind.SUSPECT, Kind.CLEARED), (Kind.CHANGE, Kind.DAMAGE))


class Story:
    """Follows the time of the results, so that it tells what the charts show."""

    def __init__(self, site: Site, scenario: Path = SCENARIO) -> None:
        self._site, settings = site, scenario_settings(site, scenario)
        (damage,) = settings.damage
        loss = f"In the emulator {word_loss(site, settings)}. The estimator is not told."
        script = [*_opening(site, settings), (damage.start, "Damage", loss)]
        self._starts = [start for start, _, _ in script]  # s of the world's time
        self.steps = [
            *(Step(title, text, False) for _, title, text in script),
            Step("Suspicion", "None so far. structwatch goes by the accelerations alone.", False),
            Step("Alarm", "None so far. A change must last before it is confirmed.", False),
        ]

    def advance(self, summary: Summary, origin: float) -> list[Step]:
        """Return the steps that are news. The stream began at the world's time `origin`."""
        before, now = self.steps, origin + summary.samples / self._site.sample_rate
        scripted = zip(before, self._starts, strict=False)
        self.steps = [replace(step, reached=now >= start) for step, start in scripted]
        for kinds, step in zip(_FINDINGS, before[len(self._starts) :], strict=True):
            raised = [alarm for alarm in summary.alarms if alarm.kind in kinds]
            self.steps.append(self._tell(raised[-1], summary, origin) if raised else step)
        return [
            new
            for old, new in zip(before, self.steps, strict=True)
            if new.reached and (not old.reached or new.title != old.title)
        ]

    def _tell(self, alarm: Alarm, summary: Summary, origin: float) -> Step:
        delay = origin + alarm.time - self._starts[-1]
        when = f"{delay:.0f} s after the damage," if delay >= 0 else "Before any damage,"
        if alarm.kind == Kind.SUSPECT:
            member = str(alarm.details.get("parameter", ""))
            what = name_member(self._site, member) if member else "a change"
            title, deed = "Suspicion", f"suspects {what}, and waits to see whether that lasts"
        elif alarm.kind == Kind.CLEARED:
            title, deed = "Cleared", "withdraws its suspicion"
        elif alarm.kind == Kind.CHANGE:
            title, deed = "Change", "confirms that the structure has changed, but cannot say where"
        else:
            found = ", ".join(
                f"{name_member(self._site, name)} with a loss of {100 * member.loss:.0f} %"
                for name, member in summary.damage.items()
            )
            title, deed = "Alarm", f"names {found}"
        return Step(title, f"{when} structwatch {deed}.", True)


def _opening(site: Site, settings: ScenarioSettings) -> list[tuple[float, str, str]]:
    """Return the start in s, the title and the text of each step before the damage."""
    sensed = f"{len(site.channels)} accelerometers"
    if site.structure.kind == "beam":
        text = "Lorries and cars cross a girder whose bearings have partly seized. structwatch has "
        return [(0.0, "Traffic", f"{text}its drawings and {sensed}, and no strain gauge.")]
    if site.structure.kind == "tower":
        text = "Gusts bend a mast on a soft footing. structwatch takes it for clamped, and has "
        return [(0.0, "Wind", f"{text}{sensed}, which also feel it lean.")]
    quake = next(load for load in settings.loads if load.kind == "earthquake")
    text = f"Gusts sway a moment frame. structwatch has a rough shear model of it, and {sensed}"
    return [
        (0.0, "Wind", f"{text} for {site.structure.dofs} floors."),
        (quake.start, "Earthquake", f"The ground shakes at up to {quake.peak:g} m/s²."),
    ]


def word_loss(site: Site, settings: ScenarioSettings) -> str:
    """Return a clause on the scenario's one loss."""
    (damage,) = settings.damage
    member, share = damage.parameter, f"{100 * damage.loss:.0f} %"
    if settings.structure.frame is None:
        return f"{name_member(site, member)} loses {share} of its stiffness"
    intact = build_structure(site, settings.actual, settings.structure)
    left = (
        intact.scaled({member: 1 - damage.loss}).parameters()[member] / intact.parameters()[member]
    )
    return (
        f"the columns of storey {member[1:]} lose {share} of their stiffness, which is "
        f"{100 * (1 - left):.0f} % of the storey's"
    )
