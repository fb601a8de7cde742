"""The decoder a frame at a time: its input features, trunk and output head as compiled loops."""

import math
import operator
from typing import Any

import numpy as np
import torch
from numpy import float32 as f32

from zoo import FrameStream
from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.jit import borrowed, compiled
from zoo.kernels.math import bounded_exp, log
from zoo_rtsvc_filter.fast.layers import (
    Layers,
    dense,
    linear_weights,
    lstm_step,
    lstm_weights,
    normalized,
    pack,
    silu,
)
from zoo_rtsvc_filter.fast.vectors import level_of
from zoo_rtsvc_filter.networks.paper.input_features import (
    MEMORY,
    PHONE_FLOOR,
    SUMS,
    TRUNK_FEATURES,
    UNVOICED_WEIGHT,
)
from zoo_rtsvc_filter.networks.paper.output_head import LEVEL_SCALE, SHAPE_SCALE, STRETCH_WIDTH
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE

Array = np.ndarray
_HEADS = 4
_LSTM, _VOICES, _ENCODED, _STRETCH, _FRAME, _DEEPER, _PROJECT = range(_HEADS, _HEADS + 7)


@compiled
def _scale(mel: Array, level: f32, out: Array) -> None:
    for band in range(BANDS):
        lifted = f32(4) * (mel[band] - level + f32(4))
        soft = max(lifted, f32(0)) + log(f32(1) + bounded_exp(-abs(lifted)))
        out[band] = f32(1.5) * (soft / f32(4) - f32(3))


@compiled
def _pitch(f0_hz: float) -> tuple[float, float]:
    return (math.log2(f0_hz / 220), 1.0) if f0_hz > MIN_VOICED_HZ else (0.0, 0.0)


@compiled
def _input_features(
    mel: Array, f0_hz: float, loudness_db: float, phones: Array, sums: Array, out: Array
) -> None:
    level, (octaves, voiced) = level_of(mel), _pitch(f0_hz)
    shape, deviation = out[5 + len(phones) :], out[5 + len(phones) + BANDS :]
    _scale(mel, level, shape)
    weight = 10.0**level * (voiced + UNVOICED_WEIGHT)
    for index in range(BANDS):
        sums[index] = MEMORY * sums[index] + weight * shape[index]
    for index, value in enumerate((np.float64(level), loudness_db / 20.0, octaves, 1.0)):
        sums[BANDS + index] = MEMORY * sums[BANDS + index] + weight * value
    means = sums / sums[-1]
    out[0], out[1], out[2] = octaves, voiced, 2 * (octaves - means[BANDS + 2]) * voiced
    out[3] = 3 * math.tanh((level - means[BANDS]) / 2) + 0.7
    out[4] = 3 * math.tanh((loudness_db / 20 - means[BANDS + 1]) / 2) + 0.7
    for index in range(len(phones)):
        out[5 + index] = 2 * math.sqrt(phones[index] + PHONE_FLOOR)
    for index in range(BANDS):
        deviation[index] = 1.5 * (shape[index] - means[index])


@compiled
def _norm_and_rectify(values: Array, gains: Array, biases: Array, out: Array) -> None:
    values = normalized(values)
    for n in range(len(values)):
        out[n] = max(values[n] * gains[n] + biases[n], f32(0))


@compiled
def _heads(layers: Layers, norms: Array, joined: Array) -> None:
    """Fill what follows the input features in `joined`."""
    group, place, outputs = 0, 0, joined[len(joined) - norms.shape[1] :]
    for head in range(_HEADS):
        values = dense(layers, head, joined[group:])
        _norm_and_rectify(values, norms[0, place:], norms[1, place:], outputs[place:])
        group, place = group + layers[2][head, 3], place + len(values)


