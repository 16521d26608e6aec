"""Linear algebra for kernels: a product in vector instructions, and an inverse Cholesky factor.

At a filter's sizes a call to BLAS costs more than the sums, and compiled loops are too short to
vectorise. Holding a tile of the result in registers is up to four times as fast as either,
and as fast as BLAS on larger matrices, whose zeros it can skip.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from estimators.numerics.arrays import Floats, Integers
from estimators.numerics.compiled import subroutine

# A tile is four strips of 64 bytes, which fits the vector registers of x86-64 and of 64-bit ARM.
_STRIPS, _STRIP_BITS = 4, 512
TILE = _STRIPS * _STRIP_BITS // 64  # a vector's product is fastest with a multiple of these columns
_PANEL = 16  # tiles across, done for all rows in turn so that a wide matrix stays in the cache


def terms_of(left: NDArray[Any]) -> Integers:
    """Return, for each tile's rows of `left`, how many columns are not all zero, and then which."""
    used = np.logical_or.reduceat(left != 0, np.arange(0, len(left), _STRIPS))
    columns = np.argsort(~used, axis=1, kind="stable")
    return np.ascontiguousarray(np.column_stack([used.sum(axis=1), columns]))


def _multiply(_typing: Any, left: Any, right: Any, out: Any, terms: Any) -> Any:
    """out[:] = left @ right, all of one precision. `left` and `out` may be vectors, or transposed.

    `terms` is None, or `terms_of` a matrix that has zeros only where `left` has them.
    Shapes are not checked.
    """
    if right.layout != "C" or out.layout == "A" or not left.dtype == right.dtype == out.dtype:
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _STRIP_BITS // right.dtype.bitwidth
        wide, narrow = (_Product(context, builder, signature.args, values, n) for n in (lanes, 1))
        with builder.if_else(wide.fits()) as (fits, does_not):
            with fits:
                wide.write()
            with does_not:
                narrow.write()

    return types.none(left, right, out, terms), generate


multiply = intrinsic(_multiply)


@subroutine
def invert_cholesky(S: Floats, inverse: Floats) -> float:
    """Write L⁻¹, where L Lᵀ is the leading block of S. Returns log det, NaN if there is no L."""
    size, log_det = len(inverse), 0.0
    for i in range(size):
        # Row i of L is kept above the diagonal while row i of its inverse is made.
        pivot = S[i, i]
        for j in range(i):
            total = 0.0
            for k in range(j + 1):
                total += inverse[j, k] * S[i, k]
            inverse[j, i] = total
            pivot -= total * total
        log_det += math.log(pivot)
        inverse[i, i] = 1 / math.sqrt(pivot)
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total += inverse[k, i] * inverse[k, j]
            inverse[i, j] = -total * inverse[i, i]
        for j in range(i):
            inverse[j, i] = 0.0
    return log_det


class _Product:
    """Emits the instructions of one `multiply`, in strips of `lanes` columns."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any, lanes: int) -> None:
        self._context, self._builder = context, builder
        self._left, self._right, self._out, self._terms = (
            None if kind == types.none else context.make_array(kind)(context, builder, value)
            for kind, value in zip(kinds, values, strict=True)
        )
        self._kinds = dict(
            zip((self._left, self._right, self._out, self._terms), kinds, strict=True)
        )
        self._depth, self._width = self._shape(self._right)
        self._index, self._count = self._width.type, lanes
        self._lanes = ir.VectorType(context.get_value_type(kinds[1].dtype), lanes)

    def fits(self) -> Any:
        return self._builder.icmp_signed(">=", self._width, self._index(self._count))

    def write(self) -> None:
        """A vector's strips lie side by side. Those that would cross an edge are moved back."""
        builder, index = self._builder, self._index
        is_matrix = self._kinds[self._left].ndim == 2
        height = self._shape(self._left)[0] if is_matrix else index(1)
        down, across = (_STRIPS, self._count) if is_matrix else (1, _STRIPS * self._count)
        last_row = builder.sub(height, index(1))
        last_column = builder.sub(self._width, index(self._count))
        loop, panel = partial(cgutils.for_range_slice, builder), index(_PANEL * across)
        with loop(index(0), self._width, panel) as (first, _):
            (stop,) = self._within(builder.add(first, panel), range(1), self._width)
            with loop(index(0), height, index(down)) as (top, band):
                rows = self._within(top, range(down), last_row)
                with loop(first, stop, index(across)) as (at, _):
                    columns = self._within(at, range(0, across, self._count), last_column)
                    self._write_tile(band, [(row, column) for row in rows for column in columns])

    def _write_tile(self, band: Any, places: list[tuple[Any, Any]]) -> None:
        builder, index, zeros = self._builder, self._index, self._lanes(None)
        first_lane = ir.VectorType(ir.IntType(32), self._count)(None)
        totals = [cgutils.alloca_once_value(builder, zeros) for _ in places]
        count = self._depth if self._terms is None else self._item(self._terms, band, index(0))
        with cgutils.for_range(builder, count) as loop:
            k = loop.index
            if self._terms is not None:
                k = self._item(self._terms, band, builder.add(k, index(1)))
            for (row, column), total in zip(places, totals, strict=True):
                strip = builder.load(self._strip(self._right, k, column), align=8)
                lone = builder.insert_element(zeros, self._item(self._left, row, k), index(0))
                weights = builder.shuffle_vector(lone, lone, first_lane)
                term = builder.fmul(weights, strip, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for place, total in zip(places, totals, strict=True):
            self._store(builder.load(total), *place)

    def _store(self, strip: Any, row: Any, column: Any) -> None:
        builder = self._builder
        if self._kinds[self._out].layout == "C":
            builder.store(strip, self._strip(self._out, row, column), align=8)
            return
        for lane in map(self._index, range(self._count)):
            address = self._address(self._out, row, builder.add(column, lane))
            builder.store(builder.extract_element(strip, lane), address)

    def _shape(self, array: Any) -> Any:
        return cgutils.unpack_tuple(self._builder, array.shape)

    def _within(self, first: Any, offsets: range, last: Any) -> list[Any]:
        builder = self._builder
        places = [builder.add(first, self._index(offset)) for offset in offsets]
        return [builder.select(builder.icmp_signed("<", at, last), at, last) for at in places]

    def _address(self, array: Any, row: Any, column: Any) -> Any:
        kind = self._kinds[array]
        where = [row, column][-kind.ndim :]
        return cgutils.get_item_pointer(self._context, self._builder, kind, array, where)

    def _item(self, array: Any, row: Any, column: Any) -> Any:
        return self._builder.load(self._address(array, row, column))

    def _strip(self, array: Any, row: Any, column: Any) -> Any:
        return self._builder.bitcast(self._address(array, row, column), self._lanes.as_pointer())
