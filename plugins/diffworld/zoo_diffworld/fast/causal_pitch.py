"""The causal tracker as one compiled loop: resampling, `CausalPitchNetwork`, and the search.

With it, the stream of `rtsvc-filter` is 12 times as fast as with the network in torch, a frame at
a time, which falls far short of the 40 times real time that the stream must keep.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo.kernels.float_matmul import add_matvec
from zoo.kernels.jit import borrowed, compiled, exact, summing
from zoo.kernels.math import exp, log, sigmoid, tanh
from zoo_diffworld.fast.octave_errors import (
    above_rasp,
    is_octave_under,
    new_note,
    odd_weakness_db,
    whistle_hz,
)
from zoo_diffworld.fast.pitch import block_frame, embed_frame
from zoo_diffworld.fast.pitch_sizes import (
    BANDS,
    BINS,
    BINS_PER_OCTAVE,
    FFT_SIZE,
    FORGOTTEN_PER_FRAME,
    FRAME_WIDTH,
    HOP,
    LEAST_PEAK,
    LOWEST_HZ,
    SUMMARY_CHANNELS,
    WIDTH,
    WINDOWS,
)
from zoo_diffworld.specs import HIGHEST_SHIFTED_HZ

Array = np.ndarray
Banded = tuple[Array, Array]
"""A matrix's rows without the zeros around them, and where each starts and how long it is."""
# Up to 1,645 Hz.
_ALLOWED_BINS = 128
_JUMP_NATS_PER_BIN, _VOICING_CHANGE_NATS, _PEAK_REACH = 0.15, 0.5, 2
# So many frames of each block's input are kept, which its taps reach.
_KEPT_FRAMES = 7
_FRAME, _PEAK, _OCTAVES, _WAS_VOICED, _WHISTLED_HZ = range(5)


class _State(NamedTuple):
    heard: Array
    hidden: Array
    recurrent: Array
    scores: Array
    numbers: Array
    note: Array


@summing
def _multiply(matrix: Banded, values: Array, out: Array) -> None:
    rows, spans = matrix
    for row in range(len(rows)):
        total, first = f32(0), spans[row, 0]
        for n in range(spans[row, 1]):
            total += rows[row, n] * values[first + n]
        out[row] = total


@summing
def _chances(hidden: Array, score: Array, summary: Array, log_chances: Array) -> Array:
    """The candidates' probabilities. Their weighted features go to the start of `summary`."""
    chances, most, total = np.empty(BINS, f32), f32(-np.inf), f32(0)
    for candidate in range(BINS):
        logit = f32(0)
        for n in range(WIDTH):
            logit += score[n] * hidden[candidate, n]
        log_chances[candidate], most = logit, max(most, logit)
    for n in range(BINS):
        chances[n] = exp(max(log_chances[n] - most, f32(-40)))
        total += chances[n]
    for n in range(BINS):
        chances[n], log_chances[n] = chances[n] / total, log_chances[n] - most - log(total)
    for candidate in range(BINS):
        for n in range(WIDTH):
            summary[n] += chances[candidate] * hidden[candidate, n]
    summary[WIDTH + BANDS + 1] = 3 / total - 1
    return chances


@compiled
def _voicing(head: tuple, state: _State, chances: Array, bands: Array, summary: Array) -> float:
    """The logit of the voicing. `bands` are powers."""
    (weights, embed_bias, gate_biases, voicing), numbers = head, state.numbers
    for n in range(BANDS):
        bands[n] = log(bands[n]) * f32(1 / math.log(10))
    level, octaves, allowed = bands.max(), 0.0, 0.0
    numbers[_PEAK] = max(numbers[_PEAK] - FORGOTTEN_PER_FRAME, level, LEAST_PEAK)
    for n in range(BANDS):
        summary[WIDTH + n] = max(bands[n] - level, f32(-7)) / f32(2) + f32(1)
    for n in range(BINS):
        octaves += chances[n] * (n * (4 / (BINS - 1)) - 2)
        allowed += chances[n] * (n < _ALLOWED_BINS)
    summary[WIDTH + BANDS] = max(level - numbers[_PEAK] + 2, -6) / 2
    summary[-2] = numbers[_OCTAVES] if numbers[_FRAME] else octaves
    summary[-1], summary[-2] = math.tanh(30 * (octaves - summary[-2])), octaves
    numbers[_OCTAVES], embedded, gates = octaves, embed_bias.copy(), gate_biases.copy()
    first = add_matvec(weights, 0, summary, embedded)
    for n in range(len(embedded)):
        embedded[n] *= sigmoid(embedded[n])
    new, old, heard, logit = gates[0], gates[1], state.recurrent, voicing[-1]
    add_matvec(weights, add_matvec(weights, first, embedded, new), heard, old)
    for n in range(2 * FRAME_WIDTH):
        new[n] = sigmoid(new[n] + old[n])
    for n in range(FRAME_WIDTH):
        fresh = tanh(new[2 * FRAME_WIDTH + n] + new[n] * old[2 * FRAME_WIDTH + n])
        heard[n] = fresh + new[FRAME_WIDTH + n] * (heard[n] - fresh)
    for n in range(FRAME_WIDTH):
        logit += voicing[n] * heard[n]
    # A period above the range, such as a whistled "s" has, is no evidence of a voice.
    return 4 * logit + math.log(allowed)


