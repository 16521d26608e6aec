"""Keeps the records of events in a folder of bounded size."""

import os
from collections import deque
from pathlib import Path

import numpy as np

from agent.pipeline.results import Excerpt
from agent.report.estimates import table_lines
from agent.report.web.numbers import significant
from agent.site.schema import Site
from agent.store.kept import header

RECORDS = "event-*.csv"
_DIGITS = 9


class EventFolder:
    """Appends rows as they come, so that a power cut in an earthquake loses only the last."""

    def __init__(self, folder: Path, site: Site) -> None:
        self._folder, self._site = folder, site
        self._kept: deque[tuple[Path, int]] = deque()  # with their sizes, oldest first
        self._name = ""  # of the record being written
        self._start = self._room = 0
        self._removed = self._cut_short = 0

    def add(self, excerpt: Excerpt) -> None:
        """Raises OSError."""
        text = b""
        if excerpt.file != self._name:
            self._open(excerpt)
            text = header(self._site)
        if self._room < 0:
            return
        if len(rows := excerpt.rows):
            time = (rows.start - self._start + np.arange(len(rows))) / self._site.sample_rate
            text += table_lines(np.column_stack([time, significant(rows.measured, _DIGITS)]))
        self._make_room(len(text))
        if self._room < 0:
            self._cut_short += 1
            text = text[: text.rfind(b"\n", 0, self._room) + 1]
        with (self._folder / self._name).open("ab") as file:
            file.write(text)
            if excerpt.ended:
                file.flush()
                os.fsync(file.fileno())

    def warnings(self) -> list[str]:
        if not (self._removed or self._cut_short):
            return []
        return [
            f"To keep the records of events within `events.megabytes`, the oldest {self._removed} "
            f"were removed and {self._cut_short} cut short."
        ]

    def _open(self, excerpt: Excerpt) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        (self._folder / excerpt.file).unlink(missing_ok=True)
        self._kept = deque((p, p.stat().st_size) for p in sorted(self._folder.glob(RECORDS)))
        self._room = round(self._site.events.megabytes * 1e6) - sum(n for _, n in self._kept)
        self._make_room(0)
        self._name, self._start = excerpt.file, excerpt.rows.start

    def _make_room(self, size: int) -> None:
        self._room -= size
        while self._room < 0 and self._kept:
            path, freed = self._kept.popleft()
            path.unlink(missing_ok=True)
            self._room += freed
            self._removed += 1
