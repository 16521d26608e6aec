"""Turns what the server keeps of a site back into files: events, modes and backups."""

import base64
import re
import time
import zlib
from collections import Counter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from agent.commands.bridge.influx import InfluxWriter, UnavailableError
from agent.errors import CommandError, InputError
from agent.report.estimates import table_lines
from agent.store.kept import header_of

NEWEST_STATE, MODES = "state", "modes"
_NAME = re.compile(r"(event|request|state)-\d{8}T\d{6}Z")
_BEFORE_TRIGGER_NS = 300 * 10**9  # the most that a record can hold
_BREAK_NS = 2 * 10**9

_Row = dict[str, Any]


class StateCopy(NamedTuple):
    name: str
    age: float  # s that the state had been measuring for


class Archive:
    """One site's points, real or emulated. Methods raise CommandError or UnavailableError."""

    def __init__(self, database: InfluxWriter, site: str, emulated: bool) -> None:
        if not re.fullmatch(r"[\w. -]+", site):
            raise InputError(f"SITE: found {site!r}; expected the name of a site, with no group")
        self._database = database
        self._tags = f"site = '{site}' AND emulated = '{str(emulated).lower()}'"

    def records(self) -> list[str]:
        """Return the names of the events, and of the waveforms that were asked for."""
        names = {row["file"] for row in self._select('"file"', "event")}
        for kind in ("event", "request"):
            rows = self._select(f'distinct("{kind}")', "waveform", merge=False)
            names |= {row["distinct"] for row in rows}
        return sorted(name.removesuffix(".csv") for name in names)

    def states(self) -> list[StateCopy]:
        """Return the copies of the state that have arrived whole, oldest first."""
        rows = self._select('"copy", pieces, age', "state_copy")
        counts = Counter(row["copy"] for row in rows)
        whole = (row for row in rows if counts[row["copy"]] == row["pieces"])
        return sorted({StateCopy(row["copy"], row["age"]) for row in whole})

    def file(self, name: str) -> bytes:
        """Return a record or the modes as CSV, or a copy of the state as a backup."""
        if name == MODES:
            return self._modes()
        name = self._newest_state() if name == NEWEST_STATE else name.removesuffix(".csv")
        if not (parts := _NAME.fullmatch(name)):
            raise InputError(
                f"NAME: found {name!r}; expected `{NEWEST_STATE}`, `{MODES}`, or one that this "
                "command lists, such as event-20270115T080100Z"
            )
        return self._state(name) if parts[1] == "state" else self._record(parts[1], f"{name}.csv")

    def _modes(self) -> bytes:
        """Return a table for `trend`: each hour's measured frequencies and sensors' temperature."""
        rows = self._hourly("frequency", "mode", "\"source\" = 'measured'", ', "mode"')
        if not (frequencies := {(row["time"], int(row["mode"])): row["mean"] for row in rows}):
            raise CommandError("the server has no measured modes of this site")
        rows = self._hourly("temperature", "health", "part = 'sensor'")
        temperatures = {row["time"]: row["mean"] for row in rows}
        hours, numbers = (sorted(set(keys)) for keys in zip(*frequencies, strict=True))
        lines = [["time", *(f"f{number}" for number in numbers), "temperature"]]
        for hour in hours:
            values = [*(frequencies.get((hour, n)) for n in numbers), temperatures.get(hour)]
            cells = ("" if value is None else f"{value:.6g}" for value in values)
            lines.append([time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(hour // 10**9)), *cells])
        return "".join(f"{','.join(line)}\n" for line in lines).encode()

    def _hourly(self, field: str, measurement: str, condition: str, by: str = "") -> list[_Row]:
        """Return the hourly means that are kept for ever, and then those of the recent points."""
        rows = []
        for policy in ("hourly.", ""):
            query = (
                f'SELECT mean("{field}") FROM {policy}"{measurement}" WHERE {self._tags} AND '
                f"{condition} GROUP BY time(1h){by} fill(none)"
            )
            try:
                rows += self._database.read(query, evidence=False)
            except UnavailableError as error:
                if not (policy and "not found" in str(error)):
                    raise
        return rows

    def _newest_state(self) -> str:
        if not (copies := self.states()):
            raise CommandError("the server has no whole copy of this site's state")
        newest, longest = copies[-1], max(copies, key=lambda copy: copy.age)
        if longest.age > newest.age:
            raise CommandError(
                f"the newest copy, {newest.name}, has a shorter history than {longest.name}, as a "
                "new card's has; name the one that you want"
            )
        return newest.name

    def _state(self, name: str) -> bytes:
        rows = self._select('"data", pieces', "state_copy", f"\"copy\" = '{name}'")
        if not rows or len(rows) != rows[0]["pieces"]:
            raise CommandError(f"{name} is not on the server, or has not arrived whole")
        try:
            return zlib.decompress(base64.b64decode("".join(row["data"] for row in rows)))
        except (ValueError, zlib.error) as error:
            raise CommandError(f"{name} is damaged ({error}); choose another") from error

    def _record(self, kind: str, file: str) -> bytes:
        elapsed = f"{kind}_elapsed"
        rows = self._select(f"{elapsed}, /^channel_/", "waveform", f"\"{kind}\" = '{file}'")
        rows.sort(key=lambda row: row[elapsed])
        times = [row[elapsed] for row in rows]
        if not rows and (rows := self._unmarked_rows(file)):
            times = [(row["time"] - rows[0]["time"]) / 1e9 for row in rows]
        if not rows:
            raise CommandError(f"the server has no samples of {file}; the gateway may have them")
        # The answer has a column for any site's channel, and none for one that never gave a value.
        fields = {key for row in rows for key, value in row.items() if value is not None}
        query = "SHOW TAG VALUES FROM health WITH KEY = subject WHERE part = 'channel' AND "
        known = {row["value"] for row in self._database.read(query + self._tags, evidence=False)}
        names = sorted(
            known | {f.removeprefix("channel_") for f in fields if f.startswith("channel_")}
        )
        values = np.array([[row.get(f"channel_{n}") for n in names] for row in rows], dtype=float)
        return header_of(names) + table_lines(np.column_stack([times, values]))

    def _unmarked_rows(self, file: str) -> list[_Row]:
        """Find an event's samples by its time, where the gateway did not yet name it in them."""
        events = self._select('"duration"', "event", f"\"file\" = '{file}'")
        if not events:
            return []
        trigger, duration = events[0]["time"], round(events[0]["duration"] * 1e9)
        span = f"time >= {trigger - _BEFORE_TRIGGER_NS} AND time < {trigger + duration - 1000}"
        rows = self._select("/^channel_/", "waveform", span)
        times = [row["time"] for row in rows]
        starts = [b for a, b in pairwise(times) if b <= trigger and b - a > _BREAK_NS]
        return rows[times.index(starts[-1]) :] if starts else rows

    def _select(
        self, fields: str, measurement: str, condition: str = "", merge: bool = True
    ) -> list[_Row]:
        """Read from both places; with `merge`, a point that is in both counts once."""
        where = " AND ".join(filter(None, [self._tags, condition]))
        query = f"SELECT {fields} FROM {{place}}{measurement} WHERE {where}"
        rows = [row for evidence in (False, True) for row in self._database.read(query, evidence)]
        by_time = {row["time"]: row for row in rows}
        return [by_time[at] for at in sorted(by_time)] if merge else rows
