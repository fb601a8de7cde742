"""The converter in a stream, which runs the filter model's compiled twin."""

import operator
from collections.abc import Mapping

import numpy as np
import torch
from numpy import float32 as f32

from zoo import Call, FrameStream
from zoo.authoring import Component
from zoo.kernels.jit import aligned
from zoo_rtsvc_filter.fast.constants import COLUMNS, MFCC, ROWS
from zoo_rtsvc_filter.fast.converter import Parts, Wanted, convert
from zoo_rtsvc_filter.fast.difference import new_sums
from zoo_rtsvc_filter.fast.rows import OCTAVES
from zoo_rtsvc_filter.fast.transposition import new_state
from zoo_rtsvc_filter.fast.voice_table import new_own_table
from zoo_rtsvc_filter.networks.filter_model import FilterModel, Voice
from zoo_rtsvc_filter.networks.packing import decoding_layers, new_encoder
from zoo_rtsvc_filter.networks.transposition import semitones_of
from zoo_rtsvc_filter.specs import FRAME_RATE

Array = np.ndarray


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
        parts = Parts(
            new_encoder(network.content),
            *decoding_layers(network),
            aligned(len(tables), ROWS, COLUMNS),
            torch.cat(embeddings)[:, 0].float().numpy(force=True),
            torch.cat(held_bands)[:, 0].float().numpy(force=True),
            np.array([float(hz) for hz in registers_hz]),
            new_state(),
            new_own_table(),
            new_sums(),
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
            semitones_of(options),
            float(options.get("formant_shift", 0)),
        )

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The Synth's controls, for the frames at `centres`."""
        frames = self.frame, len(centres), self._inputs(features)
        made = convert(*self.arguments, self.wanted(), *frames)
        return dict(zip(self.channels, made, strict=True))
