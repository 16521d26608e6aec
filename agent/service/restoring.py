"""Puts a backup in the place of a store's states, between two runs."""

import itertools
import logging
import sqlite3
import time
import zlib
from pathlib import Path

from agent.errors import CommandError
from agent.service.operations.status import Report
from agent.store.backup import backup_bytes, open_backup, whole_file
from agent.store.batches import Batch, Priority
from agent.store.states import decode
from agent.store.store import OWN_STATE, Store
from estimators.numerics.state import text_array

RESTORED = "restored"  # the state that holds the news, until a run has published it
_BATCHES_A_COMMIT = 100

log = logging.getLogger(__name__)


def staged_backup(store: Path) -> Path:
    """Return where a backup waits for whoever next opens the store."""
    return store.with_suffix(".restore")


def failed_backup(store: Path) -> Path:
    return store.with_suffix(".restore-failed")


def restore_if_staged(store: Store, site: str) -> str:
    """Return what was done, or nothing. Raises CommandError, and is then not tried again."""
    staged = staged_backup(store.path)
    if not staged.exists():
        return ""
    try:
        news = _restore(store, site, staged)
        staged.unlink()
    except (CommandError, OSError, sqlite3.Error, zlib.error) as error:
        staged.replace(failed_backup(store.path))
        raise CommandError(f"The backup could not be restored: {error}.") from error
    log.info("%s", news)
    return news


def _restore(store: Store, site: str, staged: Path) -> str:
    news = "The state was restored from a backup."
    with open_backup(staged, site) as (encoded, database):
        if present := store.states:
            names = (store.path.with_suffix(f".before-restore-{n}") for n in itertools.count(1))
            kept = next(name for name in names if not name.exists())
            with whole_file(kept) as draft:
                draft.write_bytes(backup_bytes(present, site))
            news += f" The one that it replaced is kept as {kept}."
        # The points go first: sending one twice does no harm, should this be cut short.
        rows = database.execute("SELECT priority, points, payload FROM outbox ORDER BY id")
        while some := rows.fetchmany(_BATCHES_A_COMMIT):
            store.submit({}, [Batch(Priority(p), n, zlib.decompress(data)) for p, n, data in some])
            _commit(store)
    states = {name: decode(arrays) for name, arrays in encoded.items() if name != OWN_STATE}
    for name in [name for name in states if name.endswith("-clock")]:
        # New points must follow the last that were made, whichever card made them.
        clocks = (states[name], store.load(name))
        states[name] = max(clocks, key=lambda clock: int(clock.get("last_second", 0)))
    report = Report(utc=time.time(), problems=[], facts=[("restored", news)])
    store.submit(states | {RESTORED: {"news": text_array(news)}}, (), report.model_dump_json())
    _commit(store)
    return news


def _commit(store: Store) -> None:
    store.commit()
    if store.fault:
        raise CommandError(store.fault)
