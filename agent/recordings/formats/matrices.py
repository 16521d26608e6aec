"""NumPy's files, and MATLAB's up to version 7."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from agent.errors import InputError
from agent.recordings.formats.arrays import MAX_LOADED_BYTES, ArraySource, check_fits_memory
from agent.recordings.formats.variables import Variable, from_variables, split
from agent.recordings.source import Column, Source


def open_npy(path: Path) -> Source:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "mmap" not in str(error):
            raise
        raise InputError(
            f"{path}: found fewer samples than its header says: it is cut short"
        ) from error
    if array.dtype.names:
        return _from_mapping(path, "NPY", {name: array[name] for name in array.dtype.names})
    return ArraySource(path, "NPY", split(path, Column(None), np.squeeze(array)))


def open_npz(path: Path) -> Source:
    check_fits_memory(path)
    with np.load(path, allow_pickle=False) as variables:
        if sum(entry.file_size for entry in variables.zip.infolist()) > 4 * MAX_LOADED_BYTES:
            raise InputError(f"{path}: found over 2 GB when unpacked; save its arrays as NPY")
        return _from_mapping(path, "NPZ", dict(variables))


def open_mat(path: Path) -> Source:
    from scipy.io import loadmat

    check_fits_memory(path)
    return _from_mapping(path, "MAT", loadmat(str(path), simplify_cells=True))


def _from_mapping(path: Path, format: str, contents: Mapping[str, Any]) -> Source:
    variables, settings, others = [], {}, []
    for name, array in _leaves(contents, ""):
        if array.ndim == 0:
            settings[name] = array.item()
        elif array.ndim < 3 and array.dtype.kind in "fiu":
            variables.append(Variable(name, array))
        elif array.ndim == 1 and array.dtype.kind == "M":
            seconds = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            variables.append(Variable(name, seconds, {"unit": "s"}))
        elif array.dtype.kind in "fiuc":
            others.append(name)
    return from_variables(path, format, variables, settings, others)


def _leaves(contents: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in contents.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            cells = value if isinstance(value, list) else value.ravel()  # or an array of structs
            yield from _leaves({f"{name}_{n}": cell for n, cell in enumerate(cells, 1)}, prefix)
        elif isinstance(value, np.ndarray | int | float | str) and not name.startswith("__"):
            yield prefix + name, np.squeeze(value)
