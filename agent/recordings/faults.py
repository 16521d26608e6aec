"""Counts what was wrong in a recording, in bounded memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from agent.errors import printable

_LINES_KEPT = 5
_REMARKS_KEPT = 100


@dataclass
class _Tally:
    count: int = 0
    lines: dict[Path, list[int]] = field(default_factory=dict)

    @property
    def kept(self) -> int:
        return sum(map(len, self.lines.values()))


class Faults:
    """Each kind of fault with its count and its first lines, and remarks that are made once."""

    def __init__(self) -> None:
        self._tallies: dict[str, _Tally] = {}
        self._remarks: dict[str, str] = {}

    def count(self, what: str, path: Path, lines: Sequence[int] | NDArray[np.int64]) -> None:
        """Note that `what`, a plural such as "Gaps, masked", happened at each of `lines`."""
        if len(lines) == 0:
            return
        tally = self._tallies.setdefault(what, _Tally())
        tally.count += len(lines)
        for line in lines[: _LINES_KEPT - tally.kept]:
            tally.lines.setdefault(path, []).append(int(line))

    def remark(self, topic: str, text: str) -> None:
        """Keep the first `text` on each `topic`."""
        self._remarks.setdefault(topic, text)

    def note(self, texts: Iterable[str]) -> None:
        """Keep each of `texts` once, up to a limit."""
        for text in texts:
            if len(self._remarks) < _REMARKS_KEPT:
                self.remark(text, text)

    def take_remarks(self, other: "Faults") -> None:
        for topic, text in other._remarks.items():
            self.remark(topic, text)

    def warnings(self) -> list[str]:
        counted = [
            f"{what}: {tally.count} ({_word_places(tally)})."
            for what, tally in self._tallies.items()
        ]
        return [printable(text) for text in (*self._remarks.values(), *counted)]


def _word_places(tally: _Tally) -> str:
    places = "; ".join(
        f"{path.name}, line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
        for path, lines in tally.lines.items()
    )
    return places if tally.count == tally.kept else f"first in {places}"
