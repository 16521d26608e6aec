"""HDF5, and with it MAT 7.3 and netCDF-4, through h5py. Samples stay on disk until read."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from agent.errors import InputError
from agent.recordings.formats.variables import Variable, from_variables
from agent.recordings.source import MAX_COLUMNS, Source

_MOST_PACKED = 2000  # times; beyond it, the shape is a claim and not data
_LONGEST_WORD = 200


class _Values:
    """A data set, or a field or column of it, unpacked as its attributes say."""

    def __init__(
        self, data: Any, field: str | None, keys: dict[str, Any], column: int | None = None
    ) -> None:
        self._data, self._keys = data if field is None else data.fields(field), keys
        self._column, self.dtype = column, np.dtype(np.float64)
        self.shape = data.shape if column is None else data.shape[:1]

    def __len__(self) -> int:
        return int(self.shape[0])

    def __getitem__(self, where: Any) -> Any:
        values = self._data[where if self._column is None else (where, self._column)]
        missing = values == self._keys.get("_FillValue", self._keys.get("missing_value", np.nan))
        values = values * np.float64(self._keys.get("scale_factor", 1)) + self._keys.get(
            "add_offset", 0
        )
        return np.where(missing, np.nan, values)


def open_hdf5(path: Path) -> Source:
    try:
        file = h5py.File(path, "r", locking=False, rdcc_nbytes=1 << 24)
    except OSError as error:
        if "truncated" not in str(error):
            raise
        raise InputError(f"{path}: found an HDF5 file that is cut short") from error
    with path.open("rb") as start:
        matlab = start.read(6) == b"MATLAB"
    variables: list[Variable] = []
    settings, others = _attributes(file), list[str]()
    frames: tuple[str, ...] = ()
    for name, item in _items(file):
        if name.startswith(frames):
            continue
        name, keys = name.replace("/", ".") if matlab else name, _attributes(item)
        if isinstance(item, h5py.Group):
            settings |= {f"{name}/{key}": value for key, value in keys.items()}
            if keys.get("pandas_type") == "frame":
                variables += _frame(name, item)
                frames += (f"{name}/",)
        elif not item.size or item.is_virtual or item.external:
            others += [name] * bool(item.size)
        elif keys.get("MATLAB_class") == "char":
            settings[name] = "".join(map(chr, item[:_LONGEST_WORD].ravel()[:_LONGEST_WORD]))
        elif item.size == 1:
            settings[name] = _plain(item[()])
        elif item.size * item.dtype.itemsize > _MOST_PACKED * (item.id.get_storage_size() + 1):
            raise InputError(
                f"{path}: found that '{name}' states {item.size} values, but holds hardly any"
            )
        elif item.dtype.names and item.ndim == 1:
            fields = [field for field in item.dtype.names if item.dtype[field].kind in "fiu"]
            variables += [Variable(f"{name}/{f}", _Values(item, f, keys), keys) for f in fields]
            others += [f"{name}/{field}" for field in item.dtype.names if field not in fields]
        elif item.dtype.kind in "fiu" and item.ndim < 3:
            variables.append(Variable(name, _Values(item, None, keys), keys))
        elif item.dtype.kind in "fiucV":
            others.append(name)
    return from_variables(path, "MAT" if matlab else "HDF5", variables, settings, others)


def _frame(name: str, group: Any) -> Iterator[Variable]:
    """Yield the columns of a table that pandas saved: its index, and blocks of one type each."""
    index = group["axis1"]
    kind = re.match(r"(?:date|time)\w+64(?:\[(\w+))?", str(_attributes(index).get("kind")))
    if kind or index.dtype.kind == "f":
        unit = {"unit": kind[1] or "ns"} if kind else {}
        yield Variable(f"{name}/time", _Values(index, None, {}), unit)
    for number in range(int(group.attrs["nblocks"])):
        block = group[f"block{number}_values"]
        titles = (
            group[f"block{number}_items"][()]
            if block.dtype.kind in "fiu" and block.ndim == 2
            else ()
        )
        for column, title in enumerate(titles):
            yield Variable(f"{name}/{_plain(title)}", _Values(block, None, {}, column))


def _items(file: Any) -> Iterator[tuple[str, Any]]:
    """Yield the groups and data sets, but none that a link to another file leads to."""
    names: list[str] = []
    file.visit(names.append)
    names = [name for name in names if not name.startswith("#")]  # MATLAB's own
    if len(names) > 4 * MAX_COLUMNS:
        raise InputError(f"{file.filename}: found {len(names)} items; expected one record")
    return ((name, file[name]) for name in names if not isinstance(file[name], h5py.Datatype))


def _attributes(item: Any) -> dict[str, Any]:
    keys = {}
    for key in item.attrs:
        try:
            value = item.attrs[key]
        except (OSError, TypeError):  # of a type that NumPy has not
            continue
        if np.size(value) == 1:
            keys[key] = _plain(value)
    return keys


def _plain(value: Any) -> Any:
    value = np.ravel(value).tolist()[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else value
