"""A matrix times a vector in 16-bit integers, as vector code that LLVM maps to any processor.

Written as loops it takes twice as long, because each row then ends in a sum across the lanes.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

TILE_ROWS = 64


@intrinsic
def multiply_tile(typing: Any, tile: Any, vector: Any, sums: Any) -> Any:
    """The int32 `sums[:TILE_ROWS]` of a tile laid out as (columns / 2, TILE_ROWS, 2)."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        tile, vector, sums = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        short, long = ir.IntType(16), ir.IntType(32)
        pairs, rows = ir.VectorType(long, 2 * TILE_ROWS), ir.VectorType(long, TILE_ROWS)

        def load(array: Any, lanes: int, index: Any) -> Any:
            start = builder.bitcast(array.data, ir.VectorType(short, lanes).as_pointer())
            return builder.load(builder.gep(start, [index]), align=2)

        def pick(values: Any, kind: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(values, values, ir.Constant(kind, lanes))

        total = cgutils.alloca_once_value(builder, ir.Constant(rows, None))
        with cgutils.for_range(builder, builder.lshr(vector.nitems, vector.nitems.type(1))) as loop:
            weights = load(tile, 2 * TILE_ROWS, loop.index)
            inputs = pick(load(vector, 2, loop.index), pairs, [0, 1] * TILE_ROWS)
            products = builder.mul(builder.sext(weights, pairs), builder.sext(inputs, pairs))
            even, odd = (pick(products, rows, list(range(n, 2 * TILE_ROWS, 2))) for n in (0, 1))
            builder.store(builder.add(builder.load(total), builder.add(even, odd)), total)
        builder.store(builder.load(total), builder.bitcast(sums.data, rows.as_pointer()), align=4)

    return numba.void(tile, vector, sums), generate
