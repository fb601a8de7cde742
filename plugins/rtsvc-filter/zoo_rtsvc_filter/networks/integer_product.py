"""A matrix times a vector in 16-bit integers, as vector code.

Written as loops it takes twice as long, because each row then ends in a sum across the lanes.
"""

from zoo.kernels.simd import Code, Memory, Value, vector_code

TILE_ROWS = 64
_LANES = 16


@vector_code
def multiply_tiles(
    code: Code, tiles: Memory, scaling: Memory, vector: Memory, gain: Value, out: Memory
) -> None:
    """Fill `out`. Each tile is (columns / 2, TILE_ROWS, 2), and its scaling (2, TILE_ROWS)."""
    with code.loop(out.size // TILE_ROWS) as tile:
        total = code.total(TILE_ROWS, is_whole=True)
        with code.loop(vector.size // 2) as pair:
            weights = tiles + (tile * vector.size + pair * 2) * TILE_ROWS
            inputs = (vector + pair * 2).spread_pair(TILE_ROWS)
            total.store(total.load(TILE_ROWS) + weights.load(2 * TILE_ROWS).paired_products(inputs))
        scales, biases = ((scaling + (tile * 2 + n) * TILE_ROWS).load(TILE_ROWS) for n in (0, 1))
        sums = total.load(TILE_ROWS).as_float() * gain.spread(TILE_ROWS)
        (out + tile * TILE_ROWS).store(sums.times_plus(scales, biases))


@vector_code
def sum_squares(code: Code, values: Memory, out: Memory) -> None:
    wide, single, done = code.total(_LANES), code.total(1), values.size // _LANES * _LANES
    for total, lanes, first, count in (
        (wide, _LANES, 0, done // _LANES),
        (single, 1, done, values.size - done),
    ):
        with code.loop(count) as step:
            some = (values + first + step * lanes).load(lanes)
            total.store(some.times_plus(some, total.load(lanes)))
    out.store(wide.load(_LANES).summed() + single.load())
