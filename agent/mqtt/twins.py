"""Notices a second gateway with this one's name, by the receipts that are meant for it."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable

LASTING_SECONDS = 600.0
_SIGHTINGS = 3
_APART_SECONDS = 5.0


class TwinWatch:
    """Receipts for this gateway's last run come before its own; a twin's take turns with them."""

    def __init__(self, own_prefixes: Collection[str], clock: Callable[[], float]) -> None:
        self._own_prefixes, self._clock = own_prefixes, clock
        self._turn_of_twin = False
        self._sightings = deque([-math.inf] * _SIGHTINGS, _SIGHTINGS)

    @property
    def present(self) -> bool:
        return self._clock() - self._sightings[0] < LASTING_SECONDS

    def note(self, labels: Iterable[str]) -> None:
        """Take the labels of a receipt."""
        for label in labels:
            prefix, dash, _ = label.partition("-")
            if prefix in self._own_prefixes:
                self._turn_of_twin = True
            elif (
                dash  # which the label of `check` lacks
                and self._turn_of_twin
                and self._clock() - self._sightings[-1] >= _APART_SECONDS
            ):
                self._turn_of_twin = False
                self._sightings.append(self._clock())
