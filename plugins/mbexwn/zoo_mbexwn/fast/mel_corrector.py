"""`MelCorrector`'s convolutions in 16-bit integers.

The frames lie end to end with an empty band between them, so that a 3x3 convolution is a product
with three taps, each of three neighbouring bands.

With it, either model is 1.25 times as fast as with torch's convolutions. It stays because that is
more than a tenth of the time from file to file.
"""

import numpy as np

from zoo.kernels.int16_layers import PackedLayer, whole_tiles
from zoo.kernels.jit import aligned
from zoo.kernels.quantization import quantize

Array = np.ndarray


def convolutions(layers: list[PackedLayer], band_bias: Array, inputs: Array) -> Array:
    """From `inputs` (frames, bands, 3) to (frames, bands + 1, width), whose last band is empty."""
    (frames, bands, _), width = inputs.shape, band_bias.shape[1]
    line, rows = bands + 1, whole_tiles(frames * (bands + 1))
    hidden, scales = aligned(rows, width), aligned(rows)
    image = hidden[: frames * line].reshape(frames, line, width)
    hidden[frames * line :], image[:] = 0, np.pad(band_bias, ((0, 1), (0, 0)))

    def convolve(stack: list[PackedLayer], values: Array, through_silu: bool) -> None:
        depth = values.shape[2]
        whole = np.zeros((rows + 2 * line + 3) * depth, np.int16)
        for layer in stack:
            scales[:] = quantize(values.reshape(-1), whole[(line + 1) * depth :], through_silu)
            layer.multiply(whole, scales, depth, line * depth, hidden, adds=True)
            image[:, bands] = 0

    convolve(layers[:1], np.pad(inputs, ((0, 0), (0, 1), (0, 0))), False)
    convolve(layers[1:], image, True)
    return image
