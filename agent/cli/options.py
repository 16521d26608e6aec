"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from agent.errors import InputError

_MAX_SECONDS = 1e10

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
BridgeFile = Annotated[
    Path, typer.Argument(metavar="BRIDGE_YAML", help="Names the broker and the database.")
]
Emulate = Annotated[
    bool, typer.Option("--emulate", help="Put emulated chips behind the site's drivers.")
]
Scenario = Annotated[
    str | None,
    typer.Option(metavar="NAME_OR_FILE", help="The loads and faults of the emulated structure."),
]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sample rate, for a file with no times.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME_OR_NUMBER",
        help="Use this column of each file; repeat for more. By default the accelerations.",
    ),
]


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < _MAX_SECONDS:
        raise InputError(f"--seconds: found {seconds:g}; expected a finite number above 0")


def check_not_an_input(flag: str, out: Path | None, *inputs: str | Path | None) -> None:
    if out is not None and any(Path(each).resolve() == out.resolve() for each in inputs if each):
        raise InputError(f"{flag}: found {out}, which is an input; expected another file")
