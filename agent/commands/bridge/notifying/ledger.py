"""The bridge's one file: the notices, how far each target has got, and the sites that are known."""

import hashlib
import logging
import sqlite3
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from agent.commands.bridge.notifying.notices import Level, Notice
from agent.store.database import DamagedError, is_damage, set_aside

MAX_NOTICES = 20_000  # in each lane. Sent ones stay, so that a repeated message is recognised
_PAGE = 1000

# Critical notices have a lane of their own, in which nothing lesser can delay or displace them.
_TABLES = """
CREATE TABLE IF NOT EXISTS notices (
    urgent INTEGER, number INTEGER, key BLOB UNIQUE, level INTEGER, title TEXT, body TEXT,
    PRIMARY KEY (urgent, number)
);
CREATE TABLE IF NOT EXISTS progress (
    target TEXT, urgent INTEGER, sent INTEGER, rested_at REAL, PRIMARY KEY (target, urgent)
);
CREATE TABLE IF NOT EXISTS sites (name TEXT PRIMARY KEY, record TEXT);
PRAGMA user_version = 1;
"""

_Outcome = TypeVar("_Outcome")

log = logging.getLogger(__name__)


class Waiting(NamedTuple):
    """The oldest notices that one target has not had from one lane."""

    numbers: list[int]
    notices: list[Notice]
    lost: int  # before these, for want of room
    rested_at: float  # UTC at which the target's allowance of messages is whole again


class Ledger:
    """Safe to share between threads. If its file fails, it goes on in memory and says why."""

    def __init__(self, path: Path, targets: Sequence[str]) -> None:
        self.fault = ""
        self._path, self._targets = path, targets
        self._lock = threading.Lock()
        self._database = sqlite3.connect(":memory:", check_same_thread=False)
        try:
            try:
                self._open_file()
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise
                log.warning("%s was damaged (%s) and is kept as %s", path, error, set_aside(path))
                self._open_file()
        except (sqlite3.Error, OSError) as error:
            self._move_to_memory(error)

    def add(self, key: bytes, notice: Notice) -> bool:
        """Store `notice`, unless one with this `key` has been. Returns whether it is new."""
        urgent, key = notice.level == Level.CRITICAL, hashlib.sha256(key).digest()[:16]

        def insert(database: sqlite3.Connection) -> bool:
            number = _last_number(database, urgent) + 1
            row = (urgent, number, key, *notice)
            if not database.execute(
                "INSERT OR IGNORE INTO notices VALUES (?,?,?,?,?,?)", row
            ).rowcount:
                return False
            oldest = (urgent, number - MAX_NOTICES)
            database.execute("DELETE FROM notices WHERE urgent = ? AND number <= ?", oldest)
            return True

        return self._transact(insert)

    def waiting(self, target: str, urgent: bool) -> Waiting:
        def read(database: sqlite3.Connection) -> Waiting:
            query = "SELECT sent, rested_at FROM progress WHERE target = ? AND urgent = ?"
            sent, rested_at = database.execute(query, (target, urgent)).fetchone()
            rows = database.execute(
                "SELECT number, level, title, body FROM notices WHERE urgent = ? AND number > ? "
                "ORDER BY number LIMIT ?",
                (urgent, sent, _PAGE),
            ).fetchall()
            notices = [Notice(Level(level), title, body) for _, level, title, body in rows]
            lost = rows[0][0] - sent - 1 if rows else 0
            return Waiting([row[0] for row in rows], notices, lost, rested_at)

        return self._transact(read)

    def mark_sent(self, target: str, urgent: bool, number: int, rested_at: float) -> None:
        """Note that `target` has had all notices of a lane up to `number`."""
        query = "UPDATE progress SET sent = ?, rested_at = ? WHERE target = ? AND urgent = ?"
        self._transact(lambda db: db.execute(query, (number, rested_at, target, urgent)))

    def sites(self) -> Mapping[str, str]:
        return dict(self._transact(lambda db: db.execute("SELECT * FROM sites").fetchall()))

    def keep_site(self, name: str, record: str) -> None:
        self._transact(lambda db: db.execute("REPLACE INTO sites VALUES (?, ?)", (name, record)))

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def _transact(self, work: Callable[[sqlite3.Connection], _Outcome]) -> _Outcome:
        with self._lock:
            try:
                with self._database:
                    return work(self._database)
            except sqlite3.Error as error:
                self._move_to_memory(error)
            with self._database:
                return work(self._database)

    def _open_file(self) -> None:
        self._database.close()
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._database = sqlite3.connect(self._path, check_same_thread=False)
        (verdict,) = self._database.execute("PRAGMA quick_check(1)").fetchone()
        if verdict != "ok":
            raise DamagedError(verdict.splitlines()[-1])
        self._set_up()

    def _move_to_memory(self, error: Exception) -> None:
        self.fault = f"cannot write to {self._path} ({error}); a restart loses unsent notifications"
        log.warning("%s", self.fault)
        memory = sqlite3.connect(":memory:", check_same_thread=False)
        if not is_damage(error):
            with suppress(sqlite3.Error):
                self._database.backup(memory)
        self._database.close()
        self._database = memory
        self._set_up()

    def _set_up(self) -> None:
        """A new target takes over from those that are gone, as when a wrong URL is put right."""
        self._database.executescript(_TABLES)
        with self._database as database:
            for urgent in (False, True):
                query = "SELECT target, sent FROM progress WHERE urgent = ?"
                sent = dict(database.execute(query, (urgent,)).fetchall())
                gone = sent.keys() - set(self._targets)
                start = min((sent[name] for name in gone), default=_last_number(database, urgent))
                database.executemany(
                    "INSERT OR IGNORE INTO progress VALUES (?, ?, ?, 0)",
                    [(name, urgent, start) for name in self._targets],
                )
                database.executemany(
                    "DELETE FROM progress WHERE target = ? AND urgent = ?",
                    [(name, urgent) for name in gone],
                )


def _last_number(database: sqlite3.Connection, urgent: bool) -> int:
    query = "SELECT max(number) FROM notices WHERE urgent = ?"
    return int(database.execute(query, (urgent,)).fetchone()[0] or 0)
