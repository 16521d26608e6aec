"""Gathers the commands and turns errors into messages and exit statuses.

Each command lives in the module of its name and imports its heavy parts when called, so that
`--help` answers at once.
"""

import io
import logging
import sys
from typing import Annotated

import typer

from agent.cli.backup import backup, restore
from agent.cli.bridge import bridge
from agent.cli.check import check
from agent.cli.compare import compare, trend
from agent.cli.damage import acknowledge, baseline
from agent.cli.demo import demo
from agent.cli.emulate import emulate
from agent.cli.export import export
from agent.cli.identify import identify
from agent.cli.init import init
from agent.cli.inspect import inspect
from agent.cli.notify import notify
from agent.cli.plan import plan
from agent.cli.record import record
from agent.cli.replay import replay
from agent.cli.run import run
from agent.cli.sample import sample
from agent.cli.status import status
from agent.cli.tell import tell
from agent.errors import CommandError

app = typer.Typer(
    help="Loads, displacement, stress and fatigue of a structure from a few accelerometers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo)
app.command()(sample)
app.command()(init)
app.command()(plan)
app.command()(inspect)
app.command()(replay)
app.command()(identify)
app.command()(compare)
app.command()(trend)
app.command()(check)
app.command()(record)
app.command()(emulate)
app.command()(run)
app.command()(status)
app.command()(acknowledge)
app.command()(baseline)
app.command()(backup)
app.command()(restore)
app.command()(bridge)
app.command()(notify)
app.command()(export)
app.command()(tell)


def _show_version(wanted: bool) -> None:
    if wanted:
        from agent.service.operations.version import version

        print(f"structwatch {version()}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def run_app() -> None:
    """Run the command named in `sys.argv`."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a column's name may not fit the locale
        sys.stdout.reconfigure(errors="replace")
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s")
    try:
        app()
    except CommandError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
