"""`structwatch acknowledge` and `structwatch baseline`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.asking import By, Why, Yes, check_words, confirm_baseline, own_name
from agent.errors import CommandError, InputError

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]

_WAIT_SECONDS = 15.0


def acknowledge(file: SiteFile, why: Why = None, by: By = None) -> None:
    """Mark the latched damage and change alarms as seen. They stay listed; a further loss alarms.

    This also ends the report of a saved state that could not be restored.
    """
    _ask(file, "acknowledge", why, by, sure=True)


def baseline(file: SiteFile, why: Why = None, by: By = None, yes: Yes = False) -> None:
    """After a repair: clear the damage and change alarms, and learn the structure as it now is."""
    _ask(file, "baseline", why, by, sure=yes)


def _ask(file: Path, name: str, why: str | None, by: str | None, sure: bool) -> None:
    check_words(why=why, by=by)
    from agent.service.operations.requests import Request, leave_request
    from agent.service.operations.status import Report, ask
    from agent.site.schema import load_site
    from agent.store.store import last_report, store_path

    site = load_site(file)
    watching = "stiffness" in site.estimator.tracked
    done = Request(name).outcome(watching)
    store = store_path(site)
    running = report = ask(store)
    if running is None and (saved := last_report(store)):
        report = Report.model_validate_json(saved)
    latched = report.latched if report else []
    if not (watching or latched):
        # An agent that is starting, or a store from a backup, has not yet said what it holds.
        untold = report.starting if report else store.exists()
        if report and report.unrestored:
            done = "The state that could not be restored is no longer reported."
        elif not untold:
            raise InputError(f"{file}: there are no damage alarms without `track: [stiffness]`")
    if not store.exists():
        raise CommandError(f"no agent has run for this site: {store} does not exist")
    emulated = bool(running and running.emulated)
    if emulated:
        print(
            "The agent runs on emulated sensors, so the real structure's alarms stay as they are."
        )
    if not sure:
        confirm_baseline(site.site, latched)
    request = Request(name).path(site, emulated)
    try:
        leave_request(request, by or own_name(), why or "")
    except OSError as error:
        raise CommandError(f"{request}: {error.strerror}; run this as the agent's user") from error
    deadline = time.monotonic() + _WAIT_SECONDS
    while request.exists() and ask(store) and time.monotonic() < deadline:
        time.sleep(0.2)
    print("The agent will do this when it next runs." if request.exists() else done)