@compiled
def _output_head(
    layers: Layers, table: Array, encoded: Array, mel: Array, f0_hz: float, voice: Array
) -> Array:
    embedding, context = dense(layers, _VOICES, voice), dense(layers, _ENCODED, encoded)
    for index in range(len(context)):
        context[index] += embedding[index]
    stretch = math.tanh(dense(layers, _STRETCH, silu(context[:STRETCH_WIDTH]))[0])
    place = (stretch + 1) * (len(table) - 1) / 2
    # Bounded on both sides, so that not even a NaN can read outside the arrays.
    step = max(min(int(place), len(table) - 2), 0)
    warped, inputs = np.empty(BANDS, f32), np.empty(BANDS + 2, f32)
    for band in range(BANDS):
        position = table[step, band] + (place - step) * (table[step + 1, band] - table[step, band])
        position = min(max(position, 0.0), BANDS - 1.0)
        below = max(min(int(position), BANDS - 2), 0)
        warped[band] = mel[below] + (position - below) * (mel[below + 1] - mel[below])
    _scale(warped, level_of(warped), inputs)
    inputs[BANDS], inputs[BANDS + 1] = _pitch(f0_hz)

    hidden = silu(dense(layers, _FRAME, inputs) + context[STRETCH_WIDTH:])
    gain, bias = embedding[len(context) :], embedding[len(context) + len(hidden) :]
    for index in range(len(hidden)):
        hidden[index] *= f32(1) + gain[index]
    outputs = dense(layers, _PROJECT, hidden + silu(dense(layers, _DEEPER, hidden) + bias))
    for band in range(BANDS):
        warped[band] += SHAPE_SCALE * outputs[band]
    level = level_of(mel) + math.tanh(LEVEL_SCALE * outputs[BANDS])
    return warped + f32(level - level_of(warped))


@compiled
def convert(
    layers: Layers,
    norms: Array,
    table: Array,
    sums: Array,
    state: Array,
    gain: float,
    most: float,
    count: int,
    features: tuple[Array, ...],
) -> Array:
    """The converted mel (count, bands). The trunk's `features` hold one frame more."""
    mel, f0_hz, loudness_db, phones, target_f0_hz, voice, mix = borrowed(features)
    layers, norms, table, sums, state = borrowed((layers, norms, table, sums, state))
    width, out = state.shape[1], np.empty((count, BANDS), f32)
    joined, encoded = np.empty(layers[2][_LSTM, 3] - width, f32), np.empty(width + BANDS, f32)
    for frame in range(count):
        ahead = frame + 1
        _input_features(mel[ahead], f0_hz[ahead], loudness_db[ahead], phones[ahead], sums, joined)
        _heads(layers, norms, joined)
        lstm_step(layers, _LSTM, joined, state[0], state[1])
        for index in range(width):
            encoded[index] = 2 * state[0, index]
        for band in range(BANDS):
            encoded[width + band] = sums[band] / sums[-1]
        converted = _output_head(
            layers, table, encoded, mel[frame], target_f0_hz[frame], voice[frame]
        )
        for band in range(BANDS):
            change = min(gain * (converted[band] - mel[frame, band]), most)
            out[frame, band] = mel[frame, band] + mix[frame] * change
    return out


class DecoderStream(FrameStream):
    """The stream of `FilterDecoder`, with its weights in 16-bit integers."""

    def __init__(self, decoder: Any, sample_rate: int) -> None:
        ahead = dict.fromkeys(TRUNK_FEATURES, 1)
        super().__init__(decoder, sample_rate, FRAME_RATE, ahead_frames=ahead)
        heads, head, config = decoder.listener.heads, decoder.painter, decoder.config
        voices = head.embeddings.T
        trunk = head.trunk
        last = (trunk["heard"], head.stretch, trunk["frame"], trunk["deeper"], head.project)
        layers = pack(
            [
                *(linear_weights(item[0]) for item in heads),
                lstm_weights(decoder.listener.trunk, 0),
                (config.voice_contrast * voices, (1 - config.voice_contrast) * voices.mean(dim=1)),
                *map(linear_weights, last),
            ]
        )
        norms = torch.cat([torch.stack([item[1].weight, item[1].bias]) for item in heads], dim=1)
        constants = (values.float().numpy(force=True) for values in (norms, head.table))
        state = np.zeros(SUMS), np.zeros((2, config.width), f32)
        gain, most = float(config.change_gain), config.max_boost_db / 20
        self.arguments = (layers, *constants, *state, gain, most)
        self._inputs = operator.itemgetter(*decoder.inputs)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`converted_mel` (frames, bands), for the frames at `centres`."""
        return {"converted_mel": convert(*self.arguments, len(centres), self._inputs(features))}
