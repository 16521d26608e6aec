"""`structwatch export`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import BridgeFile, check_not_an_input
from agent.errors import CommandError, InputError


def export(
    file: BridgeFile,
    site: Annotated[str, typer.Argument(metavar="SITE_NAME", help="The site's name.")],
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="What to fetch; `state` is the newest copy of it, and `modes` is for `trend`.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The file to write.")] = None,
    emulated: Annotated[bool, typer.Option("--emulated", help="Of the emulated runs.")] = False,
) -> None:
    """List a site's events and copies of its state on the server, or fetch one as a file."""
    if (name is None) != (out is None):
        raise InputError("found only one of NAME and --out; expected both, or neither for a list")
    check_not_an_input("--out", out, file)
    from agent.commands.bridge.export import Archive
    from agent.commands.bridge.influx import InfluxWriter, UnavailableError
    from agent.commands.bridge.notifying.notices import duration_text
    from agent.commands.bridge.settings import BridgeSettings
    from agent.site.settings.environment import load_environment
    from agent.site.settings.loader import load_settings
    from agent.store.backup import whole_file

    load_environment(file)
    with closing(InfluxWriter(load_settings(file, BridgeSettings).influxdb, 300.0)) as database:
        archive = Archive(database, site, emulated)
        try:
            if name is None or out is None:
                lines = archive.records() + [
                    f"{copy.name}  after {duration_text(copy.age)} of measuring"
                    for copy in archive.states()
                ]
                if not lines:
                    hint = "" if emulated else "; for a trial, add --emulated"
                    raise CommandError(f"the server has no event or state of '{site}'{hint}")
                print("\n".join(lines))
                return
            contents = archive.file(name)
        except UnavailableError as error:
            raise CommandError(f"cannot read from InfluxDB: {error}") from error
    try:
        with whole_file(out) as draft:
            draft.write_bytes(contents)
    except OSError as error:
        raise CommandError(f"{out}: cannot be written ({error.strerror})") from error
    print(f"{out}: {len(contents)} bytes")
