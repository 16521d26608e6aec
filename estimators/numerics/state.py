"""Saved state: named numeric arrays, so that it can be stored without pickling."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

State = dict[str, NDArray[Any]]


def text_array(text: str) -> NDArray[np.uint8]:
    """Return `text` in a form that a state can hold."""
    return np.frombuffer(text.encode(), dtype=np.uint8)


def nest(prefix: str, state: State) -> State:
    """Return `state` with its names put under `prefix`."""
    return {f"{prefix}/{name}": array for name, array in state.items()}


def part(prefix: str, state: State) -> State:
    """Return what `nest` put under `prefix`; empty if there is nothing."""
    start = f"{prefix}/"
    return {name.removeprefix(start): a for name, a in state.items() if name.startswith(start)}
