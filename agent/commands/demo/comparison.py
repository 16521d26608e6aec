"""Holds the estimates against the emulated truth. Nothing here flows back to the estimator."""

from collections import deque

import numpy as np

from agent.emulation.readings import Readings
from agent.pipeline.results import Results, Summary
from agent.report.web.view import Chart, Figure, Series, Trace
from agent.site.schema import Site
from emulator.world import World
from estimators.fatigue.counter import FatigueCounter
from estimators.methods.interface import Outputs
from estimators.numerics.arrays import Floats

_HISTORY = 2000  # points of damage against time


class Comparison:
    """Errors of displacement, stress and fatigue over all results so far."""

    def __init__(self, site: Site, outputs: Outputs, world: World) -> None:
        self._site = site
        self._outputs = outputs
        self._world = world
        self._readings = Readings(site)
        self._counters = {spot.name: FatigueCounter(spot.curve.build()) for spot in site.hotspots}
        self._error_squares = np.zeros(len(outputs.names))
        self._truth_squares = np.zeros(len(outputs.names))
        self._damages = {name: deque[tuple[float, ...]](maxlen=_HISTORY) for name in self._counters}

    def add(self, results: Results, origin: float, summary: Summary) -> Floats:
        """Return the truth of `results.mean`, whose stream began at the world's time `origin`.

        `summary` is the pipeline's, just after it gave `results`.
        """
        times = (results.start + np.arange(len(results))) / self._site.sample_rate
        state = self._world.truth(origin + times)
        stress = np.column_stack([*self._readings.stress(state).values()])
        loads = [state.loads[name] for name in self._outputs.loads]
        ideal = np.full(len(times), np.nan)  # a support that is truly pinned has no spring
        tracked = [state.parameters.get(name, ideal) for name in self._outputs.parameters]
        motion = (
            values[:, : self._outputs.dofs] for values in (state.displacement, state.velocity)
        )
        truth = np.column_stack([*motion, *loads, stress, *tracked])
        self._error_squares += np.nansum((results.mean - truth) ** 2, axis=0)
        self._truth_squares += np.sum(truth**2, axis=0, where=np.isfinite(results.mean))
        for (name, counter), series in zip(self._counters.items(), stress.T, strict=True):
            counter.add(np.ascontiguousarray(series))
            self._damages[name].append((times[-1], summary.fatigue[name].damage, counter.damage))
        return truth

    def error(self, columns: slice) -> float:
        """Return the RMS error over the RMS of the truth, or NaN before the first estimate."""
        truth = self._truth_squares[columns].sum()
        return float(np.sqrt(self._error_squares[columns].sum() / truth)) if truth else np.nan

    def totals(self) -> dict[str, object]:
        """Return the comparison as `summary.json` gives it."""
        return {
            "displacement_error": self.error(self._outputs.displacement_columns),
            "stress_error": self.error(self._outputs.combination_columns),
            "damage": {name: counter.damage for name, counter in self._counters.items()},
        }

    def figures(self) -> list[Figure]:
        if not self._truth_squares.any():
            return []
        name = max(self._counters, key=lambda name: self._counters[name].damage)
        _, estimated, true = self._damages[name][-1]
        displacement = self.error(self._outputs.displacement_columns)
        stress = self.error(self._outputs.combination_columns)
        fatigue = f"{100 * (estimated / true - 1):+.1f} %" if true else "none yet"
        return [
            Figure(
                "Displacement error",
                f"{100 * displacement:.1f} %",
                "RMS against the truth, all places",
            ),
            Figure("Stress error", f"{100 * stress:.1f} %", "RMS against the truth, all hot spots"),
            Figure("Fatigue error", fatigue, f"against the truth, at {name}"),
        ]

    def damage_chart(self) -> Chart:
        series = []
        for name, history in self._damages.items():
            time, estimated, true = np.array(history).reshape(-1, 3).T
            axis = "Miner's sum (limit 1)"
            series.append(Series(name, axis, Trace(time, estimated), Trace(time, true)))
        return Chart("Fatigue", series, first=series[0].name)
