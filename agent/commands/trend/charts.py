"""Each frequency of a table with what was expected of it, and against the temperature."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from agent.commands.trend.table import Observations
from agent.report.web.numbers import significant
from agent.report.web.view import Axis, Chart, Curve, Mark, Overlay
from estimators.damage.findings import Kind
from estimators.damage.thresholds import DAY
from estimators.damage.trend import Expected
from estimators.numerics.arrays import Floats

_MOST_POINTS, _MOST_CHARTS = 4000, 8
_Z_95 = 1.96


def trend_charts(
    table: Observations, expected: Mapping[int, Expected], alarms: Sequence[dict[str, Any]]
) -> list[Chart]:
    """`expected` is by the place in `table`. Modes beyond the first few share one chart."""
    along = (table.times - table.times[0]) / DAY if table.timed else table.rows.astype(float)
    along = significant(along, 6)
    axis = Axis("Days from the first row" if table.timed else "Row")
    marks = _marks(dict(zip(table.rows.tolist(), along.tolist(), strict=True)), alarms, along[-1])
    at = list(expected)
    logs, stds = (np.array(values) for values in zip(*expected.values(), strict=True))
    temperatures = np.round(table.temperatures, 2)
    histories, clouds = [], []
    for mode, name in enumerate(table.names):
        frequencies = significant(table.frequencies[:, mode], 5)
        middle, low, high = (
            significant(np.exp(logs[:, mode] + z * stds[:, mode]), 5) for z in (0, -_Z_95, _Z_95)
        )
        known = np.isfinite(middle)
        x = along[at][known]
        edges = np.r_[x, np.nan, x], np.r_[low[known], np.nan, high[known]]
        curves = [_points(along, frequencies)]
        if known.any():
            curves += [Curve("95 % limits", *edges, "truth"), Curve("expected", x, middle[known])]
        histories.append(Overlay(name, axis, Axis("Frequency (Hz)"), curves))
        cloud = [_points(temperatures, frequencies)]
        clouds.append(Overlay(name, Axis("Temperature (°C)"), Axis("Frequency (Hz)"), cloud))
    groups = [[each] for each in histories[:_MOST_CHARTS]] + [histories[_MOST_CHARTS:]]
    charts = [
        Chart(f"Frequency {number}", group, group[0].name, "", "overlay", marks)
        for number, group in enumerate(filter(None, groups), start=1)
    ]
    if np.isfinite(temperatures).any():
        warmth = Overlay(
            "temperature", axis, Axis("Temperature (°C)"), [_points(along, temperatures)]
        )
        charts.append(Chart("Temperature", [warmth], warmth.name, "", "overlay", marks))
        charts.append(Chart("Against the temperature", clouds, clouds[0].name, "", "overlay"))
    return charts


def _points(x: Floats, y: Floats) -> Curve:
    known = np.flatnonzero(np.isfinite(x + y))
    shown = known[:: max(-(-len(known) // _MOST_POINTS), 1)]
    return Curve("measured", x[shown], y[shown], "unknown", "markers")


def _marks(places: dict[int, float], alarms: Sequence[dict[str, Any]], last: float) -> list[Mark]:
    """A suspicion lasts until the next finding."""
    starts = [places[alarm["row"]] for alarm in alarms]
    return [
        Mark("suspicion", start, end) if alarm["kind"] == Kind.SUSPECT else Mark("alarm", start)
        for alarm, start, end in zip(alarms, starts, [*starts[1:], float(last)], strict=False)
        if alarm["kind"] != Kind.CLEARED
    ]
