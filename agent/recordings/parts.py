"""Several sources as one, each a part with rows and times of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from agent.recordings.faults import Faults
from agent.recordings.source import Column, Labels, Rows, Source, check_width
from agent.recordings.timing.roles import is_counter, is_time, rising_step, signal_columns


class Parts:
    """The first part keeps its column numbers. The others' signals follow, and then their times."""

    def __init__(
        self, path: Path, format: str, parts: Sequence[Source], size: int, notes: Sequence[str]
    ) -> None:
        self.path, self.format, self.size, self.notes = path, format, size, notes
        self.start: float | None = None
        self.labels, self.position = Labels(), 0
        self._parts = parts
        others = list(enumerate(parts))[1:]
        self._places = [(0, index) for index in range(len(parts[0].columns))]
        self._places += [(n, index) for n, part in others for index in signal_columns(part)]
        self._places += [(n, index) for n, part in others for index in _time_columns(part)]
        check_width(path, len(self._places))
        self.columns: Sequence[Column] = [self._column(*place) for place in self._places]
        self.preview = np.full(
            (max(len(part.preview) for part in parts), len(self.columns)), np.nan
        )
        for column, (n, index) in zip(self.preview.T, self._places, strict=True):
            column[: len(parts[n].preview)] = parts[n].preview[:, index]

    def check(self, columns: Sequence[int]) -> None:
        for n, index in (self._places[column] for column in columns):
            self._parts[n].check([index])

    def read(self, columns: Sequence[int], faults: Faults) -> Iterator[Rows]:
        part = self._parts[self._places[columns[0]][0]]
        for rows in part.read([self._places[column][1] for column in columns], faults):
            self.position = self.size * part.position // max(part.size, 1)
            yield rows

    def _column(self, n: int, index: int) -> Column:
        part = self._parts[n]
        column = part.columns[index]
        if index in _time_columns(part) and not is_time(part, index):
            column = replace(column, name="time")
        start = part.start if column.start is None else column.start
        # Signals that are merely counted off can be read together only from the same source.
        return replace(column, part=f"{n}:{column.part or ''}", start=start)


def _time_columns(part: Source) -> list[int]:
    named = [index for index in range(len(part.columns)) if is_time(part, index)]
    rises = len(part.columns) > 1 and rising_step(part, 0) not in (None, 1)
    return named or [0] * (rises and not is_counter(part, 0))
