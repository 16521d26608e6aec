"""What commands to a gateway share: who asks, why, and whether they mean it."""

import getpass
import os
import socket
import sys
from collections.abc import Iterable
from typing import Annotated

import typer

from agent.errors import CommandError, InputError

_MOST_CHARACTERS = 300

By = Annotated[
    str | None, typer.Option(metavar="NAME", help="Who asks, for the record; else your login.")
]
Why = Annotated[str | None, typer.Option(metavar="TEXT", help="The reason, for the record.")]
Yes = Annotated[bool, typer.Option("--yes", help="Take a new baseline without asking.")]


def check_words(**options: str | None) -> None:
    for name, text in options.items():
        if text is not None and not (text.strip() and len(text) <= _MOST_CHARACTERS):
            found = f"{len(text.strip())} characters"
            raise InputError(f"--{name}: found {found}; expected 1 to {_MOST_CHARACTERS}")


def own_name() -> str:
    """The person's, also behind `sudo -u structwatch`."""
    try:
        user = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        user = f"user {os.getuid()}"
    return f"{user}@{socket.gethostname()}"


def confirm_baseline(site: str, alarms: Iterable[str] = ()) -> None:
    """Ask if there is a person to ask. Raises CommandError."""
    if not sys.stdin.isatty():
        return
    for alarm in alarms:
        print(f"Latched: {alarm}")
    question = f"Clear the alarms of {site}, and take any damage that it has now for normal?"
    if not typer.confirm(question):
        raise CommandError("nothing was changed")
