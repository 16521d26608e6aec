"""The few lines that end a command: the page's verdict, as text."""

from agent.pipeline.results import Summary
from agent.report.web.verdict.verdict import judge
from agent.site.schema import Site

_ALARMS_OF_A_KIND = 5


def summary_lines(site: Site, summary: Summary) -> list[str]:
    verdict = judge(site, summary, _ALARMS_OF_A_KIND)
    return [
        f"{site.site}: {verdict.headline}.",
        *(f"  {alarm.label}: {alarm.text}" for alarm in verdict.alarms),
        *(f"  {f.topic}: {f.answer}. {f.note}".rstrip() for f in verdict.findings),
        *(f"  {warning.label}: {warning.text}" for warning in verdict.warnings),
    ]
