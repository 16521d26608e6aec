"""Narrates the demo. The first three steps are the emulator's script, the last is the result."""

from dataclasses import replace
from pathlib import Path

from agent.emulation.scenarios import scenario_settings
from agent.emulation.structure import build_structure
from agent.pipeline.results import Summary
from agent.site.schema import Site
from agent.web.view import Step

SITE, SCENARIO = (Path(__file__).with_name(name) for name in ("site.yaml", "scenario.yaml"))

_AWAITED = Step("Alarm", "None so far. structwatch has only the accelerations to go by.", False)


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
            "Gusts sway a moment frame, of which structwatch has only a rough shear model. "
            f"{sensed} give all its motion."
        )
        self._starts = [0.0, quake.start, damage.start]  # s of the world's time
        self.steps = [
            Step("Wind", wind, False),
            Step("Earthquake", f"The ground shakes at up to {quake.peak:g} m/s².", False),
            Step("Damage", f"In the emulator {loss}. The estimator is not told.", False),
            _AWAITED,
        ]

    def advance(self, summary: Summary, origin: float) -> list[Step]:
        """Return the steps newly reached. The stream began at the world's time `origin`."""
        before, now = self.steps, origin + summary.samples / self._rate
        scripted = zip(before, self._starts, strict=False)
        self.steps = [replace(step, reached=now >= start) for step, start in scripted]
        self.steps.append(self._alarm(summary, self._starts[-1] - origin))
        return [
            new for old, new in zip(before, self.steps, strict=True) if new.reached > old.reached
        ]

    def _alarm(self, summary: Summary, damaged_at: float) -> Step:
        raised = [alarm.time for alarm in summary.alarms if alarm.kind == "damage"]
        if not raised:
            return _AWAITED
        delay = raised[0] - damaged_at
        when = f"{delay:.0f} s later" if delay >= 0 else "Before any damage, and so wrongly,"
        found = ", ".join(
            f"storey {name[1:]} with a loss of {100 * member.loss:.0f} %"
            for name, member in summary.damage.items()
        )
        return Step("Alarm", f"{when} structwatch names {found}.", True)
