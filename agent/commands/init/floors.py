"""Which floor each signal of a recording is on, by its name and by the modes."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agent.errors import InputError
from agent.site.matrices import MAX_DOFS
from estimators.modes.identify import MeasuredMode

_WORDS = "floor|flr|fl|storey|story|level|lvl|lev|etage|stock|piso|piano"
_STATED = re.compile(
    rf"(?<![a-z])(?:{_WORDS})[\W_]*(\d+)|(?<![\d.])(\d+)(?:st|nd|rd|th|f)(?![a-z])", re.IGNORECASE
)
_LETTERED = re.compile(r"(?<![a-z])[afl](\d+)", re.IGNORECASE)  # `a3` may as well be sensor 3
_ROOF = re.compile(r"roof|(?<![a-z])top(?![a-z])", re.IGNORECASE)
_ALIKE, _MODES_COMPARED = 0.15, 4  # of a shape's largest value


class Floors(NamedTuple):
    numbers: list[int]  # one for each signal, from 1
    storeys: int
    remark: str


def stated_floor(label: str, pattern: re.Pattern[str] = _STATED) -> int | None:
    """Return 3 for `floor3_east`, `Level 03` or `3rd`."""
    match = pattern.search(label)
    return int(match[match.lastindex or 0][:9]) if match else None


def place_on_floors(
    labels: Sequence[str], modes: Sequence[MeasuredMode], storeys: int | None
) -> Floors:
    """`modes` are at the signals of `labels`. Raises InputError."""
    stated, ranks = _numbers(labels, _STATED), _ranks(len(labels), modes)
    are_twins = max(ranks) < len(labels)
    lettered = None if are_twins else _numbers(labels, _LETTERED)
    if lettered and storeys and max(number or 0 for number in lettered) > storeys:
        lettered = None
    if not (numbers := stated or lettered):
        top = storeys or max(ranks)
        remark = (
            "CHECK each dof: the signals were put on the floors in the order in which they came"
        )
        twins = ", and those that move alike in every mode on one floor" * are_twins
        return Floors([-(-rank * top // max(ranks)) for rank in ranks], top, f"{remark}{twins}.")
    highest = max(number or 0 for number in numbers)
    if storeys and highest > storeys:
        raise InputError(f"--storeys: found {storeys}, but '{labels[numbers.index(highest)]}'")
    top = storeys or highest + (None in numbers)
    remark = "CHECK each dof: it is the number in the signal's name."
    remark += (
        "" if storeys else f" The roof was taken as floor {top}; if it is not, give --storeys."
    )
    return Floors([number or top for number in numbers], top, remark)


def _numbers(labels: Sequence[str], pattern: re.Pattern[str]) -> list[int | None] | None:
    """Return each label's floor, or None for the roof, if all of them have one."""
    numbers = [stated_floor(label, pattern) for label in labels]
    known = (
        0 < number <= MAX_DOFS if number is not None else _ROOF.search(label)
        for label, number in zip(labels, numbers, strict=True)
    )
    return numbers if all(known) and any(numbers) else None


def _ranks(count: int, modes: Sequence[MeasuredMode]) -> list[int]:
    """Return each signal's place from 1, in their order. Signals that move alike share one."""
    shapes = np.array([mode.shape for mode in modes if not mode.doubtful]).reshape(-1, count)
    lowest, own = shapes[:_MODES_COMPARED].T, list(range(1, count + 1))
    ranks = [1]
    for signal in range(1, count):
        apart = [
            np.abs(lowest[:signal] - sign * lowest[signal]).max(1, initial=0) for sign in (1, -1)
        ]
        nearest = np.nan_to_num(np.minimum(*apart), nan=1)
        ranks.append(ranks[nearest.argmin()] if nearest.min() < _ALIKE else max(ranks) + 1)
    # A few modes cannot tell the neighbouring floors of a tall building apart either.
    return ranks if len(shapes) >= max(2, max(ranks) / 2) else own
