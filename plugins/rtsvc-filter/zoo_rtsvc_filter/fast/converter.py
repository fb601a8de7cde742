"""`networks/filter_model.py` a step at a time, with 16-bit weights.

With this twin, the whole stream is 6 times as fast as with the exported step in ONNX Runtime, in
blocks of 128 at 48 kHz. That falls far short of 40 times real time, which the stream must keep.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import borrowed, exact
from zoo_rtsvc_filter.fast import decoder, difference, transposition
from zoo_rtsvc_filter.fast.layers import Layers
from zoo_rtsvc_filter.fast.psola import SPEED_RANGE
from zoo_rtsvc_filter.fast.rows import OCTAVES, VOICED, Encoder, next_row
from zoo_rtsvc_filter.fast.vectors import add, copy, pitch_inputs
from zoo_rtsvc_filter.fast.voice_table import OwnTable, look_up, look_up_own, shares_of
from zoo_rtsvc_filter.specs import FILTER_BANDS

Array = np.ndarray
Wanted = tuple[int, float, float, float]
"""The voice's index, the mix, and the shifts of the pitch and of the formants in semitones."""
_SLOWEST, _FASTEST = SPEED_RANGE
_SPEED, _LEVEL_CHANGE = range(2)


class Parts(NamedTuple):
    """The weights, the voices, and all that is kept from step to step."""

    encoder: Encoder
    units: Layers
    decoder: Layers
    post_filter: Layers
    tables: Array
    embeddings: Array
    held_bands: Array
    registers_hz: Array
    registers_heard: transposition.State
    own: OwnTable
    sums: difference.Sums
    last_mfcc: Array
    last_content: Array
    held: Array


@exact
def _step(parts: Parts, wanted: Wanted, step: int, row: Array, target_hz: f32) -> None:
    voice, mix, shift = wanted[0], f32(wanted[1]), f32(2 ** (wanted[3] / 12))
    last, embedding, query = parts.last_content, parts.embeddings[voice], row.copy()
    found = look_up_own(parts.own, step, shares_of(parts.units, row), row)
    own = decoder.predict(parts.decoder, row, last, found, embedding[:0])
    query[OCTAVES], query[VOICED] = pitch_inputs(target_hz)
    found = look_up(shares_of(parts.units, query), parts.tables[voice])
    target = decoder.predict(parts.decoder, query, last, found, embedding)
    target = own + parts.held_bands[voice] * (target - own)
    copy(row, last)
    between = difference.formant_ratio(own, target, row, parts.sums)
    speed = min(max(between**mix * shift, f32(_SLOWEST)), f32(_FASTEST))
    gains = difference.timbre_filter(own, target, row, between, mix, shift, speed)
    share = f32(1 - min(max(query[OCTAVES] - row[OCTAVES], 0), 1))
    add(share * decoder.post_filter(parts.post_filter, row, query[OCTAVES], speed), gains)
    difference.finish(gains, target_hz, parts.tables[voice], parts.sums.gains)
    parts.held[_SPEED] = speed
    parts.held[_LEVEL_CHANGE] = mix * difference.level_balance(own, target, row, parts.sums)


@exact
def convert(
    parts: Parts, wanted: Wanted, first: int, count: int, features: tuple[Array, ...]
) -> tuple[Array, Array, Array, Array]:
    """What a `Converter` gives for `count` frames from `first`. It reads only even ones' mel."""
    parts, (f0_hz, levels_db, mfcc, mel) = borrowed((parts, features))
    asked = wanted[2], parts.registers_hz[wanted[0]], f0_hz[:count], levels_db
    target_hz = transposition.transposed(parts.registers_heard, *asked)
    speeds, changes = np.empty(count, f32), np.empty(count, f32)
    gains = np.empty((count, FILTER_BANDS), f32)
    for n in range(count):
        step, is_odd = divmod(first + n, 2)
        if is_odd or not step:
            copy(mfcc[n], parts.last_mfcc)
        if not is_odd:
            heard = parts.last_mfcc, mfcc[n], f0_hz[n], mel[n, :FILTER_BANDS]
            _step(parts, wanted, step, next_row(parts.encoder, step, *heard), target_hz[n])
        copy(parts.sums.gains, gains[n])
        speeds[n], changes[n] = parts.held[_SPEED], parts.held[_LEVEL_CHANGE]
    return target_hz, speeds, gains, changes
