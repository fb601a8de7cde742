"""`pitch_evidence` and the pitch network's work on each candidate, as compiled loops.

They go a frame at a time, which stays in the cache.
"""

import functools
from typing import cast

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor, nn

from zoo.kernels.banded_matmul import Layout, layout_of, multiply
from zoo.kernels.fft import Plan, cosine_transform, plan_fft, rfft
from zoo.kernels.jit import borrowed, compiled, inlined, summing
from zoo.kernels.math import log
from zoo_diffworld.analysis import pitch_evidence as plain
from zoo_diffworld.analysis.pitch_evidence import BINS, CHANNELS, FFT_SIZE, HOP, WINDOWS
from zoo_diffworld.analysis.pitch_network import WIDTH, CandidateBlock, CandidateScorer

Array = np.ndarray
Tables = tuple[Array, Array, Array, Array, Array]
"""The windows, where they start, the positions of the harmonics and of the lags, and the taper."""
BlockLayers = tuple[Array, Layout, Array]
"""A block's taps (3, 3, bins * width), its mixing matrix, and its bias for every candidate."""
_SPECTRUM_BINS, _LOW_BINS = FFT_SIZE // 2 + 1, FFT_SIZE // 4 + 1
_LONGEST = max(WINDOWS)


@functools.cache
def _tables(is_causal: bool) -> Tables:
    windows = np.stack([np.pad(torch.hann_window(n), (0, _LONGEST - n)) for n in WINDOWS])
    starts = (_LONGEST - np.array(WINDOWS)) // (1 if is_causal else 2)
    harmonics, lags, taper = (table.numpy() for table in plain.evidence_tables())
    return windows, starts, harmonics, lags, taper


@inlined
def _at(values: Array, position: f32) -> f32:
    below = np.uint32(position)
    return values[below] + (position - f32(below)) * (values[below + np.uint32(1)] - values[below])


@summing
def _power(plan: Plan, frame: Array, window: Array, room: Array, power: Array) -> f32:
    """Of a frame less its mean. It gives the largest."""
    total, signal, imaginary = f32(0), room[0], room[1]
    for n in range(len(frame)):
        total += frame[n]
    for n in range(len(frame)):
        signal[n] = (frame[n] - total / f32(len(frame))) * window[n]
    signal[len(frame) :] = 0
    rfft(plan, signal, power, imaginary)
    for n in range(_SPECTRUM_BINS):
        power[n] = power[n] * power[n] + imaginary[n] * imaginary[n] + f32(1e-22)
    # The bits of a positive float rise with it, and whole numbers' maximum vectorizes.
    return np.int32(power.view(np.int32).max()).view(f32)


@compiled
def _evidence(
    plans: tuple[Plan, Plan], tables: Tables, around: Array, room: Array, power: Array, out: Array
) -> None:
    """Of the frame that `around` starts with. It leaves the short window's spectrum in `power`."""
    (windows, starts, harmonics, lags, taper), values, column = tables, room[2], 0
    for index, width in enumerate(WINDOWS):
        frame = around[starts[index] : starts[index] + width]
        scale = f32(1) / _power(plans[0], frame, windows[index], room, power)
        for n in range(_SPECTRUM_BINS):
            values[n] = log(power[n] * scale + f32(1e-7)) * f32(0.25) + f32(1.5)
        for candidate in range(BINS):
            before = _at(values, harmonics[candidate, 0])
            out[candidate, column] = _at(values, harmonics[candidate, 1])
            for n in range(1, harmonics.shape[1]):
                own = _at(values, harmonics[candidate, n])
                out[candidate, column + n], before = f32(1.5) * (own - before), own
        column += harmonics.shape[1]
        for is_flattened in (False, True):
            low = values[:_LOW_BINS]
            for n in range(_LOW_BINS):
                relative = power[n] * scale
                low[n] = taper[n] * (np.sqrt(np.sqrt(relative)) if is_flattened else relative)
            cosine_transform(plans[1], low, room[0], room[1])
            gain = f32(3) / low[0]
            for candidate in range(BINS):
                for n in range(lags.shape[1]):
                    out[candidate, column + n] = gain * _at(low, lags[candidate, n])
            column += lags.shape[1]


@compiled
def _embed(
    plans: tuple[Plan, Plan],
    tables: Tables,
    padded: Array,
    layers: tuple[Layout, Array, Layout, Array],
    powers: Array,
    hidden: Array,
) -> None:
    room, evidence = np.empty((3, FFT_SIZE), f32), np.empty((BINS, CHANNELS), f32)
    wide = np.empty((BINS, 2 * WIDTH), f32)
    plans, tables, padded, layers, powers, hidden = borrowed(
        (plans, tables, padded, layers, powers, hidden)
    )
    expand, place, contract, bias = layers
    for frame in range(len(hidden)):
        _evidence(plans, tables, padded[frame * HOP :], room, powers[frame], evidence)
        multiply(evidence, expand, wide)
        for candidate in range(BINS):
            for n in range(2 * WIDTH):
                wide[candidate, n] = max(wide[candidate, n] + place[candidate, n], f32(0))
        multiply(wide, contract, hidden[frame])
        for candidate in range(BINS):
            for n in range(WIDTH):
                hidden[frame, candidate, n] += bias[n]


