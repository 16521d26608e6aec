"""`structwatch sample`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.cli.demo import Structure


def sample(
    structure: Annotated[Structure, typer.Argument(help="What to emulate.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
) -> None:
    """Write a site file and two emulated recordings, from before and after a loss of stiffness."""
    from agent.commands.demo.sample import write_sample

    write_sample(structure.value, out)
