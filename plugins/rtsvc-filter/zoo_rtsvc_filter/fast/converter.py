"""The converter's stream: `networks/filter_model.py` a step at a time, with 16-bit weights."""

import operator
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from numpy import float32 as f32

from zoo import Call, FrameStream
from zoo.authoring import Component
from zoo.kernels.jit import aligned, borrowed, exact
from zoo_rtsvc_filter.fast import decoder, difference
from zoo_rtsvc_filter.fast.layers import Layers, linear_weights, pack
from zoo_rtsvc_filter.fast.rows import OCTAVES, VOICED, Encoder, new_encoder, next_row
from zoo_rtsvc_filter.fast.vectors import add, copy, pitch_inputs
from zoo_rtsvc_filter.fast.voice_table import (
    OwnTable,
    look_up,
    look_up_own,
    new_own_table,
    shares_of,
)
from zoo_rtsvc_filter.networks import transposition
from zoo_rtsvc_filter.networks.content import MFCC
from zoo_rtsvc_filter.networks.filter_model import FilterModel, Voice
from zoo_rtsvc_filter.networks.voice_table import COLUMNS, ROWS
from zoo_rtsvc_filter.specs import FILTER_BANDS, FRAME_RATE
from zoo_rtsvc_filter.synthesis.psola import SPEED_RANGE

Array = np.ndarray
Wanted = tuple[int, float, float, float]
"""The voice's index, the mix, and the shifts of the pitch and of the formants in semitones."""
_SLOWEST, _FASTEST = SPEED_RANGE
_SPEED, _LEVEL_CHANGE = range(2)


class _Parts(NamedTuple):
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
def _step(parts: _Parts, wanted: Wanted, step: int, row: Array, target_hz: f32) -> None:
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
    parts: _Parts, wanted: Wanted, first: int, count: int, features: tuple[Array, ...]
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


class ConverterStream(FrameStream):
    """The stream of a `Converter`, which reads the options anew for each block."""

    @torch.no_grad()
    def __init__(
        self,
        converter: Component,
        network: FilterModel,
        voices: Mapping[str, Voice],
        sample_rate: int,
        call: Call,
    ) -> None:
        super().__init__(converter, sample_rate, FRAME_RATE)
        self._options, self._inputs = call.options, operator.itemgetter(*converter.inputs)
        self._indices = {name: index for index, name in enumerate(voices)}
        tables, embeddings, held_bands, registers_hz = zip(*voices.values(), strict=True)
        parts = _Parts(
            new_encoder(network.content),
            pack([linear_weights(network.units.scores)]),
            decoder.decoder_layers(network.decoder),
            decoder.post_filter_layers(network.post_filter),
            aligned(len(tables), ROWS, COLUMNS),
            torch.cat(embeddings)[:, 0].float().numpy(force=True),
            torch.cat(held_bands)[:, 0].float().numpy(force=True),
            np.array(registers_hz),
            transposition.new_state(),
            new_own_table(),
            difference.new_sums(),
            *(np.zeros(size, f32) for size in (MFCC.coefficients, OCTAVES, 2)),
        )
        parts.tables[:] = torch.cat(tables).float().numpy(force=True)
        self.arguments, self._voice = (parts,), 0

    def wanted(self) -> Wanted:
        """The options as they now are."""
        options = self._options
        if (voice := self._indices.get(options.get("voice", ""), 0)) != self._voice:
            # The fit of the formants was to the other voice, and would linger for ten seconds.
            self._voice, sums = voice, self.arguments[0].sums
            sums.formant_fit[:] = sums.opening[:] = 0
        return (
            voice,
            float(options.get("mix", 1)),
            transposition.semitones_of(options),
            float(options.get("formant_shift", 0)),
        )

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The Synth's controls, for the frames at `centres`."""
        frames = self.frame, len(centres), self._inputs(features)
        made = convert(*self.arguments, self.wanted(), *frames)
        return dict(zip(self.channels, made, strict=True))
