"""A vector-matrix product for kernels, written in the processor's vector instructions.

At a filter's sizes a call to BLAS costs more than the product, and a compiled loop spends its time
on loads, stores and checks. Holding a tile of the result in registers is four times as fast.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

TILE = 32  # columns; fits the vector registers of both x86-64 and 64-bit ARM


def _multiply_into(_typing: Any, vector: Any, matrix: Any, result: Any) -> Any:
    """result[:] = vector @ matrix, all contiguous float64, the columns a multiple of TILE."""
    if not all(
        array.layout == "C" and array.dtype == types.float64 for array in (vector, matrix, result)
    ):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        left, right, product = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, values, strict=True)
        )
        rows, columns = cgutils.unpack_tuple(builder, right.shape)
        tile = ir.VectorType(ir.DoubleType(), TILE)
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), TILE), None)

        def tile_at(array: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [offset]), tile.as_pointer())

        total = cgutils.alloca_once(builder, tile)
        with cgutils.for_range_slice(builder, rows.type(0), columns, rows.type(TILE)) as (first, _):
            builder.store(tile(None), total)
            with cgutils.for_range(builder, rows) as row:
                weight = builder.load(builder.gep(left.data, [row.index]))
                lone = builder.insert_element(tile(None), weight, ir.IntType(32)(0))
                weights = builder.shuffle_vector(lone, lone, first_lane)
                offset = builder.add(builder.mul(row.index, columns), first)
                entries = builder.load(tile_at(right, offset), align=8)
                term = builder.fmul(weights, entries, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
            builder.store(builder.load(total), tile_at(product, first), align=8)

    return types.none(vector, matrix, result), generate


multiply_into = intrinsic(_multiply_into)
