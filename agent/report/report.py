"""Gathers what `report.html` shows while the results stream past."""

import numpy as np

from agent.pipeline.results import Results, Summary
from agent.report.web.charts.envelope import Envelope
from agent.report.web.charts.signals import Signals
from agent.report.web.charts.spectra import Spectra
from agent.report.web.compose import build_view
from agent.report.web.drawing import draw_site
from agent.report.web.page import report_page
from agent.report.web.view import Extras, Shape
from agent.site.schema import Site
from estimators.methods.interface import Outputs
from estimators.numerics.arrays import Floats

# With plotly.js, which is nearly 5 MB, these keep a report under 10 MB.
_POINTS_IN_ALL = 100_000
_POINTS_IN_A_TRACE = 12_000


class Report:
    """The whole record, thinned, and the shape of the structure at its largest displacement."""

    def __init__(self, site: Site, outputs: Outputs, with_truth: bool) -> None:
        self._site = site
        self._signals = Signals(site, outputs, with_truth)
        points = min(_POINTS_IN_ALL // self._signals.count, _POINTS_IN_A_TRACE)
        self._envelope = Envelope(self._signals.count, max(points, 4))
        self._spectra = Spectra(site)
        self._largest = 0.0
        self._shape: Shape | None = None

    def add(self, results: Results, truth: Floats | None) -> None:
        self._envelope.add(*self._signals.stack(results, truth))
        self._spectra.add(results.measured)
        columns = self._signals.lengths
        sway = np.nan_to_num(np.abs(results.mean[:, columns])).max(axis=1, initial=0.0)
        row = int(sway.argmax())
        if sway[row] > self._largest:
            self._largest = sway[row]
            self._shape = Shape(
                time=np.array([(results.start + row) / self._site.sample_rate]),
                estimate=results.mean[row : row + 1, columns],
                truth=None if truth is None else truth[row : row + 1, columns],
                numbers=self._signals.numbers,
            )

    def html(self, summary: Summary, origin: str, extras: Extras | None) -> bytes:
        rate = self._site.sample_rate
        charts = self._signals.charts(lambda i: self._envelope.trace(i, rate), summary.design)
        charts += self._spectra.charts()
        site, shape = self._site, self._shape
        return report_page(
            build_view(site, summary, origin, charts, shape, extras, draw_site(site))
        )
