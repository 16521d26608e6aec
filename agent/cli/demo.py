"""`structwatch demo`."""

import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.signals import watch_for_stop
from agent.errors import InputError


class Structure(StrEnum):
    """What the demo can show."""

    BUILDING = "building"
    BRIDGE = "bridge"
    TOWER = "tower"


_SECONDS = {Structure.BUILDING: 60.0, Structure.BRIDGE: 150.0, Structure.TOWER: 270.0}


def demo(
    structure: Annotated[Structure, typer.Option(help="What to emulate.")] = Structure.BUILDING,
    seconds: Annotated[
        float | None,
        typer.Option(metavar="N", help="How long to run; by default until its story is told."),
    ] = None,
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
    """Watch an emulated building, bridge or tower lose stiffness, on a live page."""
    started = time.monotonic()
    seconds = _SECONDS[structure] if seconds is None else seconds
    if not seconds > 0:
        raise InputError(f"--seconds: found {seconds:g}; expected a number above 0")
    stopped = watch_for_stop()
    from agent.commands.demo.demo import run_demo

    run_demo(structure.value, seconds, out, not no_browser, stopped, started)
