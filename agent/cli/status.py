"""`structwatch status`."""

import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

_START_SECONDS = 15.0  # that it waits for an agent that is starting
_STALLED_SECONDS = 30.0


def status(file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]) -> None:
    """Show how a site's agent is doing. Exits with 1 if it is unhealthy or not running."""
    from agent.service.operations.site_files import find_place
    from agent.service.operations.status import Report, ask
    from agent.store.store import last_report, store_path

    site, fault = find_place(file)
    store = store_path(site)
    deadline = time.monotonic() + _START_SECONDS
    while (report := ask(store)) and report.starting and time.monotonic() < deadline:
        time.sleep(0.2)
    if report is None:
        if fault:
            raise fault
        problems, facts = [f"no agent is running on {store}"], []
        if saved := last_report(store):
            report = Report.model_validate_json(saved)
            when = f"{datetime.fromtimestamp(report.utc, UTC):%Y-%m-%d %H:%M:%S} UTC"
            facts = [("last seen", when), *(("problem then", p) for p in report.problems)]
            facts += report.facts
    else:
        problems, facts = report.problems, report.facts
        if report.age > _STALLED_SECONDS and not report.starting:
            problems.insert(0, f"the agent has made no progress for {report.age:.0f} s")
    if fault:
        facts = [("site file", f"mend this before a restart: {fault}"), *facts]
    print(f"{site.site}: {'unhealthy' if problems else 'healthy'}")
    for heading, text in [*(("problem", problem) for problem in problems), *facts]:
        print(f"  {heading:<13}{''.join(c if c.isprintable() else ' ' for c in text)}")
    raise typer.Exit(1 if problems else 0)
