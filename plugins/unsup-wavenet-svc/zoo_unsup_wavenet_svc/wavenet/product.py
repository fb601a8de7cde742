"""A small matrix times a vector, as vector code that LLVM maps to any processor.

Written as loops, the sums would go through memory at every input.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from zoo_unsup_wavenet_svc.wavenet.network import TILE


@intrinsic
def add_product(typing: Any, weights: Any, first: Any, inputs: Any, sums: Any) -> Any:
    """Add to `sums` the product of `inputs` and the matrix at `weights[first]`, and give its end.

    The matrix is laid out as (outputs / TILE, inputs, TILE), and has an even number of inputs.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        weights, inputs, sums = (
            context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (0, 2, 3)
        )
        lanes, count = ir.VectorType(ir.FloatType(), TILE), inputs.nitems
        whole, fused = count.type, ("contract",)
        rows = builder.bitcast(builder.gep(weights.data, [arguments[1]]), lanes.as_pointer())
        # Two running sums, or each addition would wait for the last.
        totals = [cgutils.alloca_once(builder, lanes) for _ in range(2)]
        with cgutils.for_range(builder, builder.udiv(sums.nitems, whole(TILE))) as tile:
            place = builder.gep(builder.bitcast(sums.data, lanes.as_pointer()), [tile.index])
            builder.store(builder.load(place, align=4), totals[0])
            builder.store(ir.Constant(lanes, None), totals[1])
            with cgutils.for_range(builder, builder.lshr(count, whole(1))) as pair:
                for odd, total in enumerate(totals):
                    index = builder.add(builder.shl(pair.index, whole(1)), whole(odd))
                    value = builder.load(builder.gep(inputs.data, [index]))
                    one = builder.insert_element(ir.Constant(lanes, None), value, whole(0))
                    spread = builder.shuffle_vector(
                        one, one, ir.Constant(ir.VectorType(ir.IntType(32), TILE), None)
                    )
                    row = builder.gep(rows, [builder.add(builder.mul(tile.index, count), index)])
                    product = builder.fmul(builder.load(row, align=4), spread, flags=fused)
                    builder.store(builder.fadd(builder.load(total), product, flags=fused), total)
            builder.store(builder.fadd(*map(builder.load, totals)), place, align=4)
        return builder.add(arguments[1], builder.mul(count, sums.nitems))

    return numba.int64(weights, numba.int64, inputs, sums), generate
