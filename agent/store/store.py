"""Saved states and the outbox, changed together or not at all."""

import math
import shutil
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Protocol

import numpy as np

from agent.errors import CommandError
from agent.store.batches import Batch, Priority
from agent.store.database import check, connect, hold_lock, is_damage, set_aside
from agent.store.outbox import Outbox, Row, Totals
from agent.store.recovery import SecondCopy, copy_path, salvage
from agent.store.states import Encoded, decode, encode, read_states, write_states
from estimators.numerics.state import State, text_array

PENDING_BYTES = 16_000_000
SPARE_DISK_BYTES = 32_000_000  # with less than this free, the file stops growing
_SMALLEST_FILE_BYTES = 1_000_000
OWN_STATE = "store"  # the state that the store keeps about itself


class Store:
    """`submit` takes results into memory at once, and `commit` takes them to the disk."""

    def __init__(self, path: Path, limit: float) -> None:
        self.path = path
        self.fault = ""  # why the last commit failed
        self.notes: list[str] = []  # on damage that was met in this run
        self._pending_database = connect(None)
        self.pending = Outbox(self._pending_database, compression=0)
        self._limit = self._present_limit = limit
        self._submitted: Encoded = {}
        self._report: str | None = None
        self._commits = 0
        self._states: Encoded = {}  # as in the file
        self._copy = SecondCopy(path, self.notes)
        self.free_bytes = shutil.disk_usage(path.parent).free  # on its disk, at the last commit
        self._open()
        self.opening_totals = self.outbox.by_priority

    @property
    def states(self) -> Encoded:
        """All that were last committed."""
        return self._states

    def load(self, name: str) -> State:
        """Return the state last committed under `name`; empty if there is none."""
        return decode(self._states.get(name, {}))

    def submit(
        self, states: Mapping[str, State], batches: Iterable[Batch] = (), report: str | None = None
    ) -> None:
        """Hand over states, and the batches made since the last ones. Never waits for the disk.

        With a `report`, which `last_report` gives back, the second copy is renewed too.
        """
        encoded = {name: encode(state) for name, state in states.items()}
        with self.pending.transaction():
            self.pending.add(batches)
            self.pending.shed(PENDING_BYTES)
            self._submitted = self._submitted | encoded
            self._report = report or self._report

    def commit(self) -> None:
        """Write all that was submitted. If that fails, it stays pending and `fault` says why."""
        with self.pending.transaction() as database:
            states, report, self._report = self._submitted, self._report, None
            rows = database.execute("SELECT * FROM outbox ORDER BY id").fetchall()
            dropped = [totals.dropped for totals in self.pending.by_priority]
            database.execute("DELETE FROM outbox")
            database.execute("UPDATE totals SET dropped = 0")
        try:
            self._write(states, rows, dropped, report)
        except (sqlite3.Error, OSError) as error:
            self.fault = f"cannot write to {self.path}: {error}"
            with self.pending.transaction():
                self.pending.insert(rows)
                self.pending.count_dropped(dropped)
                self._report = self._report or report
        else:
            self.fault = ""

    def close(self) -> None:
        with self.outbox.lock:
            with suppress(sqlite3.Error):
                self._database.commit()  # the last releases
            self._database.close()
        self._copy.close()

    def _write(
        self, submitted: Encoded, rows: list[Row], dropped: Sequence[int], report: str | None
    ) -> None:
        if self.outbox.damage:
            self._replace_file(self.outbox.damage)
        commits = encode({"commits": np.array(self._commits + 1)})
        states = self._states | submitted | {OWN_STATE: commits}
        if report is not None:
            # The copy goes first, so that it is never behind a total that has been published.
            own = {"totals": np.array(self.outbox.by_priority), "report": text_array(report)}
            self._copy.write(states | {OWN_STATE: commits | encode(own)})
        with self.outbox.transaction() as database:
            limit = self._room()
            write_states(database, self._states, states)
            self.outbox.add(Batch(Priority(p), n, zlib.decompress(data)) for _, p, n, data in rows)
            self.outbox.count_dropped(dropped)
            self.outbox.shed(limit)
        self._states, self._commits = states, self._commits + 1

    def _room(self) -> float:
        """Return the size that the file may have, so that it is never what fills the disk."""
        self.free_bytes = shutil.disk_usage(self.path.parent).free
        if self.free_bytes >= SPARE_DISK_BYTES:
            self._present_limit = self._limit
        else:
            size = max(self.outbox.file_bytes, _SMALLEST_FILE_BYTES)
            self._present_limit = min(self._present_limit, size)
        return self._present_limit

    def _open(self) -> None:
        kept, cause = None, "was missing or had lost its last commits"
        try:
            with ExitStack() as stack:
                self._database = stack.enter_context(closing(connect(self.path)))
                check(self._database)
                self._states = read_states(self._database)
                self.outbox = Outbox(self._database, compression=6)
                stack.pop_all()
        except (sqlite3.Error, zlib.error, UnicodeDecodeError) as error:
            if not is_damage(error):
                raise
            kept, self._states = set_aside(self.path), {}
            cause = f"was damaged ({error}) and is kept as {kept}"
            self._database = connect(self.path)
            self.outbox = Outbox(self._database, compression=6)
        self._commits = _commits_in(self._states)
        # The copy is one commit ahead after a crash between the two writes.
        if kept or _commits_in(self._copy.states) > self._commits + bool(self._commits):
            self._recover(kept, cause)

    def _recover(self, kept: Path | None, cause: str) -> None:
        own = decode(self._copy.states.get(OWN_STATE, {}))
        if not self._states:
            salvage(kept, self.outbox, [Totals(*map(int, row)) for row in own.get("totals", ())])
            self.outbox.attach(self._database)
        with self.outbox.transaction() as database:
            write_states(database, self._states, self._copy.states)
        self._states, self._commits = self._copy.states, _commits_in(self._copy.states)
        outcome = (
            "Fatigue totals came back from the second copy"
            if own
            else "There is no second copy, so fatigue counts from zero"
        )
        self.notes.append(f"The store {cause}. {outcome}; {self._salvaged()}.")

    def _replace_file(self, damage: Exception) -> None:
        """Move on to a new file while running. Each step may fail, and is then tried again."""
        with self.outbox.lock:
            known = self.outbox.by_priority
            self._database.close()
            kept = set_aside(self.path) if self.path.exists() else None
            self._database = connect(self.path)
            with self._database:
                write_states(self._database, {}, self._states)
            self.outbox.attach(self._database)
            salvage(kept, self.outbox, known)
        self.notes.append(
            f"The store was damaged ({damage}) and is kept as {kept}. No fatigue was lost; "
            f"{self._salvaged()}."
        )

    def _salvaged(self) -> str:
        return f"{self.outbox.totals.waiting} undelivered points were saved"


