"""Narrates the demo. The first three steps are the emulator's script; the others are findings."""

from dataclasses import replace
from pathlib import Path

from agent.emulation.scenarios import scenario_settings
from agent.emulation.structure import build_structure
from agent.pipeline.results import Alarm, Summary
from agent.report.web.view import Step
from agent.site.schema import Site
from estimators.damage.findings import Kind

SITE, SCENARIO = (Path(__file__).with_name(name) for name in ("site.yaml", "scenario.yaml"))

# One step tells of the latest finding of each pair.
_FINDINGS = ((Kind.SUSPECT, Kind.CLEARED), (Kind.CHANGE, Kind.DAMAGE))


class Story:
    """Follows the time of the results, so that it tells what the charts show."""

    def __init__(self, site: Site) -> None:
        self._rate = site.sample_rate
        scenario = scenario_settings(site, SCENARIO)
        quake = next(load for load in scenario.loads if load.kind == "earthquake")
        (damage,) = scenario.damage
        sensed = f"{len(site.channels)} accelerometers for {site.structure.dofs} floors"
        intact = build_structure(site, scenario.actual, scenario.structure)
        damaged = intact.scaled({damage.parameter: 1 - damage.loss})
        left = damaged.parameters()[damage.parameter] / intact.parameters()[damage.parameter]
        loss = (
            f"the columns of storey {damage.parameter[1:]} lose {100 * damage.loss:.0f} % of their "
            f"stiffness, which is {100 * (1 - left):.0f} % of the storey's"
        )
        wind = (
            f"Gusts sway a moment frame. structwatch has a rough shear model of it, and {sensed}."
        )
        self._starts = [0.0, quake.start, damage.start]  # s of the world's time
        self.steps = [
            Step("Wind", wind, False),
            Step("Earthquake", f"The ground shakes at up to {quake.peak:g} m/s².", False),
            Step("Damage", f"In the emulator {loss}. The estimator is not told.", False),
            Step("Suspicion", "None so far. structwatch goes by the accelerations alone.", False),
            Step("Alarm", "None so far. A change must last before it is confirmed.", False),
        ]

    def advance(self, summary: Summary, origin: float) -> list[Step]:
        """Return the steps that are news. The stream began at the world's time `origin`."""
        before, now = self.steps, origin + summary.samples / self._rate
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
            what = f"storey {member[1:]}" if member else "a change"
            title, deed = "Suspicion", f"suspects {what}, and waits to see whether that lasts"
        elif alarm.kind == Kind.CLEARED:
            title, deed = "Cleared", "withdraws its suspicion"
        elif alarm.kind == Kind.CHANGE:
            title, deed = "Change", "confirms that the building has changed, but cannot say where"
        else:
            found = ", ".join(
                f"storey {name[1:]} with a loss of {100 * member.loss:.0f} %"
                for name, member in summary.damage.items()
            )
            title, deed = "Alarm", f"names {found}"
        return Step(title, f"{when} structwatch {deed}.", True)
