"""Which signals the page plots against time, and in which chart."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from agent.pipeline.results import Results
from agent.report.web.charts.units import Scale, channel_scale, parameter_unit, scale_of
from agent.report.web.numbers import significant
from agent.report.web.view import Chart, Series, Trace
from agent.site.places import name_motion, title_member
from agent.site.schema import Site
from estimators.methods.interface import Outputs
from estimators.numerics.arrays import Floats

_MEASURED = "Measured channels"


@dataclass(frozen=True)
class _Signal:
    chart: str
    name: str
    scale: Scale
    column: int


class Signals:
    """Lays estimates, channels and any truth side by side, and makes charts of those columns."""

    def __init__(self, site: Site, outputs: Outputs, with_truth: bool) -> None:
        self._site, self._outputs = site, outputs
        self._signals = list(_list_signals(site, outputs))
        self.truth_start = len(outputs.names) + len(site.channels) if with_truth else None
        self.count = len(outputs.names) * (1 + with_truth) + len(site.channels)
        # The columns of the displacements that are lengths, and the numbers of their dofs.
        self.lengths = [s.column for s in self._signals[: outputs.dofs] if s.scale.unit == "mm"]
        self.numbers = [outputs.dof_numbers[column] for column in self.lengths]
        own = range(len(outputs.names))[outputs.parameter_columns]
        self.parameters = [*own, *(self.truth_start + c for c in own if self.truth_start)]
        top = max(self.numbers, default=0)
        if site.structure.kind == "beam":
            top = min(top, 2)  # the middle of the first span
        letters = {"Displacement": "u", "Velocity": "v"}
        self._first = {chart: name_motion(site, letter, top) for chart, letter in letters.items()}

    def stack(self, results: Results, truth: Floats | None) -> tuple[Floats, Floats]:
        """Return values and standard deviations, each (samples, count)."""
        values = np.hstack([results.mean, results.measured, *([] if truth is None else [truth])])
        std = np.zeros_like(values)
        std[:, : results.std.shape[1]] = results.std
        return values, std

    def charts(self, trace_of: Callable[[int], Trace], design: dict[str, float]) -> list[Chart]:
        """Return the charts, given the trace of each column of `stack` and `Summary.design`."""
        groups: dict[str, list[Series]] = {}
        for signal in (*self._signals, *self._list_parameters(design)):
            factor, estimated = signal.scale.factor, signal.chart != _MEASURED
            truth = None
            if estimated and self.truth_start is not None:
                truth = _plotted(trace_of(self.truth_start + signal.column), factor, False)
            trace = _plotted(trace_of(signal.column), factor, estimated)
            series = Series(signal.name, signal.scale.axis, trace, truth)
            groups.setdefault(signal.chart, []).append(series)
        return [
            Chart(
                title,
                series,
                first=self._first.get(title, series[0].name),
                legend="measured" if title == _MEASURED else "estimate",
            )
            for title, series in groups.items()
        ]

    def _list_parameters(self, design: dict[str, float]) -> Iterator[_Signal]:
        outputs = self._outputs
        for column, name in enumerate(outputs.parameters, outputs.parameter_columns.start):
            if name in design:
                scale = Scale("Stiffness", "% of design", 100 / design[name])
                yield _Signal("Stiffness", title_member(self._site, name), scale, column)
            else:
                scale = Scale("Value", parameter_unit(self._site, name))
                yield _Signal("Other parameters", name, scale, column)


def _list_signals(site: Site, outputs: Outputs) -> Iterator[_Signal]:
    names = outputs.names
    for chart, columns in (
        ("Displacement", outputs.displacement_columns),
        ("Velocity", outputs.velocity_columns),
    ):
        for column, dof in enumerate(outputs.dof_numbers, columns.start):
            name = name_motion(site, names[column][0], dof)
            yield _Signal(chart, name, scale_of(site, chart.lower(), dof), column)
    for column, name in enumerate(outputs.combinations, outputs.combination_columns.start):
        yield _Signal("Stress", name.removeprefix("stress_"), scale_of(site, "stress"), column)
    loads = {
        load.name: scale_of(site, "acceleration" if load.ground else "force", load.dof)
        for load in site.loads
    }
    for column, name in enumerate(outputs.loads, outputs.load_columns.start):
        yield _Signal("Loads", name, loads[name], column)
    for column, name in enumerate(outputs.spring_forces, outputs.spring_force_columns.start):
        yield _Signal("Spring forces", name, scale_of(site, "force"), column)
    for column, channel in enumerate(site.channels, len(names)):
        yield _Signal(_MEASURED, channel.name, channel_scale(site, channel), column)


def _plotted(trace: Trace, factor: float, with_std: bool) -> Trace:
    std = significant(factor * trace.std, 2) if with_std and trace.std is not None else None
    return Trace(np.round(trace.x, 5), significant(factor * trace.value, 5), std, trace.thinned)
