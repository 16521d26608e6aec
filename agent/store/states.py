"""Named states in a store file, a row for each array, so that only what changed is written."""

import sqlite3
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from estimators.numerics.state import State

# By the name of a state and then by key: a line with an array's type and shape, then its bytes.
Encoded = dict[str, dict[str, bytes]]


def encode(state: State) -> dict[str, bytes]:
    """Return a snapshot of `state`."""
    return {key: _encode(array) for key, array in state.items()}


def decode(arrays: Mapping[str, bytes]) -> State:
    """Undo `encode`."""
    return {key: _decode(data) for key, data in arrays.items()}


def read_states(database: sqlite3.Connection) -> Encoded:
    """Return all states. A spoilt array fails its checksum, and raises zlib.error."""
    states: Encoded = {}
    columns = "CAST(name AS BLOB), CAST(key AS BLOB), CAST(ifnull(array, '') AS BLOB)"
    for name, key, array in database.execute(f"SELECT {columns} FROM state").fetchall():
        states.setdefault(name.decode(), {})[key.decode()] = zlib.decompress(array)
    return states


def write_states(database: sqlite3.Connection, before: Encoded, after: Encoded) -> None:
    """Within a transaction, take a file that holds the states `before` to those `after`."""
    for name, arrays in after.items():
        held = before.get(name, {})
        database.executemany(
            "INSERT INTO state VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET array = excluded.array",
            [(name, k, zlib.compress(data)) for k, data in arrays.items() if data != held.get(k)],
        )
        database.executemany(
            "DELETE FROM state WHERE name = ? AND key = ?",
            [(name, key) for key in held.keys() - arrays.keys()],
        )


def _encode(array: NDArray[Any]) -> bytes:
    # Not .npy: its header is larger than most of these arrays, and slow to make.
    if array.dtype.kind not in "biufcSU":
        raise ValueError(f"a state cannot hold an array of {array.dtype}")
    return " ".join([array.dtype.str, *map(str, array.shape)]).encode() + b"\n" + array.tobytes()


def _decode(data: bytes) -> NDArray[Any]:
    header, _, values = data.partition(b"\n")
    dtype, *shape = header.decode().split()
    return np.frombuffer(values, dtype).reshape(tuple(map(int, shape))).copy()
