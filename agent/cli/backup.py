"""`structwatch backup` and `structwatch restore`."""

import shutil
import time
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.options import SiteFile, check_not_an_input
from agent.errors import CommandError

_WAIT_SECONDS = 120.0


def backup(
    file: SiteFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The backup to write.")],
) -> None:
    """Save a site's fatigue, baseline, alarms and undelivered points. The agent may be running."""
    from agent.service.operations.site_files import find_place
    from agent.store.backup import write_backup
    from agent.store.recovery import copy_path
    from agent.store.store import store_path

    site, _ = find_place(file)
    store = store_path(site)
    own = [f"{path}{end}" for path in (store, copy_path(store)) for end in ("", "-wal")]
    check_not_an_input("--out", out, file, *own)
    if not (store.exists() or copy_path(store).exists()):
        raise CommandError(f"no agent has run for this site: {store} does not exist")
    points = write_backup(store, site.site, out)
    print(f"{out}: the state of {site.site}, and {points} undelivered points")


def restore(
    file: SiteFile,
    backup: Annotated[
        Path, typer.Argument(metavar="FILE", help="From `backup`, or `export` on the server.")
    ],
) -> None:
    """Carry on from a backup. A running agent starts over with it; the state before is kept."""
    from agent.service.restoring import failed_backup, restore_if_staged, staged_backup
    from agent.site.schema import load_site
    from agent.store.backup import open_backup, whole_file
    from agent.store.database import InUseError
    from agent.store.store import open_store, store_path

    site = load_site(file)
    store = store_path(site)
    staged, failed = staged_backup(store), failed_backup(store)
    try:
        with open_backup(backup, site.site), whole_file(staged) as draft:
            shutil.copyfile(backup, draft)
        failed.unlink(missing_ok=True)
    except OSError as error:
        raise CommandError(f"{staged}: {error.strerror}; run this as the agent's user") from error
    try:
        with open_store(store) as opened:
            print(restore_if_staged(opened, site.site))
        return
    except InUseError:
        deadline = time.monotonic() + _WAIT_SECONDS
    while staged.exists() and time.monotonic() < deadline:
        time.sleep(0.2)
    if staged.exists():
        raise CommandError("the agent has not taken the backup yet; it will when it is restarted")
    if failed.exists():
        raise CommandError("the agent could not restore the backup; its log says why")
    print("The agent has started over with the state of the backup.")
