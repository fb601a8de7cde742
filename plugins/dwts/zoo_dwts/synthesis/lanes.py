"""Reading 16 tables at once, as vector code that LLVM maps to any processor.

Written as a loop over the tables, it is vectorized along time instead, and is several times slower.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

LANES = 16
"""So many tables lie side by side in a cache line."""
SAMPLES = 8
"""Read together, so that they share the steps of summing across their lanes."""
# Each step halves the vectors, from two halves a sample to one vector of all the sums.
_NEIGHBOURS = ([0, 2, 8, 10, 4, 6, 12, 14], [1, 3, 9, 11, 5, 7, 13, 15])
_HALVES = ([0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15])


@intrinsic
def read_lanes(
    typing: Any,
    copies: Any,
    rows: Any,
    fractions: Any,
    weights: Any,
    shares: Any,
    out: Any,
    first: Any,
) -> Any:
    """For the SAMPLES from `first` on, the sum of `copies[row + fraction] * weights[share]`.

    Each of the two lies between two rows of LANES.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        copies, rows, fractions, weights, shares, out = (
            context.make_array(signature.args[n])(context, builder, arguments[n]).data
            for n in range(6)
        )
        index, floats = ir.IntType(32), ir.VectorType(ir.FloatType(), LANES)

        def picked(one: Any, other: Any, lanes: Any) -> Any:
            mask = ir.Constant(ir.VectorType(index, len(lanes)), list(lanes))
            return builder.shuffle_vector(one, other, mask)

        def at(values: Any, sample: int) -> Any:
            return builder.gep(builder.gep(values, [arguments[6]]), [index(sample)])

        def between(values: Any, row: Any, fraction: Any) -> Any:
            start = builder.gep(builder.bitcast(values, floats.as_pointer()), [row])
            low, high = (builder.load(builder.gep(start, [index(n)]), align=4) for n in (0, 1))
            one = builder.insert_element(
                ir.Constant(floats, None), builder.load(fraction), index(0)
            )
            rise = builder.fmul(
                picked(one, one, [0] * LANES), builder.fsub(high, low), flags=["contract"]
            )
            return builder.fadd(low, rise, flags=["contract"])

        sums = []
        for sample in range(SAMPLES):
            read = between(copies, builder.load(at(rows, sample)), at(fractions, sample))
            terms = builder.fmul(read, between(weights, index(0), at(shares, sample)))
            sums.append(builder.fadd(*(picked(terms, terms, range(n, n + 8)) for n in (0, 8))))
        for step in (_NEIGHBOURS, _NEIGHBOURS, _HALVES):
            pairs = zip(sums[::2], sums[1::2], strict=True)
            sums = [builder.fadd(*(picked(*pair, lanes) for lanes in step)) for pair in pairs]
        place = builder.bitcast(at(out, 0), sums[0].type.as_pointer())
        builder.store(builder.fadd(builder.load(place, align=4), sums[0]), place, align=4)

    return numba.void(copies, rows, fractions, weights, shares, out, numba.int64), generate
