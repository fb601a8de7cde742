"""Reading 16 tables at once, as vector code that LLVM maps to any processor.

Written as a loop over the tables, it is vectorized along time instead, and is several times slower.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

LANES = 16
"""So many tables lie side by side in a cache line."""


@intrinsic
def read_lanes(typing: Any, copies: Any, row: Any, fraction: Any, weights: Any, share: Any) -> Any:
    """The sum of `copies[row + fraction] * weights[share]`, each between two rows of LANES."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index, floats = ir.IntType(32), ir.VectorType(ir.FloatType(), LANES)

        def picked(vector: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(
                vector, vector, ir.Constant(ir.VectorType(index, LANES), lanes)
            )

        def between(argument: int, row: Any, fraction: Any) -> Any:
            array = context.make_array(signature.args[argument])(
                context, builder, arguments[argument]
            )
            first = builder.gep(builder.bitcast(array.data, floats.as_pointer()), [row])
            low, high = (builder.load(builder.gep(first, [index(n)]), align=4) for n in (0, 1))
            spread = picked(
                builder.insert_element(ir.Constant(floats, None), fraction, index(0)), [0] * LANES
            )
            rise = builder.fmul(spread, builder.fsub(high, low), flags=["contract"])
            return builder.fadd(low, rise, flags=["contract"])

        total = builder.fmul(between(0, *arguments[1:3]), between(3, index(0), arguments[4]))
        for step in (8, 4, 2, 1):
            total = builder.fadd(total, picked(total, [lane ^ step for lane in range(LANES)]))
        return builder.extract_element(total, index(0))

    return numba.float32(copies, numba.int32, numba.float32, weights, numba.float32), generate
