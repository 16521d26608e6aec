"""Puts a view together from a summary and the charts."""

from dataclasses import replace

import numpy as np

from agent.pipeline.results import Summary
from agent.report.web.tables import list_tables
from agent.report.web.verdict.members import list_members
from agent.report.web.verdict.verdict import judge
from agent.report.web.view import Bars, Chart, Drawing, Extras, Figure, Mark, Shape, View
from agent.site.places import name_motion, title_member
from agent.site.schema import Site

_ORDER = ("Displacement", "Stress", "Loads", "Spectrum", "Stiffness", "Rainflow histogram")
_MOST_HISTOGRAMS = _MOST_MARKS = 50
_MOST_SERIES = 300


def build_view(
    site: Site,
    summary: Summary,
    origin: str,
    charts: list[Chart],
    shape: Shape | None,
    extras: Extras | None,
    drawing: Drawing | None,
) -> View:
    """`origin` says where the samples came from."""
    extras = extras or Extras()
    members = list_members(site, summary)
    drawn, sensed = _along_x(site, shape), {channel.dof for channel in site.channels}
    charts = [
        replace(chart, series=chart.series[:_MOST_SERIES], marks=_marks(chart, summary))
        for chart in (*extras.charts, *charts, *_rainflow(summary))
    ]
    # These charts open on what the verdict speaks of.
    first = {"Stiffness": title_member(site, members[0].name)} if members else {}
    first |= {"Stress": _by_fatigue(summary)[0]} if summary.fatigue else {}
    charts = [replace(chart, first=first.get(chart.title, chart.first)) for chart in charts]
    return View(
        site=site.site,
        origin=origin,
        verdict=judge(site, summary),
        story=extras.story,
        figures=[*_peak(site, shape), *extras.figures],
        shape=drawn,
        storeys=site.structure.kind in ("shear", "bouc-wen", "torsional", "frame"),
        sensed=[i for i, dof in enumerate(drawn.numbers if drawn else (), 1) if dof in sensed],
        members=members,
        charts=sorted(charts, key=lambda c: _ORDER.index(c.title) if c.title in _ORDER else 99),
        tables=list_tables(site, summary, members),
        method=f"Estimator {summary.estimator}: {summary.method}",
        drawing=drawing,
    )


def _along_x(site: Site, shape: Shape | None) -> Shape | None:
    """A building that twists is drawn as seen from one side."""
    if shape is None or site.structure.kind != "torsional":
        return shape
    truth = None if shape.truth is None else shape.truth[:, ::2]
    return Shape(shape.time, shape.estimate[:, ::2], truth, shape.numbers[::2])


def _peak(site: Site, shape: Shape | None) -> list[Figure]:
    if shape is None or not np.isfinite(shape.estimate).any():
        return []
    sway = np.abs(shape.estimate)
    row, dof = np.unravel_index(np.nanargmax(sway), sway.shape)
    place = f"{name_motion(site, 'u', shape.numbers[dof])} at {shape.time[row]:.2f} s"
    label = "Largest displacement" if len(sway) == 1 else "Recent peak"
    return [Figure(label, f"{float(f'{1e3 * sway[row, dof]:.3g}'):g} mm", place)]


def _by_fatigue(summary: Summary) -> list[str]:
    return sorted(summary.fatigue, key=lambda name: -summary.fatigue[name].used_life)


def _rainflow(summary: Summary) -> list[Chart]:
    worst = _by_fatigue(summary)
    shown = set(worst[:_MOST_HISTOGRAMS])
    bars = [Bars(name, t.histogram) for name, t in summary.fatigue.items() if name in shown]
    return [Chart("Rainflow histogram", bars, worst[0], "cycles", "histogram")] if bars else []


def _marks(chart: Chart, summary: Summary) -> list[Mark]:
    if chart.kind == "spectrum":
        modes = [
            Mark("model" if mode.source == "model" else "measured", mode.frequency)
            for mode in summary.modes
        ]
        return modes + [Mark("harmonic", tone) for tone in summary.harmonics]
    if chart.kind == "histogram":
        return []
    events = [Mark("event", event.time, event.time + event.duration) for event in summary.events]
    alarms = [Mark("alarm", a.time) for a in summary.alarms if a.kind in ("damage", "change")]
    return events[-_MOST_MARKS:] + alarms[-_MOST_MARKS:]
