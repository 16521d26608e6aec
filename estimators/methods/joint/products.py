"""A matrix product for the kernels, written in the processor's vector instructions.

At a filter's sizes a call to BLAS costs more than the sums, and compiled loops are too short to
vectorise. This is compiled into its callers: after a change here, delete their caches.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from estimators.numerics.arrays import Floats, Integers

_STRIPS, _LANES = 4, 8  # a tile of the result is summed in registers: four strips of eight
_SMALL = 4096  # values that fit the nearest cache


def terms_of(left: Floats) -> Integers:
    """Return, for each tile's rows of `left`, how many columns are not all zero, and then which."""
    used = np.logical_or.reduceat(left != 0, np.arange(0, len(left), _STRIPS))
    columns = np.argsort(~used, axis=1, kind="stable")
    return np.ascontiguousarray(np.column_stack([used.sum(axis=1), columns]))


def _multiply(_typing: Any, left: Any, right: Any, out: Any, terms: Any) -> Any:
    """out[:] = left @ right, all float64. `left` and `out` may be vectors, or transposed.

    `terms` is None, or `terms_of` a matrix that has zeros only where `left` has them.
    Shapes are not checked.
    """
    if right.layout != "C" or out.layout == "A":
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        product = _Product(context, builder, signature.args, values)
        with builder.if_else(product.suits_tiles()) as (in_tiles, otherwise):
            with in_tiles:
                product.write()
            with otherwise:
                by_blas = _by_blas if out.layout == "C" else _by_blas_transposed
                plain = types.none(left, right, out)
                called = context.compile_subroutine(builder, by_blas, plain).fndesc
                # A way out by an exception would make every caller count its arrays' references.
                context.call_internal_no_propagate(builder, called, plain, values[:3])

    return types.none(left, right, out, terms), generate


multiply = intrinsic(_multiply)


def _by_blas(left: Floats, right: Floats, out: Floats) -> None:
    np.dot(left, right, out)


def _by_blas_transposed(left: Floats, right: Floats, out: Floats) -> None:
    np.dot(right.T, left.T, out.T)


class _Product:
    """Emits the instructions of one `multiply`."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        self._context, self._builder = context, builder
        self._left, self._right, self._out, self._terms = (
            None if kind == types.none else context.make_array(kind)(context, builder, value)
            for kind, value in zip(kinds, values, strict=True)
        )
        self._kinds = dict(
            zip((self._left, self._right, self._out, self._terms), kinds, strict=True)
        )
        self._depth, self._width = self._shape(self._right)
        self._index, self._lanes = self._width.type, ir.VectorType(ir.DoubleType(), _LANES)

    def suits_tiles(self) -> Any:
        builder, size = self._builder, self._builder.mul(self._depth, self._width)
        is_wide = builder.icmp_signed(">=", self._width, self._index(_LANES))
        return builder.and_(is_wide, builder.icmp_signed("<=", size, self._index(_SMALL)))

    def write(self) -> None:
        """A vector's strips lie side by side. Those that would cross an edge are moved back."""
        builder, index = self._builder, self._index
        is_matrix = self._kinds[self._left].ndim == 2
        height = self._shape(self._left)[0] if is_matrix else index(1)
        down, across = (_STRIPS, _LANES) if is_matrix else (1, _STRIPS * _LANES)
        last_row = builder.sub(height, index(1))
        last_column = builder.sub(self._width, index(_LANES))
        with cgutils.for_range_slice(builder, index(0), height, index(down)) as (top, band):
            rows = self._within(top, range(down), last_row)
            with cgutils.for_range_slice(builder, index(0), self._width, index(across)) as (at, _):
                columns = self._within(at, range(0, across, _LANES), last_column)
                self._write_tile(band, [(row, column) for row in rows for column in columns])

    def _write_tile(self, band: Any, places: list[tuple[Any, Any]]) -> None:
        builder, index, zeros = self._builder, self._index, self._lanes(None)
        first_lane = ir.VectorType(ir.IntType(32), _LANES)(None)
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
        for lane in map(self._index, range(_LANES)):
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
