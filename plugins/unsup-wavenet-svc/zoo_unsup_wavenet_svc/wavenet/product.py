"""A small matrix times a vector, as vector code.

Written as loops, the sums would go through memory at every input.
"""

import numpy as np

from zoo.kernels.jit import inlined
from zoo.kernels.simd import Code, Memory, Value, vector_code
from zoo_unsup_wavenet_svc.wavenet.network import TILE

Array = np.ndarray


@vector_code
def _add_tiles(code: Code, weights: Memory, first: Value, inputs: Memory, sums: Memory) -> None:
    with code.loop(sums.size // TILE) as tile:
        # Two running sums, or each addition would wait for the last.
        place, totals = sums + tile * TILE, (code.total(TILE), code.total(TILE))
        totals[0].store(place.load(TILE))
        with code.loop(inputs.size // 2) as pair:
            for odd, total in enumerate(totals):
                index = pair * 2 + odd
                row = (weights + first + (tile * inputs.size + index) * TILE).load(TILE)
                total.store(row.times_plus((inputs + index).load().spread(TILE), total.load(TILE)))
        place.store(totals[0].load(TILE) + totals[1].load(TILE))


@inlined
def add_product(weights: Array, first: int, inputs: Array, sums: Array) -> int:
    """Add to `sums` the product of `inputs` and the matrix at `weights[first]`, and give its end.

    The matrix is laid out as (outputs / TILE, inputs, TILE), and has an even number of inputs.
    """
    _add_tiles(weights, first, inputs, sums)
    return first + inputs.size * sums.size
