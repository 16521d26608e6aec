"""Matrices and vectors in a site file: inline, or in a file of their own."""

import hashlib
from collections.abc import Iterable, Sized
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import scipy.sparse
from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from agent.site.matrix_files import MatrixFile, read_array
from agent.site.settings.section import Key, SettingError, one_of, resolve_path
from estimators.numerics.arrays import Floats

MAX_DOFS = 200  # of a model that is kept as dense matrices, and of the dofs that are reported
DIRECTIONS = ("x", "y", "z")

_MOST_IN_A_TABLE = 20_000_000
_MATRIX = "a square matrix of numbers, its diagonal as a list, or the name of a file with either"
_VECTOR = "a list of numbers, or the name of a file with one"

Stored = list[list[float]] | scipy.sparse.csr_array  # sparse beyond MAX_DOFS rows


def as_array(matrix: Stored) -> Floats | scipy.sparse.csr_array:
    """Return a matrix of a site file as something to compute with."""
    return np.array(matrix) if isinstance(matrix, list) else matrix


def rows_of(matrix: Stored) -> int:
    return len(matrix) if isinstance(matrix, list) else int(matrix.shape[0])


def check_length(key: Key, found: int, expected: int, one_for: str) -> None:
    if found != expected:
        raise SettingError(key, f"{found} of them", f"{expected}, one for each {one_for}")


def check_one_or_each(key: Key, values: Sized, count: int, one_for: str) -> None:
    if len(values) not in (1, count):
        expected = f"one value, or {count}: one a {one_for}" if count > 1 else "one value"
        raise SettingError(key, f"{len(values)} of them", expected)


def main_direction(directions: Iterable[str]) -> str:
    """Return that of the base's motion unless another is named: x, or z where it is alone."""
    return "z" if set(directions) == {"z"} else "x"


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


# One value stands for every storey, span or station.
OneOrEach = BeforeValidator(_as_list)


def _read_numbers(
    value: Any, info: ValidationInfo, expected: str
) -> tuple[scipy.sparse.csr_array, str]:
    """Return a table of finite numbers, and the words that say where it came from."""
    source = ""
    if isinstance(value, str):
        path = resolve_path(Path(value), info)
        value, source = read_array(path), f" in {path}"
    elif isinstance(value, MatrixFile):
        value, source = value.matrix(), f" in {value.path}"
    try:
        if np.iscomplexobj(value):
            raise SettingError((), f"complex numbers{source}", expected)
        if not scipy.sparse.issparse(value):
            value = np.atleast_2d(np.array(value, dtype=np.float64))
        table = scipy.sparse.csr_array(value, dtype=np.float64)
    except SettingError:
        raise
    except (ValueError, TypeError) as error:
        raise SettingError((), f"text or rows of unequal length{source}", expected) from error
    if not min(table.shape):
        raise SettingError((), f"no numbers{source}", expected)
    if not np.isfinite(table.data).all():
        raise SettingError((), f"a value that is not finite{source}", expected)
    return table, source


def _read_matrix(value: Any, info: ValidationInfo) -> Stored:
    if isinstance(value, str):
        path = resolve_path(Path(value), info)
        value = MatrixFile(path, read_array(path, square=True))
    matrix, source = _read_numbers(value, info, _MATRIX)
    rows, columns = matrix.shape
    if min(rows, columns) == 1:
        matrix = scipy.sparse.csr_array(scipy.sparse.diags_array(matrix.toarray().ravel()))
    elif rows != columns:
        raise SettingError((), f"{rows} by {columns} values{source}", _MATRIX)
    _check_symmetry(matrix, source)
    matrix = (matrix + matrix.T) / 2
    stored: Stored = matrix if matrix.shape[0] > MAX_DOFS else matrix.toarray().tolist()
    return stored


def _check_symmetry(matrix: scipy.sparse.csr_array, source: str) -> None:
    # Matrices printed to a few digits are a little asymmetric; a misprinted sign is far more.
    skew, scale = (matrix - matrix.T).tocoo(), np.sqrt(np.abs(matrix.diagonal()))
    wrong = np.flatnonzero(np.abs(skew.data) > 1e-3 * scale[skew.row] * scale[skew.col])
    if len(wrong):
        row, column = skew.row[wrong[0]], skew.col[wrong[0]]
        raise SettingError(
            (),
            f"{matrix[row, column]:g} in row {row + 1}, column {column + 1}{source}, "
            f"but {matrix[column, row]:g} in row {column + 1}, column {row + 1}",
            "a symmetric matrix, with both its triangles",
        )


def _digest(matrix: Stored) -> list[list[float]] | str:
    if isinstance(matrix, list):
        return matrix
    parts = (matrix.data, matrix.indices, matrix.indptr)
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def _read_table(value: Any, info: ValidationInfo) -> list[list[float]]:
    table, source = _read_numbers(
        value, info, "lists of numbers, or the name of a file with such rows"
    )
    if table.shape[0] * table.shape[1] > _MOST_IN_A_TABLE:
        found = f"{table.shape[0]} by {table.shape[1]} values{source}"
        raise SettingError((), found, f"at most {_MOST_IN_A_TABLE}")
    rows: list[list[float]] = table.toarray().tolist()
    return rows


def _read_vector(value: Any, info: ValidationInfo) -> list[float]:
    table, source = _read_numbers(value, info, _VECTOR)
    if min(table.shape) != 1:
        raise SettingError((), f"{table.shape[0]} by {table.shape[1]} values{source}", _VECTOR)
    values: list[float] = table.toarray().ravel().tolist()
    return values


def _read_by_direction(value: Any, info: ValidationInfo) -> dict[str, list[float]]:
    vectors = value if isinstance(value, dict) else {"x": value}
    for direction in vectors:
        if direction not in DIRECTIONS:
            raise SettingError((str(direction),), "an unknown key", one_of(direction, DIRECTIONS))
    if main_direction(vectors) not in vectors:
        expected = "this direction, which is the default of loads, or else 'z' alone"
        raise SettingError(("x",), "nothing", expected)
    return {direction: _read_vector(vector, info) for direction, vector in vectors.items()}


_LIST_OR_FILE = WithJsonSchema({"type": ["array", "string"]})

Matrix = Annotated[
    Stored, PlainValidator(_read_matrix), PlainSerializer(_digest, when_used="json"), _LIST_OR_FILE
]
Table = Annotated[list[list[float]], PlainValidator(_read_table), _LIST_OR_FILE]
Vector = Annotated[list[float], PlainValidator(_read_vector), _LIST_OR_FILE]
# One vector, which is for x, or one for each direction of the base's motion.
ByDirection = Annotated[
    dict[str, list[float]],
    PlainValidator(_read_by_direction),
    WithJsonSchema({"type": ["array", "string", "object"]}),
]
