"""`structwatch replay`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.cli.signals import end_in_order


def replay(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="Recordings, in any format that `inspect` reads: consecutive pieces of one "
            "record, or one for each sensor.",
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="The folder for estimates.csv, summary.json and report.html."
        ),
    ],
) -> None:
    """Estimate loads, displacement, stress and fatigue from a recording."""
    from agent.commands.replay import run_replay

    end_in_order()
    run_replay(site, files, out)
