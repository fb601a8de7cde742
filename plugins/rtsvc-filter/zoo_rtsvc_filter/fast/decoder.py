"""`networks/decoder.py` and `networks/post_filter.py` a step at a time, in compiled loops."""

import math

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, exact
from zoo.kernels.math import cos_cycles, sigmoid
from zoo_rtsvc_filter.fast.constants import (
    COLUMNS,
    DECODER_BLOCKS,
    DECODER_INPUTS,
    FULL_OCTAVES,
    HALF_KNOWN_STEPS,
    HEADS,
    MATCH_PRIOR,
    MEAN_PRIOR,
    RESOLVED_BANDS,
    TYPICAL_SHAPE,
)
from zoo_rtsvc_filter.fast.layers import Layers, dense, feed_forward, normalized, silu
from zoo_rtsvc_filter.fast.rows import LOUDNESS, OCTAVES, SHAPE, VOICED
from zoo_rtsvc_filter.fast.vectors import add, copy, shape_of
from zoo_rtsvc_filter.specs import FILTER_BANDS, MEL

Array = np.ndarray
_EMBED, _PROJECT, _TRUNK = range(3)
_RESOLVED_HZ = MEL.centres_hz[:RESOLVED_BANDS].float().numpy()
_VALUES, _FIRST_BAND = COLUMNS - 1, SHAPE - OCTAVES
# Where each of the decoder's inputs starts, after the query and the change of its content.
_HARMONICS = SHAPE + OCTAVES
_GAPS = _HARMONICS + RESOLVED_BANDS
_COUNTS = _GAPS + HEADS * _VALUES
_MEANS = _COUNTS + HEADS


@compiled
def _harmonics(octaves: f32, voiced: f32, out: Array) -> None:
    f0_hz = f32(220 * 2.0**octaves)
    depth = voiced * sigmoid(f0_hz / f32(60) - f32(2))
    for band in range(RESOLVED_BANDS):
        out[band] = depth * cos_cycles(max(_RESOLVED_HZ[band] / f0_hz, f32(0.5)))


@compiled
def _describe(query: Array, sums: Array, inputs: Array) -> Array:
    """Fill in what the table says. It returns the frame as the voice's mean would have it."""
    plain = np.zeros(_VALUES, f32)
    copy(query[OCTAVES:SHAPE], plain)
    for kind, share in enumerate((query[VOICED], f32(1) - query[VOICED])):
        found, out = sums[HEADS + kind], inputs[_MEANS + kind * FILTER_BANDS :]
        scale = f32(1 / (found[-1] + MEAN_PRIOR))
        for band in range(FILTER_BANDS):
            mean = (found[_FIRST_BAND + band] + f32(MEAN_PRIOR * TYPICAL_SHAPE)) * scale
            plain[_FIRST_BAND + band] += share * mean
            out[band] = f32(1.5) * (mean - f32(TYPICAL_SHAPE))
        inputs[kind - 2] = 2 * found[-1] / (found[-1] + HALF_KNOWN_STEPS) - 1
    for head in range(HEADS):
        found, out = sums[head], inputs[_GAPS + head * _VALUES :]
        count = found[-1] + f32(MATCH_PRIOR)
        for n in range(_VALUES):
            out[n] = f32(2) * ((found[n] + f32(MATCH_PRIOR) * plain[n]) / count - plain[n])
        inputs[_COUNTS + head] = math.tanh(math.log(count) / 4)
    return plain


@exact
def predict(layers: Layers, query: Array, last: Array, sums: Array, embedding: Array) -> Array:
    """`EnvelopeDecoder` for one step. The `embedding` may be empty."""
    inputs = np.empty(DECODER_INPUTS, f32)
    copy(query[:SHAPE], inputs)
    for n in range(OCTAVES):
        inputs[SHAPE + n] = query[n] - last[n]
    _harmonics(query[OCTAVES], query[VOICED], inputs[_HARMONICS:])
    mel = _describe(query, sums, inputs)[_FIRST_BAND:]
    hidden = add(embedding, dense(layers, _EMBED, inputs))
    for block in range(DECODER_BLOCKS):
        add(feed_forward(layers, _TRUNK + 2 * block, hidden), hidden)
    made = dense(layers, _PROJECT, normalized(hidden))
    for band in range(FILTER_BANDS):
        gap = f32(0)
        for head in range(HEADS):
            gap += inputs[_GAPS + head * _VALUES + _FIRST_BAND + band] / f32(2 * HEADS)
        mel[band] += sigmoid(made[band]) * gap + f32(0.4) * made[FILTER_BANDS + band]
    return shape_of(mel) + (query[LOUDNESS] + f32(0.2) * made[-1])


@exact
def post_filter(layers: Layers, row: Array, target_octaves: f32, speed: f32) -> Array:
    """`PostFilter` for one step."""
    octaves, voiced, stretch = row[OCTAVES], row[VOICED], f32(math.log2(speed))
    shift = min(max(target_octaves - octaves, -2), 2)
    share = voiced * min((abs(shift) + abs(stretch)) / FULL_OCTAVES, 1)
    if not share:
        return np.zeros(FILTER_BANDS, f32)
    inputs = np.empty(FILTER_BANDS + 2 * RESOLVED_BANDS + 3, f32)
    for band in range(FILTER_BANDS):
        inputs[band] = f32(1.5) * (row[SHAPE + band] - f32(TYPICAL_SHAPE))
    _harmonics(octaves + stretch, voiced, inputs[FILTER_BANDS:])
    _harmonics(target_octaves, voiced, inputs[FILTER_BANDS + RESOLVED_BANDS :])
    inputs[-3], inputs[-2], inputs[-1] = 2 * octaves, 3 * shift, 8 * stretch
    hidden = silu(dense(layers, _TRUNK, silu(dense(layers, _EMBED, inputs))))
    return f32(0.5 * share) * dense(layers, _PROJECT, hidden)
