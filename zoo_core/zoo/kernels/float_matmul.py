"""Products with a small float32 matrix, for compiled loops.

Written as plain loops, the sums would go through memory at every input.
"""

import numpy as np
from torch import Tensor
from torch.nn import functional as F

from zoo.kernels.jit import Kernel, inlined
from zoo.kernels.simd import Code, Memory, Value, vector_code

__all__ = ["MATVEC_COLUMNS", "add_matvec", "pack"]

Array = np.ndarray
MATVEC_COLUMNS = 32
"""`add_matvec` works on this many outputs at once."""


def tiled_product(rows: int, columns: int, adds: bool) -> Kernel:
    """Vector code that fills, or adds to, tiles of `rows` by `columns` that lie side by side.

    It takes the flat values, weights (tiles, inputs, columns) and outputs; where each of them
    starts; the steps between rows of values and of outputs; and the counts of inputs and tiles.
    """
    # A lone row keeps two running sums, or each addition would wait for the last.
    ways = 2 if rows == 1 else 1

    @vector_code
    def product(
        code: Code, arrays: list[Memory], starts: list[Value], steps: list[Value], size: list[Value]
    ) -> None:
        values, weights, out = (array + start for array, start in zip(arrays, starts, strict=True))
        (step, out_step), (inputs, tiles) = steps, size
        with code.loop(tiles) as tile:
            targets = [out + out_step * row + tile * columns for row in range(rows)]
            totals = [[code.total(columns) for _ in range(ways)] for _ in targets]
            for target, own in zip(targets, totals, strict=True):
                if adds:
                    own[0].store(target.load(columns))
            with code.loop(inputs // ways) as turn:
                for way in range(ways):
                    index = turn * ways + way
                    factors = (weights + (tile * inputs + index) * columns).load(columns)
                    for row, own in enumerate(totals):
                        value = (values + step * row + index).load().spread(columns)
                        own[way].store(factors.times_plus(value, own[way].load(columns)))
            for target, own in zip(targets, totals, strict=True):
                first, *others = (total.load(columns) for total in own)
                target.store(sum(others, first))

    return product


_add_vector = tiled_product(1, MATVEC_COLUMNS, True)


def pack(matrix: Tensor) -> Tensor:
    """Lay a matrix (outputs, inputs) out flat for `add_matvec`, with zeros up to a whole tile."""
    padded = F.pad(matrix, (0, 0, 0, -len(matrix) % MATVEC_COLUMNS))
    return padded.unflatten(0, (-1, MATVEC_COLUMNS)).mT.flatten()


@inlined
def add_matvec(weights: Array, first: int, inputs: Array, sums: Array) -> int:
    """Add to `sums` the product of `inputs` and the matrix packed at `weights[first]`.

    It gives the index at which that matrix ends. The inputs are an even number, and the sums are
    whole tiles.
    """
    size = (inputs.size, sums.size // MATVEC_COLUMNS)
    _add_vector((inputs, weights, sums), (0, first, 0), (0, 0), size)
    return first + inputs.size * sums.size
