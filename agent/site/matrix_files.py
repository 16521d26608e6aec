"""Reads an array of numbers from a text, NPY or MAT file, or a finite-element export."""

import gzip
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from agent.site.matrix_exports import (
    HARWELL_BOEING,
    Entries,
    check_size,
    plain_exponents,
    read_entries,
    read_harwell_boeing,
    read_matrix_market,
    unflattened,
)
from agent.site.settings.section import SettingError, one_of

_FORMATS = "a text table, or an NPY, MAT, Matrix Market, Harwell-Boeing or Abaqus .mtx file"
_UNREAD = {
    r"(?im)^\*\*?\s*(user element|element number)": "it holds single elements' matrices; "
    "in Abaqus, export the whole model's with *MATRIX GENERATE and *MATRIX OUTPUT",
    r"(?m)^DMIG": "it is Nastran's DMIG; export Matrix Market or Harwell-Boeing",
    r"\0": "it is binary; in ANSYS, export text with HBMAT or *EXPORT,,MMF",
}


@dataclass(frozen=True)
class MatrixFile:
    """What a file holds, and the stiffness by whose rows it is to be laid out."""

    path: Path
    content: Any
    stiffness: "MatrixFile | None" = None

    def matrix(self) -> Any:
        """Return rows of text, an array or a sparse array. Raises SettingError."""
        model = self.stiffness or self
        if not isinstance(self.content, Entries):
            rows = _side(model.matrix()) if self.stiffness else None
            return unflattened(self.content, rows)
        try:
            alike = isinstance(model.content, Entries)
            return self.content.matrix((model if alike else self).content.dofs)
        except ValueError as error:
            raise SettingError((), f"{self.path} ({error})", "the same model in both") from error


def _side(matrix: Any) -> int:
    if isinstance(matrix, list):
        return max(len(matrix), len(matrix[0]) if matrix else 0)
    return int(max(matrix.shape, default=1))


def read_array(path: Path, square: bool = False) -> Any:
    """Return rows of text, an array or a sparse array. `a.mat:K` is the variable K of `a.mat`.

    Where a `square` matrix is wanted, it may also return `Entries`.
    """
    file, _, variable = path.name.rpartition(":")
    if file.lower().endswith(".mat"):
        path = path.with_name(file)
    else:
        variable = ""
    name = path.name.lower()
    try:
        path.open("rb").close()  # SciPy's readers word a missing file each in its own way
        if name.endswith(".npy"):  # mapped, so that a header cannot ask for more than is there
            return np.array(np.load(path, mmap_mode="r", allow_pickle=False))
        if name.endswith(".mat"):
            matrix = _read_mat(path, variable)
            check_size(*(*np.shape(matrix), 1, 1)[:2])
            return matrix
        return _read_text(path, square)
    except SettingError:
        raise
    except (
        OSError,
        ValueError,
        EOFError,
        LookupError,
        TypeError,
        OverflowError,
        zlib.error,
    ) as error:
        if reason := getattr(error, "strerror", None):
            raise SettingError((), f"{path} ({reason})", "a file that can be read") from error
        raise SettingError((), f"{path} ({str(error)[:160]})", _FORMATS) from error


def _read_text(path: Path, square: bool) -> Any:
    data = path.read_bytes()
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = data.decode("utf-16" if wide else "utf-8-sig", "replace")
    if text.lstrip()[:14].lower() == "%%matrixmarket":
        return read_matrix_market(text.lstrip())
    if HARWELL_BOEING.match(text[:2000]):
        return read_harwell_boeing(text)
    for pattern, cause in _UNREAD.items():
        if re.search(pattern, text[:2000]):
            raise ValueError(cause)
    # Where semicolons part the columns, a comma is the decimal mark.
    text = text.replace(",", ".").replace(";", " ") if ";" in text else text.replace(",", " ")
    lines = (line for line in plain_exponents(text).splitlines() if not line.startswith(("*", "%")))
    rows = [row for line in lines if (row := line.partition("#")[0].split())]
    exported = ".mtx" in path.name.lower()
    if square and (entries := read_entries(rows, may_be_dense=not exported)):
        return entries
    if exported:
        raise ValueError("it has no %%MatrixMarket line, nor the columns of an Abaqus matrix")
    return rows


def _read_mat(path: Path, variable: str) -> Any:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    try:
        variables = {k: v for k, v in loadmat(path).items() if not k.startswith("__")}
    except NotImplementedError:
        variables = _read_mat_7_3(path)
    except MatReadError as error:
        raise ValueError(error) from error
    if not variable and len(variables) == 1:
        return variables.popitem()[1]
    if variable not in variables:
        found = f"no variable {variable!r}" if variable else f"{len(variables)} variables"
        expected = f"{path.name}:NAME, with NAME {one_of(variable, variables)}"
        raise SettingError((), f"{found} in {path}", expected)
    return variables[variable]


def _read_mat_7_3(path: Path) -> dict[str, Any]:
    try:
        import h5py
    except ImportError as error:
        expected = "a MAT file saved with -v7, or else: pip install 'structwatch[formats]'"
        raise SettingError((), f"{path} in format 7.3", expected) from error
    variables: dict[str, Any] = {}
    with h5py.File(path, "r") as file:
        for name, item in file.items():
            if "MATLAB_sparse" in item.attrs and "data" in item:
                parts = (item["data"][()], item["ir"][()], item["jc"][()])
                shape = (int(item.attrs["MATLAB_sparse"]), len(parts[2]) - 1)
                variables[name] = scipy.sparse.csc_array(parts, shape)
                variables[name].check_format()
            elif isinstance(item, h5py.Dataset) and item.id.get_storage_size():
                variables[name] = np.transpose(item[()])
    return variables
