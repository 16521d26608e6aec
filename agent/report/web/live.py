"""The recent past of a running pipeline, for the live page."""

import numpy as np

from agent.pipeline.results import Results, Summary
from agent.report.web.charts.envelope import Envelope
from agent.report.web.charts.signals import Signals
from agent.report.web.charts.spectra import Spectra
from agent.report.web.compose import build_view
from agent.report.web.drawing import draw_site
from agent.report.web.numbers import significant
from agent.report.web.view import Extras, Shape, Trace, View
from agent.site.schema import Site
from estimators.methods.interface import Outputs
from estimators.numerics.arrays import Floats

# A view is sent several times a second, so a large model gets fewer rows.
_VALUES, _FEWEST_ROWS, _MOST_ROWS = 60_000, 100, 1000
_FADING = 0.9


class Window:
    """The latest rows of results, their spectra, and the parameters since the start."""

    def __init__(self, site: Site, outputs: Outputs, with_truth: bool = False) -> None:
        self._site = site
        self._signals = Signals(site, outputs, with_truth)
        self._rows = min(max(_VALUES // self._signals.count, _FEWEST_ROWS), _MOST_ROWS)
        self._values = self._std = np.empty((0, self._signals.count))
        self._end = 0
        self._drawing = draw_site(site)
        self._spectra = Spectra(site, _FADING)
        self._history = Envelope(len(self._signals.parameters), self._rows // 2)

    def add(self, results: Results, truth: Floats | None = None) -> None:
        """Take the next results, and the `truth` of `results.mean` where it is known."""
        values, std = self._signals.stack(results, truth)
        self._values = np.concatenate([self._values, values])[-self._rows :]
        self._std = np.concatenate([self._std, std])[-self._rows :]
        self._end += len(results)
        self._spectra.add(results.measured)
        if columns := self._signals.parameters:
            self._history.add(values[:, columns], std[:, columns])

    def view(self, summary: Summary, origin: str, extras: Extras | None = None) -> View:
        """Return the page as it is now. `origin` says where the samples come from."""
        rate, parameters = self._site.sample_rate, self._signals.parameters
        time = np.arange(self._end - len(self._values), self._end) / rate

        def trace_of(column: int) -> Trace:
            if column in parameters:
                return self._history.trace(parameters.index(column), rate)
            return Trace(time, self._values[:, column], self._std[:, column])

        charts = self._signals.charts(trace_of, summary.design) + self._spectra.charts()
        shape = self._shape(time)
        return build_view(self._site, summary, origin, charts, shape, extras, self._drawing)

    def _shape(self, time: Floats) -> Shape | None:
        columns = self._signals.lengths
        if not (columns and len(time)):
            return None
        values, start = significant(self._values, 4), self._signals.truth_start
        truth = None if start is None else values[:, start:][:, columns]
        return Shape(time, values[:, columns], truth, self._signals.numbers)
