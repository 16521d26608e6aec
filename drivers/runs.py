"""Keeps the samples before a gap apart from those after it."""

from collections.abc import Sized
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from drivers.arrays import Floats
from drivers.base import MISSING

Piece = TypeVar("Piece", bound=Sized)


class Runs(Generic[Piece]):
    """Hands samples on in unbroken runs, one at a time, as bytes or as arrays.

    It holds the present run and the latest one after it. Any between those two is dropped.
    """

    def __init__(self, cause: str = MISSING) -> None:
        """`cause` is given for the gaps that `cut` is told of."""
        self._cause = cause
        self._runs: list[tuple[str | None, list[Piece]]] = [(None, [])]

    @property
    def is_broken(self) -> bool:
        """Whether a gap has ended the present run."""
        return len(self._runs) > 1

    def add(self, piece: Piece) -> None:
        if len(piece):
            self._runs[-1][1].append(piece)

    def note_gap(self, cause: str) -> None:
        present = self._runs[0]
        self._runs = [present, (cause, [])] if present[1] else [(cause, [])]

    def take(self) -> tuple[list[Piece], str | None]:
        """Return the present run so far, and the cause of any gap just before it."""
        loss, pieces = self._runs.pop(0)
        self._runs = self._runs or [(None, [])]
        return pieces, loss

    def cut(self: "Runs[Floats]", values: Floats, breaks: list[bool]) -> tuple[Floats, str | None]:
        """Take samples, and whether each has a gap before it. Returns `values` and `loss`."""
        edges = [*np.flatnonzero(breaks).tolist(), len(values)]
        self.add(values[: edges[0]])
        for start, end in pairwise(edges):
            self.note_gap(self._cause)
            self.add(values[start:end])
        pieces, loss = self.take()
        return np.concatenate([values[:0], *pieces]), loss