@compiled
def _block(
    hidden: Array, reach: tuple[int, int], layers: BlockLayers, shifts: Array, out: Array
) -> None:
    """Of the last frames of `hidden`. `reach` is the first tap's distance, and the dilation."""
    (before, dilation), (taps, mix, bias), earlier = reach, layers, len(hidden) - len(out)
    spread, size = np.empty((BINS, WIDTH), f32), BINS * WIDTH
    flat = spread.reshape(size)
    hidden, taps, shifts, mix, bias, out = borrowed((hidden, taps, shifts, mix, bias, out))
    for frame in range(len(out)):
        for candidate in range(BINS):
            for n in range(WIDTH):
                spread[candidate, n] = shifts[frame, n]
        for row in range(3):
            other = earlier + frame - before + row * dilation
            if 0 <= other < len(hidden):
                for side in range(3):
                    first, count = max(0, 1 - side) * WIDTH, size - abs(side - 1) * WIDTH
                    source, weights = (
                        hidden[other].ravel()[max(0, side - 1) * WIDTH :],
                        taps[row, side],
                    )
                    target = flat[first:]
                    for n in range(count):
                        target[n] += weights[n] * source[n]
        for n in range(size):
            flat[n] = max(flat[n], f32(0))
        multiply(spread, mix, out[frame])
        made, own = out[frame].ravel(), hidden[earlier + frame].ravel()
        for n in range(size):
            made[n] += own[n] + bias[n]


@compiled
def _strongest(hidden: Array) -> Array:
    """Each channel's largest value over the candidates, (frames, WIDTH)."""
    out = np.empty((len(hidden), WIDTH), f32)
    hidden = borrowed((hidden,))[0]
    for frame in range(len(hidden)):
        # Folding the two halves together, again and again, runs along whole rows.
        values, count = hidden[frame].ravel().copy(), BINS
        while count > 1:
            folded, count = count // 2, count - count // 2
            upper = values[count * WIDTH :]
            for n in range(folded * WIDTH):
                values[n] = max(values[n], upper[n])
        out[frame] = values[:WIDTH]
    return out


def _array(weights: Tensor) -> Array:
    return weights.float().numpy(force=True)


class CandidateLoops:
    """`network.candidates` of `pitch_evidence`. A causal network goes on from the last call."""

    def __init__(self, network: CandidateScorer) -> None:
        def layout(layer: nn.Linear) -> Layout:
            return layout_of(layer.weight.detach().float().cpu().T)

        self._is_causal = network.is_causal
        self._plans = (plan_fft(FFT_SIZE), plan_fft(FFT_SIZE // 2))
        place, shift = _array(network.places() + network.expand.bias), _array(network.contract.bias)
        self._embedding = (layout(network.expand), place, layout(network.contract), shift)
        self._blocks, self._earlier = [], []
        for block in cast(list[CandidateBlock], network.blocks):
            taps = _array(block.spread.weight[:, 0].permute(1, 2, 0).repeat(1, 1, BINS))
            layers = (taps, layout(block.mix), _array(block.mix.bias.repeat(BINS)))
            bias = cast(Tensor, block.spread.bias)
            rivals = _array(block.rivals.weight.T), _array(block.rivals.bias + bias)
            self._blocks.append(((block.frames_before, block.spread.dilation[0]), layers, rivals))
            self._earlier.append(np.zeros((0, BINS, WIDTH), f32))

    def __call__(self, padded: Array) -> tuple[Tensor, Tensor]:
        """The features and the bands of each long window that fits in `padded` (time,)."""
        frames = 1 + (len(padded) - _LONGEST) // HOP
        hidden, powers = np.empty((frames, BINS, WIDTH), f32), torch.empty(frames, _SPECTRUM_BINS)
        tables = _tables(self._is_causal)
        _embed(self._plans, tables, padded, self._embedding, powers.numpy(), hidden)
        for index, (reach, layers, (weights, bias)) in enumerate(self._blocks):
            shifts = _strongest(hidden) @ weights + bias
            out = np.empty_like(hidden)
            if self._is_causal:
                hidden = np.concatenate((self._earlier[index], hidden))
                self._earlier[index] = hidden[-reach[0] :]
            _block(hidden, reach, layers, shifts, out)
            hidden = out
        return torch.from_numpy(hidden)[None], plain.log_bands(powers)[None]
