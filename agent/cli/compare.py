"""`structwatch compare` and `structwatch trend`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import Columns, Rate

_Json = Annotated[bool, typer.Option("--json", help="Print JSON, for programs.")]
_Report = Annotated[Path | None, typer.Option(metavar="FILE", help="Write a page with the plots.")]


def compare(
    before: Annotated[
        Path, typer.Argument(metavar="BEFORE", help="The earlier recording: a file or a folder.")
    ],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The later one.")],
    site: Annotated[
        Path | None,
        typer.Option("--site", metavar="SITE", help="Read its channels, and name the member."),
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The measured motion of the base.")
    ] = None,
    rate: Rate = None,
    column: Columns = None,
    report: _Report = None,
    as_json: _Json = False,
) -> None:
    """Say whether a structure has changed between two recordings, and by how much."""
    from agent.commands.compare.command import Request, run_compare

    run_compare(Request(before, after, site, base, rate, column or [], report), as_json)


def trend(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="Frequencies in Hz, a row an observation.")
    ],
    temperature: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of temperatures, in °C.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME_OR_NUMBER",
            help="A column of frequencies; repeat for more. By default all that look like it.",
        ),
    ] = None,
    report: _Report = None,
    as_json: _Json = False,
) -> None:
    """Go through a table of frequencies as a gateway would, and list the findings."""
    from agent.commands.trend.command import Request, run_trend

    run_trend(Request(table, temperature, column or [], report), as_json)
