"""The text in which finite-element programs export a matrix. A fault raises ValueError."""

import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from estimators.numerics.arrays import Floats

MAX_ROWS = 5_000_000
HARWELL_BOEING = re.compile(r"(?:.*\n){2}[RCP][SUHZR][AE]\s+\d+\s+\d+\s+\d+.*\n\s*\(", re.I)
# Fortran writes D for E, and neither before an exponent of three digits.
_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d)|(?<=\d)(?=[-+]\d{3}(?![\d.]))")
_FIELD = re.compile(r"[IEDFG]S?(\d+)", re.I)
_DIRECTIONS = 100  # more than a node has


@dataclass(frozen=True)
class Entries:
    """A matrix as Abaqus lists it: no size, and nothing of a row that holds only zeros."""

    places: NDArray[np.int64]  # (entries, 2): each a row's number, or a node's with its direction
    values: Floats
    by_node: bool

    @property
    def dofs(self) -> NDArray[np.int64]:
        """The place of each row, in order."""
        return np.unique(self.places) if self.by_node else np.arange(1, self.places.max() + 1)

    def influences(self) -> dict[str, list[float]]:
        """Return how each dof moves with the base, if nodes move in more than one way."""
        directions = self.dofs % _DIRECTIONS
        if not self.by_node or np.ptp(directions) == 0:
            return {}
        axes = {axis: n for n, axis in enumerate("xyz", 1) if n == 1 or n in directions}
        return {axis: (directions == n).astype(float).tolist() for axis, n in axes.items()}

    def matrix(self, dofs: NDArray[np.int64]) -> scipy.sparse.csr_array:
        """Return the matrix with a row for each of `dofs`."""
        if len(unknown := np.setdiff1d(self.places, dofs)):
            node, direction = divmod(int(unknown[0]), _DIRECTIONS)
            place = f"node {node}, direction {direction}" if self.by_node else f"row {unknown[0]}"
            raise ValueError(f"it has {place}, which 'stiffness' has not")
        rows, columns = np.searchsorted(dofs, self.places.T)
        return _mirrored(scipy.sparse.csr_array((self.values, (rows, columns)), (len(dofs),) * 2))


def plain_exponents(text: str) -> str:
    return _EXPONENT.sub("e", text)


def check_size(rows: int, columns: int) -> None:
    if max(rows, columns) > MAX_ROWS:
        raise ValueError(f"it states {rows} by {columns} values, over {MAX_ROWS} rows")


def read_entries(cells: Sequence[Sequence[str]], may_be_dense: bool) -> Entries | None:
    """Read rows of `node, dof, node, dof, value` or of `row, column, value`, if they are that."""
    width = len(cells[0]) if cells else 0
    labelled = all(re.fullmatch(r"-?\d+", cell) for row in cells[:100] for cell in row[: width - 1])
    if width not in (3, 5) or not labelled:
        return None
    if len(cells) == 1 and (may_be_dense or width == 3):  # a diagonal
        return None
    if may_be_dense and not re.search("[.eE]", cells[0][-1]):
        return None
    if any(len(row) != width for row in cells):
        raise ValueError(f"a line of its Abaqus form has not {width} numbers, as if it were cut")
    table = np.array(cells, np.float64)
    if np.array_equal(table, table.T):
        return None
    labels = table[:, :-1].astype(np.int64)
    if width == 5:
        return Entries(labels[:, ::2] * _DIRECTIONS + labels[:, 1::2], table[:, -1], True)
    if labels.min() < 1:
        raise ValueError("it numbers a row or column below 1")
    check_size(*labels.max(axis=0))
    return Entries(labels, table[:, -1], False)


def read_matrix_market(text: str) -> Any:
    from scipy.io import mminfo, mmread

    # SciPy would end a number at a D, and set aside whatever memory the header asks for.
    data = plain_exponents(text).encode()
    rows, columns, entries, layout, _, symmetry = mminfo(io.BytesIO(data))
    check_size(rows, columns)
    if layout == "array" and symmetry != "general":
        entries = rows * (rows - 1) // 2
    if entries > (lines := text.count("\n")):
        raise ValueError(f"it states {rows} by {columns} with {entries} values, in {lines} lines")
    return mmread(io.BytesIO(data))


def read_harwell_boeing(text: str) -> scipy.sparse.csr_array:
    """Read what ANSYS's HBMAT writes, which is symmetric and so beyond SciPy's reader."""
    lines = text.splitlines()
    counts = [int(cell) for cell in lines[1].split()]
    kind, *sizes = lines[2].upper().split()
    rows, columns, entries = map(int, sizes[:3])
    check_size(rows, columns)
    if kind not in ("RSA", "RUA", "RRA"):
        raise ValueError(f"its Harwell-Boeing type is {kind}, not real and assembled")
    at, parts = 4 + (len(counts) > 4 and counts[4] > 0), []
    widths = [int(width) for width in _FIELD.findall(lines[3])]
    for count, width, wanted in zip(
        counts[1:], widths, (columns + 1, entries, entries), strict=False
    ):
        cells = plain_exponents(" ".join(lines[at : at + count])).split()
        if len(cells) != wanted:  # wide numbers touch
            pieces = (
                re.findall(f".{{1,{width}}}", line.rstrip()) for line in lines[at : at + count]
            )
            cells = [plain_exponents(cell) for line in pieces for cell in line]
        if len(cells) != wanted:
            raise ValueError(f"it has {len(cells)} numbers where its header states {wanted}")
        parts.append(np.array(cells, np.float64))
        at += count
    pointers, places, values = parts
    matrix = scipy.sparse.csc_array(
        (values, places.astype(np.int64) - 1, pointers.astype(np.int64) - 1), (rows, columns)
    )
    matrix.check_format()
    return _mirrored(matrix.tocsr()) if kind == "RSA" else matrix.tocsr()


def unflattened(table: Any, rows: int | None) -> Any:
    """Return the square matrix that OpenSees gives as one list, or else `table` as it is.

    A list may also be a diagonal. That of a stiffness has no zero or negative value, and that of
    another matrix has as many values as the stiffness has `rows`.
    """
    if not isinstance(table, list | np.ndarray) or not len(table):
        return table
    try:
        values = np.array(table).astype(
            np.float64, casting="unsafe" if isinstance(table, list) else "safe"
        )
    except (ValueError, TypeError):  # which the caller reports
        return table
    side = math.isqrt(values.size)
    if values.size not in values.shape or side < 2 or side**2 != values.size:
        return table
    is_flat = (values <= 0).any() if rows is None else side == rows
    return values.reshape(side, side) if is_flat else table


def _mirrored(matrix: scipy.sparse.csr_array) -> scipy.sparse.csr_array:
    """Fill in each entry that is given on one side of the diagonal only."""
    return scipy.sparse.csr_array(matrix + matrix.T - matrix.T.multiply(matrix.astype(bool)))
