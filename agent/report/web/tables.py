"""The page's tables."""

import math
import time

from agent.pipeline.results import Event, Summary, WatchedMode
from agent.report.web.charts.units import parameter_unit
from agent.report.web.verdict.members import Member
from agent.report.web.verdict.wording import (
    word_band,
    word_damage,
    word_detectable,
    word_life,
    word_life_interval,
    word_share,
    word_time,
)
from agent.report.web.view import Table
from agent.site.places import name_member, title_member
from agent.site.schema import Site

_MOST_ROWS = 200
_Z_95 = 1.96
_NONE = "\N{EN DASH}"


def list_tables(site: Site, summary: Summary, members: list[Member]) -> list[Table]:
    tables = [_events(site, summary), _stiffness(site, summary, members), _watched_modes(summary)]
    tables += [_modes(summary), _fatigue(summary)]
    return [_cut(table) for table in tables if len(table.rows) > 1]


def _cut(table: Table) -> Table:
    if len(table.rows) <= _MOST_ROWS + 1:
        return table
    note = f"The first {_MOST_ROWS} of {len(table.rows) - 1}. {table.note}"
    return Table(table.title, table.rows[: _MOST_ROWS + 1], note)


def _number(value: float | None, factor: float = 1.0, place: str = "") -> str:
    return _NONE if value is None else f"{float(f'{factor * value:.3g}'):g}{place}"


def _events(site: Site, summary: Summary) -> Table:
    head = ["Began", "Lasted (s)", "Acceleration (m/s²)", "Displacement (mm)", "Drift (mm)"]
    rows = [
        [
            _began(event),
            f"{event.duration:.0f}",
            _number(event.peak_acceleration, place=f" at {event.peak_channel}"),
            _number(event.peak_displacement, 1e3),
            _number(event.peak_drift, 1e3, f" in storey {event.peak_storey}"),
            _largest_change(site, event, summary),
            event.file,
        ]
        for event in reversed(summary.events)
    ]
    note = "Peaks of each event that has ended, the latest first. A fall here is not an alarm."
    return Table("Events", [[*head, "Largest fall in stiffness", "Record"], *rows], note)


def _began(event: Event) -> str:
    if event.utc is None:
        return word_time(event.time)
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(event.utc))


def _largest_change(site: Site, event: Event, summary: Summary) -> str:
    known = summary.design.keys() & event.before.keys() & event.after.keys()
    if not known:
        return _NONE
    name = min(sorted(known), key=lambda name: event.after[name].value / event.before[name].value)
    before, after = event.before[name], event.after[name]
    change = 100 * (after.value / before.value - 1)
    spread = 100 * _Z_95 * (before.std**2 + after.std**2) ** 0.5 / before.value
    return f"{name_member(site, name)}: {change:+.1f} ± {spread:.1f} %"


def _stiffness(site: Site, summary: Summary, members: list[Member]) -> Table:
    head = ["Member", "Finding", "Detectable loss", "Of design (%)", "95 % interval (%)", "Now"]
    rows = [
        [
            title_member(site, member.name),
            member.status,
            _detectable(member),
            *_estimate(site, summary, member.name),
        ]
        for member in members
    ]
    note = (
        "A loss is measured from the structure's own baseline, and the detectable loss is the "
        "smallest that would be confirmed. Design is the site file's value: a difference from it "
        "that was there from the start is an error of the model, not a loss."
    )
    return Table("Stiffness by member", [head, *rows], note)


def _detectable(member: Member) -> str:
    if member.detectable is None:
        return _NONE
    return word_detectable(member.detectable) if member.detectable < 1 else "none"


def _estimate(site: Site, summary: Summary, name: str) -> list[str]:
    now, design = summary.parameters.get(name), summary.design.get(name)
    if not (now and design and math.isfinite(now.value + now.std)):
        return [_NONE] * 3
    low, high = (100 * max(now.value + z * now.std, 0) / design for z in (-_Z_95, _Z_95))
    value = f"{now.value:.4g} {parameter_unit(site, name)}"
    return [f"{100 * now.value / design:.1f}", f"{low:.1f} to {high:.1f}", value]


def _watched_modes(summary: Summary) -> Table:
    head = ["Baseline (Hz)", "Now (Hz)", "Shift (%)", "Damping (%)", "In the site file"]
    rows = [
        [
            f"{mode.baseline_frequency:.4g}",
            f"{mode.frequency:.4g}",
            f"{100 * (mode.frequency / mode.baseline_frequency - 1):+z.2f}",
            _number(mode.damping, 100),
            _in_model(mode),
            "yes" if mode.explained else "no",
        ]
        for mode in summary.watched_modes
    ]
    note = (
        "The measured modes in which a change is looked for. The model explains a mode if it has "
        "it once its stiffnesses are fitted. One that it does not explain is watched all the same, "
        "and is no sign of damage."
    )
    return Table("Watched modes", [[*head, "Explained by the model"], *rows], note)


def _in_model(mode: WatchedMode) -> str:
    if mode.model_mode is None:
        return "missing"
    return f"mode {mode.model_mode}, {_number(mode.model_frequency, place=' Hz')}"


def _modes(summary: Summary) -> Table:
    rows = [
        [str(m.number or _NONE), f"{m.frequency:.4g}", _number(m.damping, 100), m.source]
        for m in sorted(summary.modes, key=lambda mode: (mode.number or 0, mode.source != "model"))
    ]
    rows += [[_NONE, f"{tone:.4g}", _NONE, "harmonic"] for tone in summary.harmonics]
    note = (
        "A mode from the model is computed from the site file, not measured. "
        "A harmonic is a steady tone, as from a machine."
    )
    return Table("Modes", [["Mode", "Frequency (Hz)", "Damping (%)", "Source"], *rows], note)


def _fatigue(summary: Summary) -> Table:
    head = ["Hot spot", "Miner's sum", "Remaining life", "95 % interval", "Cycles"]
    head += ["Largest range (MPa)", "Band covered", "Time not covered"]
    rows = [
        [name, word_damage(total), word_life(total), word_life_interval(total) or _NONE,
         f"{total.cycles:,.1f}", _number(total.max_range), word_band(total),
         word_share(total.uncovered_share)]
        for name, total in sorted(summary.fatigue.items(), key=lambda item: -item[1].used_life)
    ]  # fmt: skip
    note = (
        "Life ends at a sum of 1. It holds if the loading goes on as it was counted, and is that "
        "of a new detail unless the site file gives an initial_damage."
    )
    return Table("Fatigue by hot spot", [head, *rows], note)
