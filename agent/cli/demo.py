"""`structwatch demo`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.signals import watch_for_stop
from agent.errors import InputError


def demo(
    seconds: Annotated[float, typer.Option(metavar="N", help="How long to run.")] = 60.0,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write estimates.csv, summary.json and report.html to this folder."
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the live page's address but do not open it.")
    ] = False,
) -> None:
    """Watch an emulated building lose stiffness in an earthquake, on a live page."""
    started = time.monotonic()
    if not seconds > 0:
        raise InputError(f"--seconds: found {seconds:g}; expected a number above 0")
    stopped = watch_for_stop()
    from agent.commands.demo.demo import run_demo

    run_demo(seconds, out, not no_browser, stopped, started)
