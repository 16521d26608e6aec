"""`structwatch identify`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import Columns, Rate, check_not_an_input


def identify(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Recordings: one a sensor, or consecutive pieces of one."
        ),
    ],
    rate: Rate = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")] = False,
    column: Columns = None,
    base: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="This column is the measured base motion, or a force: a short record is enough.",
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
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a page: spectra, stabilisation diagram, shapes."),
    ] = None,
) -> None:
    """Find a recording's modes: frequency, damping and shape, with harmonics set apart."""
    from agent.commands.identify.command import Request, run_identify

    check_not_an_input("--report", report, *files, fit, out)
    run_identify(Request(files, rate, column or [], below, fit, out, base, report), as_json)