@compiled
def _follow(log_chances: Array, voicing: float, scores: Array, was_voiced: bool) -> float:
    """The pitch in Hz, by the forward half of a Viterbi search. It updates `scores`."""
    rising = falling = -np.inf
    for n in range(len(scores)):
        scores[n] = rising = max(scores[n], rising - _JUMP_NATS_PER_BIN)
    # A new note owes nothing to the pause before it.
    kept, best, most = 1.0 if was_voiced else 0.5, 0, -np.inf
    for n in range(len(scores) - 1, -1, -1):
        falling = max(scores[n], falling - _JUMP_NATS_PER_BIN)
        scores[n] = kept * falling + log_chances[n]
        if scores[n] >= most:
            best, most = n, scores[n]
    for n in range(len(scores)):
        scores[n] -= most
    if voicing <= (-1 if was_voiced else 1) * _VOICING_CHANGE_NATS:
        return 0.0
    place = total = 0.0
    for n in range(max(0, best - _PEAK_REACH), min(len(scores), best + _PEAK_REACH + 1)):
        chance = math.exp(log_chances[n]) + 1e-12
        place, total = place + chance * n, total + chance
    return LOWEST_HZ * 2 ** (place / total / BINS_PER_OCTAVE)


@exact
def _mended(power: Array, f0_hz: float, state: _State) -> float:
    """The network's pitch, but for a rasp or a whistle."""
    note, numbers = state.note, state.numbers
    weakness_db = odd_weakness_db(power, f0_hz) if is_octave_under(note, f0_hz) else 0.0
    note_hz = above_rasp(note, f0_hz, weakness_db)
    whistled_hz = numbers[_WHISTLED_HZ] = whistle_hz(power, numbers[_WHISTLED_HZ])
    if whistled_hz > HIGHEST_SHIFTED_HZ:
        return 0.0
    return whistled_hz if whistled_hz else note_hz


@exact
def track_pitch(network: tuple, state: _State, audio: Array, centres: Array) -> Array:
    """The pitch (frames,) in Hz at `centres`. It takes a `CausalPitchStream`'s `arguments`."""
    (resampler, embedding, blocks, filters, score, head), state = borrowed((network, state))
    heard, hidden, numbers = state.heard, state.hidden, state.numbers
    found, power = np.empty(len(centres), f32), np.empty(FFT_SIZE // 2 + 1, f32)
    bands, log_chances = np.empty(BANDS, f32), np.empty(BINS, f32)
    for index, centre in enumerate(centres):
        later, now = heard[HOP:].copy(), int(numbers[_FRAME]) % _KEPT_FRAMES
        for n in range(len(later)):
            heard[n] = later[n]
        _multiply(resampler, audio[centre:], heard[len(later) :])
        embed_frame(*embedding, heard, power, hidden[0, now])
        for depth, (dilation, layers) in enumerate(blocks):
            own = hidden[depth]
            frames = own[now - 2 * dilation], own[now - dilation], own[now]
            block_frame(frames, own[now], layers, hidden[depth + 1, now if depth == 0 else 0])
        summary = np.zeros(SUMMARY_CHANNELS, f32)
        chances = _chances(hidden[len(blocks), 0, 1:-1], score, summary, log_chances)
        _multiply(filters, power, bands)
        voicing = _voicing(head, state, chances, bands, summary)
        found[index] = _follow(log_chances, voicing, state.scores, numbers[_WAS_VOICED] > 0)
        numbers[_FRAME], numbers[_WAS_VOICED] = numbers[_FRAME] + 1, found[index]
        found[index] = _mended(power, np.float64(found[index]), state)
    return found


def new_state(blocks: int) -> _State:
    """That before the first frame, for a network of so many `blocks`."""
    return _State(
        np.zeros(max(WINDOWS), f32),
        np.zeros((blocks + 1, _KEPT_FRAMES, BINS + 2, WIDTH), f32),
        np.zeros(FRAME_WIDTH, f32),
        np.zeros(_ALLOWED_BINS),
        np.zeros(5),
        new_note(),
    )
