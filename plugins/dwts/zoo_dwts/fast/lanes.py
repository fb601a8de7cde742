"""Reading 16 tables at once, as vector code.

Written as a loop over the tables, it is vectorized along time instead, and is several times slower.
"""

from zoo.kernels.simd import Code, Memory, Value, vector_code

LANES = 16
"""So many tables lie side by side in a cache line."""
SAMPLES = 8
"""Read together, so that they share the steps of summing across their lanes."""
# Each step halves the vectors, from two halves a sample to one vector of all the sums.
_NEIGHBOURS = ([0, 2, 8, 10, 4, 6, 12, 14], [1, 3, 9, 11, 5, 7, 13, 15])
_HALVES = ([0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15])


def _between(two_rows: Memory, fraction: Memory) -> Value:
    low, high = two_rows.load(LANES), (two_rows + LANES).load(LANES)
    return fraction.load().spread(LANES).times_plus(high - low, low)


@vector_code
def read_lanes(
    code: Code,
    copies: Memory,
    rows: Memory,
    fractions: Memory,
    weights: Memory,
    shares: Memory,
    out: Memory,
    first: Value,
) -> None:
    """For the SAMPLES from `first` on, the sum of `copies[row + fraction] * weights[share]`.

    Each of the two lies between two rows of LANES.
    """
    sums = []
    for sample in (first + n for n in range(SAMPLES)):
        read = _between(copies + (rows + sample).load() * LANES, fractions + sample)
        terms = read * _between(weights, shares + sample)
        sums.append(terms.picked(range(8)) + terms.picked(range(8, 16)))
    for left, right in (_NEIGHBOURS, _NEIGHBOURS, _HALVES):
        pairs = zip(sums[::2], sums[1::2], strict=True)
        sums = [one.picked(left, other) + one.picked(right, other) for one, other in pairs]
    (out + first).store((out + first).load(SAMPLES) + sums[0])
