"""`structwatch identify`."""

from pathlib import Path
from typing import Annotated

import typer


def identify(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Recordings: one a sensor, or consecutive pieces of one."
        ),
    ],
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="The sample rate, for a file with no times.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME_OR_NUMBER",
            help="Use this column of each file; repeat for more. By default the accelerations.",
        ),
    ] = None,
    below: Annotated[
        float | None, typer.Option(metavar="HZ", help="Leave out the modes above this frequency.")
    ] = None,
    fit: Annotated[
        Path | None,
        typer.Option(metavar="SITE", help="Read this site's channels, and fit its stiffnesses."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="NEW_SITE", help="Write a site file: the fitted one, or one made of the modes."
        ),
    ] = None,
) -> None:
    """Find a recording's modes: frequency, damping and shape, with harmonics set apart."""
    from agent.commands.identify.command import Request, run_identify

    run_identify(Request(files, rate, column or [], below, fit, out), as_json)
