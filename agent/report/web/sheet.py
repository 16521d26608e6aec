"""A page of charts and tables about recordings, which needs no site."""

from collections.abc import Sequence

from agent.errors import printable
from agent.report.web.page import report_page
from agent.report.web.verdict.findings import Level
from agent.report.web.verdict.notices import Notice
from agent.report.web.verdict.verdict import Verdict
from agent.report.web.view import Chart, Table, View


def sheet_page(
    *,
    title: str,
    origin: str,
    level: Level,
    headline: str,
    warnings: Sequence[str],
    charts: Sequence[Chart],
    tables: Sequence[Table],
    method: str,
    notes: Sequence[str] = (),
) -> bytes:
    """Return the page as one file. A chart with no series is left out."""
    notices = [Notice("caution", "Note", printable(note)) for note in notes]
    notices += [Notice("neutral", "Warning", printable(warning)) for warning in warnings]
    view = View(
        site=printable(title),
        origin=printable(origin),
        verdict=Verdict(level, headline, [], [], notices),
        story=[],
        figures=[],
        shape=None,
        storeys=False,
        sensed=[],
        members=None,
        charts=[chart for chart in charts if chart.series],
        tables=list(tables),
        method=method,
    )
    return report_page(view)
