"""A store file: its tables, its format version, its lock, and what counts as damage."""

import fcntl
import itertools
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from agent.errors import CommandError, InputError

FORMAT_VERSION = 1
# A commit changes a few bytes in each of several pages, and whole pages are written.
PAGE_BYTES = 1024
_CHECKED_BYTES = 50_000_000  # reading a larger file whole would delay the start too long
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_IOERR_READ", "SQLITE_IOERR_CORRUPTFS")

_TABLES = f"""
BEGIN;
CREATE TABLE state (
    name TEXT NOT NULL,
    key TEXT NOT NULL,
    array BLOB NOT NULL,
    PRIMARY KEY (name, key)
);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY,
    priority INTEGER NOT NULL,
    points INTEGER NOT NULL,
    payload BLOB NOT NULL
);
CREATE INDEX outbox_by_priority ON outbox (priority);
-- Kept up to date so that nobody has to read a full outbox from an SD card to count it.
CREATE TABLE totals (
    priority INTEGER PRIMARY KEY,
    committed INTEGER NOT NULL DEFAULT 0,
    waiting INTEGER NOT NULL DEFAULT 0,
    waiting_bytes INTEGER NOT NULL DEFAULT 0,
    dropped INTEGER NOT NULL DEFAULT 0,
    rejected INTEGER NOT NULL DEFAULT 0
);
INSERT INTO totals (priority) VALUES (0), (1), (2), (3);
CREATE TRIGGER count_in AFTER INSERT ON outbox BEGIN
    UPDATE totals SET committed = committed + new.points, waiting = waiting + new.points,
        waiting_bytes = waiting_bytes + length(new.payload) WHERE priority = new.priority;
END;
CREATE TRIGGER count_out AFTER DELETE ON outbox BEGIN
    UPDATE totals SET waiting = waiting - old.points,
        waiting_bytes = waiting_bytes - length(old.payload) WHERE priority = old.priority;
END;
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


class DamagedError(sqlite3.DatabaseError):
    """Damage that SQLite does not raise an error for."""


class InUseError(CommandError):
    """Another process has the store open."""


def is_damage(error: Exception) -> bool:
    """Whether `error` means that the file is spoilt, and not just out of reach for now."""
    # Of our own fixed statements, a plain SQLITE_ERROR can only mean that a table is gone.
    name: str = getattr(error, "sqlite_errorname", "")
    return (
        isinstance(error, DamagedError | zlib.error | UnicodeDecodeError)
        or name.startswith(_DAMAGE)
        or name == "SQLITE_ERROR"
    )


@contextmanager
def hold_lock(path: Path) -> Iterator[None]:
    """Keep other agents off the store at `path`. The kernel frees it however the process ends."""
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(path.with_suffix(".lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InUseError(f"{path}: another agent is already running on this state") from None
        except OSError as error:
            raise InputError(
                f"{path.parent}: {error.strerror}; state_dir must be a folder that can be written"
            ) from error
        yield


def connect(path: Path | None) -> sqlite3.Connection:
    """Open or create a store file, or one in memory. Raises sqlite3.Error, or CommandError."""
    with ExitStack() as stack:
        database = sqlite3.connect(path or ":memory:", check_same_thread=False)
        stack.callback(database.close)
        # With no shared-memory file to make, the store opens on a full disk too.
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise CommandError(
                f"{path}: found store format {version}; this structwatch reads up to "
                f"{FORMAT_VERSION}. Upgrade structwatch"
            )
        database.executescript(f"""
            PRAGMA page_size = {PAGE_BYTES};
            PRAGMA journal_mode = WAL;
            PRAGMA synchronous = FULL;
            PRAGMA secure_delete = OFF;
            PRAGMA temp_store = MEMORY;
            PRAGMA cache_size = -256;
            PRAGMA journal_size_limit = 2000000;
        """)
        if version == 0:
            database.executescript(_TABLES)
        stack.pop_all()
    return database


def check(database: sqlite3.Connection) -> None:
    """Look a small file through for damage. In a large one it is found when it is met."""
    if database.execute("PRAGMA page_count").fetchone()[0] * PAGE_BYTES <= _CHECKED_BYTES:
        (verdict,) = database.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise DamagedError(verdict.splitlines()[-1])


def set_aside(path: Path) -> Path:
    """Give a damaged file and its log a name that is not taken, and return that."""
    names = (Path(f"{path}.damaged-{number}") for number in itertools.count(1))
    kept = next(name for name in names if not name.exists())
    for suffix in ("-wal", ""):
        if (file := Path(f"{path}{suffix}")).exists():
            file.rename(f"{kept}{suffix}")
    return kept
