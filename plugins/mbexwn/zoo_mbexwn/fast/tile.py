"""A tile of a matrix product in 16-bit integers, as vector code.

On x86 that is `pmaddwd`, or VNNI's `vpdpwssd`: twice the products of float32 in an instruction.
"""

from zoo.kernels.jit import Kernel
from zoo.kernels.simd import Code, Memory, Value, vector_code

# The sums then fill 12 of AVX2's 16 registers.
ROWS, COLUMNS = 6, 16


def _tile(adds: bool) -> Kernel:
    @vector_code
    def tile(code: Code, arrays: list[Memory], place: list[Value], layout: list[Value]) -> None:
        """The tile of `out` at a row and a column, of so many columns in all.

        The weights are (columns / COLUMNS, inputs / 2, COLUMNS, 2), and their scales and biases
        (columns / COLUMNS, 2, COLUMNS). The layout is the values' step between rows, the taps, the
        step between taps, and the pairs in a tap.
        """
        values, row_scales, weights, scaling, out = arrays
        (first_row, column, columns), (step, taps, tap_step, pairs) = place, layout
        totals = [code.total(COLUMNS, is_whole=True) for _ in range(ROWS)]
        with code.loop(taps) as tap, code.loop(pairs) as pair:
            own = weights + (column * taps * pairs + (tap * pairs + pair) * COLUMNS) * 2
            factors = own.load(2 * COLUMNS)
            for row, total in enumerate(totals):
                two = values + (first_row + row) * step + tap * tap_step + pair * 2
                total.store(total.load(COLUMNS) + factors.paired_products(two.spread_pair(COLUMNS)))
        scales, biases = ((scaling + column * 2 + n).load(COLUMNS) for n in (0, COLUMNS))
        for row, total in enumerate(totals):
            target = out + (first_row + row) * columns + column
            scale = scales * (row_scales + first_row + row).load().spread(COLUMNS)
            start = biases + target.load(COLUMNS) if adds else biases
            target.store(total.load(COLUMNS).as_float().times_plus(scale, start))

    return tile


set_tile, add_tile = _tile(False), _tile(True)
