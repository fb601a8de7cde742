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
    layouts: tuple[Layout, Layout],
    to_phase: Layout | None,
    pulses: Array,
    noise: Array,
    gains: Array,
    phases: Array,
    noise_gains: Array,
) -> Array:
    """Filter `pulses` and `noise` (time,) by their controls (subframes, bands), and mix them.

    The layouts take bands to bins, and gains to the response's log gain. `to_phase` takes gains to
    their minimum phase, unless `phases` hold that. The transform need keep only two frames.
    """
    transform = borrowed(transform)
    (to_bins, to_log_gain), tiles = layouts, transform.tiles
    out = np.zeros_like(transform.gains)
    harmonics = transform.spectra[0]
    hiss = transform.spectra[1]
    whole = len(transform.signal) // 2 + 8
    for frame in range(len(gains)):
        row = frame % TILE_FRAMES
        if not row:
            bands_to_bins(gains, frame, to_log_gain, tiles[0])
            if to_phase is not None:
                bands_to_bins(gains, frame, to_phase, tiles[1])
            bands_to_bins(phases, frame, to_bins, tiles[2])
            bands_to_bins(noise_gains, frame, to_bins, tiles[3])
        analyze_frame(transform, pulses, frame, harmonics)
        analyze_frame(transform, noise, frame, hiss)
        if to_phase is not None:
            for n in range(whole):
                tiles[2, row, n] += tiles[1, row, n]
        filter_frame(harmonics, tiles[0, row, :whole], tiles[2, row])
        for n in range(whole):
            gain = exp(tiles[3, row, n])
            harmonics[0, n] += gain * hiss[0, n]
            harmonics[1, n] += gain * hiss[1, n]
        add_inverse(transform, harmonics, frame, out)
    return out * transform.gains