def _commits_in(states: Encoded) -> int:
    return int(decode(states.get(OWN_STATE, {})).get("commits", 0))


class _Site(Protocol):
    @property
    def site(self) -> str: ...
    @property
    def state_dir(self) -> Path: ...


def store_path(site: _Site) -> Path:
    """Named after the site, because site files in one folder share the default state_dir."""
    return site.state_dir / f"{site.site}.db"


@contextmanager
def open_store(path: Path, limit: float = math.inf) -> Iterator[Store]:
    """Open or create a store of at most `limit` bytes, as its only user. Raises CommandError."""
    with hold_lock(path):
        try:
            store = Store(path, limit)
        except (sqlite3.Error, OSError) as error:
            raise CommandError(
                f"{path}: cannot open the store: {error}. Check that the disk has room, and that "
                "this user may write the file"
            ) from error
        with closing(store):
            yield store


def last_report(path: Path) -> str | None:
    """Return the last report in a store that is not open, if it can be read."""
    with suppress(sqlite3.Error, zlib.error, UnicodeDecodeError, KeyError):
        address = f"{copy_path(path).absolute().as_uri()}?mode=rw"  # which creates no file
        with closing(sqlite3.connect(address, timeout=0, uri=True)) as database:
            return decode(read_states(database)[OWN_STATE])["report"].tobytes().decode()
    return None
