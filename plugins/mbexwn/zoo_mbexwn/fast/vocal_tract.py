"""The filters of the pulses and the noise, as one compiled loop."""

import numpy as np

from zoo.kernels.banded_matmul import Layout
from zoo.kernels.jit import borrowed, compiled
from zoo.kernels.math import exp
from zoo_mbexwn.fast.stft import (
    TILE_FRAMES,
    Transform,
    add_inverse,
    analyze_frame,
    bands_to_bins,
    filter_frame,
)

Array = np.ndarray


@compiled
def filter_and_mix(
    transform: Transform,
    layouts: tuple[Layout, Layout, Layout],
    pulses: Array,
    noise: Array,
    controls: tuple[Array, Array, Array],
) -> Array:
    """Filter `pulses` and `noise` (time,) by `controls` (frames, channels), and mix them.

    The layouts take those to the bins: to the pulses' log gain and phase, and to the noise's log
    gain. The transform need keep only two frames.
    """
    transform = borrowed(transform)
    out, tiles = np.zeros_like(transform.gains), transform.tiles
    harmonics, hiss = transform.spectra[0], transform.spectra[1]
    whole = len(transform.signal) // 2 + 8
    for frame in range(len(controls[0])):
        row = frame % TILE_FRAMES
        if not row:
            for n in range(3):
                bands_to_bins(controls[n], frame, layouts[n], tiles[n])
        analyze_frame(transform, pulses, frame, harmonics)
        analyze_frame(transform, noise, frame, hiss)
        filter_frame(harmonics, tiles[0, row, :whole], tiles[1, row])
        for n in range(whole):
            gain = exp(tiles[2, row, n])
            harmonics[0, n] += gain * hiss[0, n]
            harmonics[1, n] += gain * hiss[1, n]
        add_inverse(transform, harmonics, frame, out)
    return out * transform.gains
