"""A tile of a matrix product in 16-bit integers, as vector code that LLVM maps to any processor.

On x86 that is `pmaddwd`, or VNNI's `vpdpwssd`: twice the products of float32 in an instruction.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

# The sums then fill 12 of AVX2's 16 registers.
ROWS, COLUMNS = 6, 16


@intrinsic
def add_tile(typing: Any, left: Any, right: Any, scaling: Any, out: Any, layout: Any) -> Any:
    """Add a tile of `left` times `right` to `out`. All four are tuples of flat arrays and indices.

    left: the values, where the first row starts, the rows' scales, and the first row's.
    right: the weights as (inputs / 2, COLUMNS, 2), and where they start.
    scaling: the columns' scales and then their biases, and where they start.
    out: the sums, where the first row starts, the step between rows, and whether to keep them.
    layout: the step between rows, the taps, the step between taps, and the pairs in a tap.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def unpacked(index: int) -> list[Any]:
            items = cgutils.unpack_tuple(builder, arguments[index])
            return [
                context.make_array(kind)(context, builder, item).data
                if isinstance(kind, numba.types.Array)
                else item
                for kind, item in zip(signature.args[index], items, strict=True)
            ]

        def place(data: Any, kind: Any, *offsets: Any) -> Any:
            for offset in offsets:
                data = builder.gep(data, [offset])
            return builder.bitcast(data, kind.as_pointer())

        def spread(value: Any) -> Any:
            empty = ir.Constant(ir.VectorType(value.type, COLUMNS), None)
            one = builder.insert_element(empty, value, long(0))
            return builder.shuffle_vector(one, one, ir.Constant(sums, None))

        values, first, row_scales, first_scale = unpacked(0)
        (weights, first_weight), (factors, first_factor) = unpacked(1), unpacked(2)
        (target, first_out, out_step, keeps), (step, taps, tap_step, pairs) = map(unpacked, (3, 4))
        long, index, real = ir.IntType(32), first.type, ir.FloatType()
        sums, reals = ir.VectorType(long, COLUMNS), ir.VectorType(real, COLUMNS)
        shorts, wide = (ir.VectorType(kind, 2 * COLUMNS) for kind in (ir.IntType(16), long))
        halves = [ir.Constant(sums, list(range(odd, 2 * COLUMNS, 2))) for odd in (0, 1)]
        totals = [cgutils.alloca_once_value(builder, ir.Constant(sums, None)) for _ in range(ROWS)]
        with (
            cgutils.for_range(builder, taps) as tap,
            cgutils.for_range(builder, pairs) as pair,
        ):
            done = builder.add(builder.mul(tap.index, pairs), pair.index)
            column = builder.gep(place(weights, shorts, first_weight), [done])
            column = builder.sext(builder.load(column, align=2), wide)
            start = (first, builder.mul(tap.index, tap_step), builder.shl(pair.index, index(1)))
            for row, total in enumerate(totals):
                two = builder.load(
                    place(values, long, *start, builder.mul(step, index(row))), align=2
                )
                products = builder.mul(
                    column, builder.sext(builder.bitcast(spread(two), shorts), wide)
                )
                even, odd = (builder.shuffle_vector(products, products, half) for half in halves)
                builder.store(builder.add(builder.load(total), builder.add(even, odd)), total)
        scales, biases = (
            builder.load(place(factors, reals, first_factor, index(offset)), align=4)
            for offset in (0, COLUMNS)
        )
        for row, total in enumerate(totals):
            scale = spread(builder.load(place(row_scales, real, first_scale, index(row))))
            made = builder.fmul(
                builder.sitofp(builder.load(total), reals), builder.fmul(scale, scales)
            )
            made, at = (
                builder.fadd(made, biases),
                place(target, reals, first_out, builder.mul(out_step, index(row))),
            )
            kept = builder.fadd(made, builder.load(at, align=4))
            builder.store(builder.select(keeps, kept, made), at, align=4)

    return numba.void(left, right, scaling, out, layout), generate
