"""`MelCorrector`'s network in 16-bit integers.

The frames lie end to end with an empty band between them, so that a 3x3 convolution is a product
with three taps, each of three neighbouring bands.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32

from zoo.kernels.int16_layers import PackedLayer, packed, whole_tiles
from zoo.kernels.int16_matmul import COLUMNS
from zoo.kernels.jit import aligned, compiled
from zoo.kernels.quantization import quantize
from zoo.kernels.rows import as_array
from zoo.kernels.simd import Code, Memory, Value, vector_code

Array = np.ndarray
_INPUTS = 3


@compiled
def _start(error: Array, band_bias: Array, inputs: Array, image: Array) -> None:
    for frame in range(len(error)):
        for band in range(error.shape[1]):
            inputs[frame, band, 0] = f32(2) * error[frame, band]
        channels = image[frame].reshape(-1)
        for n in range(len(band_bias)):
            channels[n] = band_bias[n]


@vector_code
def _project(
    code: Code, hidden: Memory, first: Value, weights: Memory, outs: list[Memory], place: Value
) -> None:
    width, totals = weights.size // len(outs), [code.total(COLUMNS) for _ in outs]
    with code.loop(width // COLUMNS) as tile:
        values = (hidden + first + tile * COLUMNS).load(COLUMNS)
        for row, total in enumerate(totals):
            own = (weights + width * row + tile * COLUMNS).load(COLUMNS)
            total.store(values.times_plus(own, total.load(COLUMNS)))
    for out, total in zip(outs, totals, strict=True):
        (out + place).store(total.load(COLUMNS).summed())


@compiled
def _head(image: Array, weights: Array, biases: Array, error: Array) -> tuple[Array, Array]:
    (frames, bands), (_, line, width) = error.shape, image.shape
    log_gain, phase = np.empty_like(error), np.empty_like(error)
    for frame in range(frames):
        for band in range(bands):
            first = (frame * line + band) * width
            _project(image, first, weights, (log_gain, phase), frame * bands + band)
        for band in range(bands):
            log_gain[frame, band] += error[frame, band] + biases[0]
            phase[frame, band] += biases[1]
    return log_gain, phase


class CorrectorNetwork:
    """The network for one scaled mel `wanted` and its `slope`, each (frames, bands)."""

    def __init__(self, network: Any, wanted: Array, slope: Array) -> None:
        (frames, bands), width = wanted.shape, network.band_bias.shape[1]
        self._line, rows = bands + 1, whole_tiles(frames * (bands + 1))
        self._first, *self._layers = (
            packed(layer, 3) for layer in (network.start, *network.layers)
        )
        self._band_bias = as_array(network.band_bias).ravel()
        self._head = as_array(network.head.weight), as_array(network.head.bias)
        self._inputs = np.zeros((frames, self._line, _INPUTS), f32)
        self._inputs[:, :bands, 1], self._inputs[:, :bands, 2] = wanted, 3 * slope
        self._hidden, self._scales = aligned(rows, width), aligned(rows)
        self._image = self._hidden[: frames * self._line].reshape(frames, self._line, width)
        self._hidden[frames * self._line :], self._image[:, bands] = 0, 0
        self._whole = {
            depth: np.zeros((rows + 2 * self._line + 3) * depth, np.int16)
            for depth in (_INPUTS, width)
        }

    def _convolve(self, layer: PackedLayer, values: Array, through_silu: bool) -> None:
        depth = values.shape[2]
        whole, first = self._whole[depth], (self._line + 1) * depth
        self._scales[:] = quantize(values.reshape(-1), whole[first:], through_silu)
        layer.multiply(whole, self._scales, depth, self._line * depth, self._hidden, adds=True)
        self._image[:, -1] = 0

    def steer(self, error: Array) -> tuple[Array, Array]:
        """From the mel's error to the log gain and the phase in radians, all (frames, bands)."""
        _start(error, self._band_bias, self._inputs, self._image)
        self._convolve(self._first, self._inputs, False)
        for layer in self._layers:
            self._convolve(layer, self._image, True)
        return _head(self._image, *self._head, error)
