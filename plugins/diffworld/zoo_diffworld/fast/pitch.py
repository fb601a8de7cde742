"""`pitch_evidence` and the pitch network's work on each candidate, as compiled loops.

They go a frame at a time, which stays in the cache. From audio to audio, `diffworld` is 2.0 times
as fast for them as with torch, `diffworld-postnet` 1.7 times and `diffworld-svc` 1.5 times.
"""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.banded_matmul import Layout, multiply
from zoo.kernels.fft import Plan, cosine_transform, rfft
from zoo.kernels.jit import borrowed, compiled, exact, inlined, summing
from zoo.kernels.math import log
from zoo.kernels.simd import Code, Memory, Value, vector_code
from zoo_diffworld.fast.pitch_sizes import BINS, CHANNELS, FFT_SIZE, HOP, WIDTH, WINDOWS

Array = np.ndarray
Tables = tuple[Array, Array, Array, Array, Array]
"""The windows, where they start, the positions of the harmonics and of the lags, and the taper."""
Embedding = tuple[Layout, Array, Layout, Array]
"""Two matrices, each with its bias for every candidate."""
BlockLayers = tuple[Array, Array, Array, Layout, Array]
"""A block's taps (3, 3, width), then the matrix and the bias of its rivals and of its mixing."""
SPECTRUM_BINS, _LOW_BINS = FFT_SIZE // 2 + 1, FFT_SIZE // 4 + 1


@inlined
def _at(values: Array, position: f32) -> f32:
    below = np.uint32(position)
    return values[below] + (position - f32(below)) * (values[below + np.uint32(1)] - values[below])


@summing
def power_spectrum(plan: Plan, frame: Array, window: Array, room: Array, power: Array) -> f32:
    """Fill `power` with that of a frame less its mean. It gives the largest."""
    total, signal, imaginary = f32(0), room[0], room[1]
    for n in range(len(frame)):
        total += frame[n]
    for n in range(len(frame)):
        signal[n] = (frame[n] - total / f32(len(frame))) * window[n]
    signal[len(frame) :] = 0
    rfft(plan, signal, power, imaginary)
    for n in range(SPECTRUM_BINS):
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
        scale = f32(1) / power_spectrum(plans[0], frame, windows[index], room, power)
        for n in range(SPECTRUM_BINS):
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


@vector_code
def _biased(code: Code, values: Memory, bias: Memory, least: Value) -> None:
    with code.loop(values.size // WIDTH) as row:
        own = values + row * WIDTH
        own.store(
            (own.load(WIDTH) + (bias + row * WIDTH).load(WIDTH)).at_least(least.spread(WIDTH))
        )


@compiled
def embed_frame(
    plans: tuple[Plan, Plan],
    tables: Tables,
    layers: Embedding,
    around: Array,
    power: Array,
    hidden: Array,
) -> None:
    """Fill `hidden` (BINS + 2, WIDTH), but for its two edges, for the frame that starts `around`.

    It leaves the short window's spectrum in `power`.
    """
    room, evidence = np.empty((3, FFT_SIZE), f32), np.empty((BINS, CHANNELS), f32)
    wide = np.empty((BINS, 2 * WIDTH), f32)
    plans, tables, around, layers, hidden = borrowed((plans, tables, around, layers, hidden))
    expand, place, contract, bias = layers
    _evidence(plans, tables, around, room, power, evidence)
    multiply(evidence, expand, wide)
    _biased(wide, place, f32(0))
    multiply(wide, contract, hidden[1:-1])
    _biased(hidden[1:-1], bias, f32(-np.inf))


@vector_code
def _strongest(code: Code, hidden: Memory, out: Memory) -> None:
    most = code.total(WIDTH)
    most.store(hidden.load(WIDTH))
    with code.loop(hidden.size // WIDTH) as row:
        most.store(most.load(WIDTH).at_least((hidden + row * WIDTH).load(WIDTH)))
    out.store(most.load(WIDTH))


@vector_code
def _spread(code: Code, frames: list[Memory], taps: Memory, shift: Memory, out: Memory) -> None:
    """The depthwise convolution over three frames and three candidates, and its ReLU."""
    lanes = WIDTH // 2
    for half in (0, lanes):
        weights = [(taps + (tap * WIDTH + half)).load(lanes) for tap in range(9)]
        start = (shift + half).load(lanes)
        with code.loop(out.size // WIDTH) as candidate:
            place, total = candidate * WIDTH + half, start
            for tap, weight in enumerate(weights):
                source = frames[tap // 3] + place + tap % 3 * WIDTH
                total = source.load(lanes).times_plus(weight, total)
            (out + place).store(total.at_least(total.filled(0.0)))


@compiled
def block_frame(
    frames: tuple[Array, Array, Array], own: Array, layers: BlockLayers, out: Array
) -> None:
    """A `CandidateBlock` on `own`, which is one of the three `frames` that its taps read."""
    frames, own, (taps, rivals, bias, mix, mix_bias), out = borrowed((frames, own, layers, out))
    spread, strongest, shift = np.empty((BINS, WIDTH), f32), np.empty(WIDTH, f32), bias.copy()
    _strongest(own[1:-1], strongest)
    for rival in range(WIDTH):
        for n in range(WIDTH):
            shift[n] += strongest[rival] * rivals[rival, n]
    _spread(frames, taps, shift, spread)
    multiply(spread, mix, out[1:-1])
    _biased(out[1:-1], own[1:-1], f32(-np.inf))
    _biased(out[1:-1], mix_bias, f32(-np.inf))


@exact
def embed_frames(
    plans: tuple[Plan, Plan], tables: Tables, layers: Embedding, padded: Array, powers: Array
) -> Array:
    """`embed_frame` at each hop of `padded`, as (frames, BINS + 2, WIDTH)."""
    hidden = np.zeros((len(powers), BINS + 2, WIDTH), f32)
    for frame in range(len(hidden)):
        embed_frame(plans, tables, layers, padded[frame * HOP :], powers[frame], hidden[frame])
    return hidden


@exact
def block_frames(hidden: Array, dilation: int, layers: BlockLayers) -> Array:
    """`block_frame` on each frame of `hidden`, with taps `dilation` frames apart."""
    out, outside = np.zeros_like(hidden), np.zeros_like(hidden[0])
    for frame in range(len(out)):
        before = hidden[frame - dilation] if frame >= dilation else outside
        after = hidden[frame + dilation] if frame + dilation < len(hidden) else outside
        block_frame((before, hidden[frame], after), hidden[frame], layers, out[frame])
    return out
