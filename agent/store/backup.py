"""A backup: a store file that stands alone, and that names its site."""

import logging
import os
import shutil
import sqlite3
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from agent.errors import CommandError, InputError
from agent.store.database import FORMAT_VERSION, DamagedError, connect
from agent.store.recovery import copy_path
from agent.store.states import Encoded, decode, encode, read_states, write_states
from estimators.numerics.state import text_array

LABEL = "backup"  # the state that names the site
_UNREADABLE = (sqlite3.Error, zlib.error, UnicodeDecodeError)
_LOG_HEADER_BYTES = 32
_TRIES = 10

log = logging.getLogger(__name__)


def backup_bytes(states: Encoded, site: str) -> bytes:
    """Return a backup that holds `states` and no points."""
    with closing(connect(None)) as database:
        with database:
            write_states(database, {}, states | _label(site))
        return database.serialize()


def write_backup(store: Path, site: str, out: Path) -> int:
    """Back up a store, whether or not an agent has it open. Returns its undelivered points.

    Raises CommandError.
    """
    try:
        with whole_file(out) as draft, tempfile.TemporaryDirectory(dir=draft.parent) as folder:
            try:
                return _back_up(store, site, Path(folder) / "store", draft)
            except (*_UNREADABLE, FileNotFoundError) as error:
                if not copy_path(store).exists():
                    raise
                log.warning("%s is not used (%s); its second copy has no points", store, error)
                return _back_up(copy_path(store), site, Path(folder) / "copy", draft)
    except _UNREADABLE as error:
        raise CommandError(f"{store}: cannot be backed up: {error}") from error
    except OSError as error:
        raise CommandError(f"{error.filename or out}: {error.strerror}") from error


@contextmanager
def open_backup(path: Path, site: str) -> Iterator[tuple[Encoded, sqlite3.Connection]]:
    """Give the states and the database of a sound backup of `site`. Raises InputError."""
    if not path.is_file():
        raise InputError(f"{path}: found no such file; expected a backup")
    with ExitStack() as stack:
        try:
            address = f"{path.absolute().as_uri()}?immutable=1"
            database = stack.enter_context(closing(sqlite3.connect(address, uri=True)))
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise InputError(f"{path}: found store format {version}. Upgrade structwatch")
            states = _sound_states(database)
            owner = decode(states.pop(LABEL))["site"].tobytes().decode()
        except (*_UNREADABLE, KeyError, ValueError) as error:
            cause = "it names no site" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path}: cannot be used ({cause}); expected a whole file from `structwatch "
                "backup` or `structwatch export`"
            ) from error
        if owner != site:
            raise InputError(f"{path}: found a backup of '{owner}'; expected one of '{site}'")
        yield states, database


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Give a draft to write, which takes the place of `path` once it is complete and synced."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: found a folder or device; expected a file")
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        if draft.exists():
            draft.unlink()


def _label(site: str) -> Encoded:
    return {LABEL: encode({"site": text_array(site)})}


def _back_up(store: Path, site: str, scratch: Path, out: Path) -> int:
    _copy_files(store, scratch)
    with closing(connect(scratch)) as database:
        states = _sound_states(database)
        if not states and store != copy_path(store) and copy_path(store).exists():
            raise DamagedError("it is empty")
        with database:
            write_states(database, {}, _label(site))
        database.execute("VACUUM INTO ?", (str(out),))
        return int(database.execute("SELECT sum(waiting) FROM totals").fetchone()[0])


def _sound_states(database: sqlite3.Connection) -> Encoded:
    (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise DamagedError(verdict.splitlines()[-1])
    return read_states(database)


def _copy_files(store: Path, scratch: Path) -> None:
    """Copy a file and then its log, which the agent's lock keeps SQLite's own backup from doing.

    Any page that changes in the file meanwhile comes from the log, and so is put right by the log's
    copy, unless the log was started over. That gives it a new header.
    """
    wal, wal_copy = Path(f"{store}-wal"), Path(f"{scratch}-wal")
    for _ in range(_TRIES):
        before = _generation(store, wal)
        shutil.copyfile(store, scratch)
        try:
            shutil.copyfile(wal, wal_copy)
        except FileNotFoundError:
            wal_copy.unlink(missing_ok=True)
        if _generation(store, wal) == before:
            return
    raise CommandError(f"{store} changes faster than it can be copied; stop the agent first")


def _generation(store: Path, wal: Path) -> bytes | int:
    try:
        with wal.open("rb") as file:
            return file.read(_LOG_HEADER_BYTES) or store.stat().st_mtime_ns
    except FileNotFoundError:
        return store.stat().st_mtime_ns
