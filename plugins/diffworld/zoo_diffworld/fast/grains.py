"""PSOLA's overlap-add as a compiled loop."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, inlined
from zoo.kernels.math import cos_cycles

Array = np.ndarray
OUTPUT_TIME, SOURCE_TIME, PERIOD, IS_VOICED = range(4)
"""The columns of a table of grains."""
OVERSAMPLING = 2


@inlined
def _taps(place: float) -> tuple[int, tuple[float, float, float, float]]:
    """Catmull and Rom's cubic, as the first of four samples and their weights."""
    x = place - int(place)
    taps = (x * (x * (2 - x) - 1), 2 + x * x * (3 * x - 5), x * (1 + x * (4 - 3 * x)))
    return int(place) - 1, (taps[0] / 2, taps[1] / 2, taps[2] / 2, x * x * (x - 1) / 2)


@compiled
def overlap_add(fine: Array, grains: Array, speed: float, out: Array, is_transposed: bool) -> None:
    """The voiced grains of `fine` are added to `out`, or `out` is spread back over `fine`.

    `fine` is the source at `OVERSAMPLING` times the rate. The grains' times are in samples, and
    each is played at `speed`.

    Each grain loses its mean. One that is shorter than the source's period holds only the crest
    of the wave, and a row of crests is an offset.
    """
    for index in range(1, len(grains) - 1):
        if not grains[index, IS_VOICED]:
            continue
        centre, reach = grains[index, OUTPUT_TIME], grains[index, PERIOD] / speed
        # A window ends at the next grain, or before the source's next pulse if that is nearer.
        before = min(centre - grains[index - 1, OUTPUT_TIME], reach)
        after = min(grains[index + 1, OUTPUT_TIME] - centre, reach)
        start, end = max(0, int(centre - before) + 1), min(len(out), int(centre + after) + 1)
        origin = OVERSAMPLING * (grains[index, SOURCE_TIME] + (start - centre) * speed)
        window, values = np.zeros(max(0, end - start)), np.zeros(max(0, end - start))
        for n in range(len(window)):
            offset, place = start + n - centre, origin + n * OVERSAMPLING * speed
            if not 1 <= place < len(fine) - 2:
                continue
            window[n] = 0.5 + 0.5 * cos_cycles(
                f32(0.5 * offset / (after if offset > 0 else before))
            )
            if is_transposed:
                values[n] = out[start + n]
            else:
                first, taps = _taps(place)
                for tap, share in enumerate(taps):
                    values[n] += share * fine[first + tap]
        mean = (window * values).sum() / (window.sum() + 1e-30)
        for n in range(len(window)):
            if is_transposed and window[n]:
                first, taps = _taps(origin + n * OVERSAMPLING * speed)
                for tap, share in enumerate(taps):
                    fine[first + tap] += share * window[n] * (values[n] - mean)
            elif window[n]:
                out[start + n] += window[n] * (values[n] - mean)
