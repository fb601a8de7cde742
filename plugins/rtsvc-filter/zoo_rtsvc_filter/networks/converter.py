"""The filter model as a component: its voices, its options, and its frames."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor, nn

from zoo import Call, Decoder, FrameStream, Option, ZooError
from zoo.authoring import needs_plain_path
from zoo.parts.analyzers import AUTO_PITCH_SHIFT
from zoo_diffworld.api import FORMANT_SHIFT, MIX, REFERENCE
from zoo_rtsvc_filter import specs
from zoo_rtsvc_filter.analysis.reference import measured_reference
from zoo_rtsvc_filter.fast.constants import COLUMNS, MFCC, ROWS
from zoo_rtsvc_filter.networks import transposition
from zoo_rtsvc_filter.networks.converter_stream import ConverterStream
from zoo_rtsvc_filter.networks.decoder import WIDTH
from zoo_rtsvc_filter.networks.filter_model import FilterModel, Voice, Wish
from zoo_rtsvc_filter.networks.memory import BLOCK_STEPS, Memory
from zoo_rtsvc_filter.networks.rows import rows_of_steps, rows_of_take, step_inputs
from zoo_rtsvc_filter.networks.voice_table import bands_of, with_offsets
from zoo_rtsvc_filter.synthesis.shifters import uses_psola

_REFERENCE = replace(REFERENCE, help="10 s or more of the target voice: a file or a folder")


@dataclass(frozen=True)
class ConverterConfig:
    """The voices that are built in."""

    voices: tuple[str, ...] = ()
    """The first is the default. With none, a `reference` is required."""


class Converter(Decoder):
    """The neural filter model, and the pitch offset of section 2.3. A step is two frames."""

    Config = ConverterConfig
    requires = (specs.F0, specs.LOUDNESS, MFCC.spec(), specs.WORLD_MEL)
    provides = (specs.TARGET_F0, specs.GRAIN_SPEED, specs.FILTER_GAIN, specs.LEVEL_CHANGE)
    not_differentiable = MappingProxyType({"loudness": "it only weighs the register"})
    max_real_time_factor = 0.1
    bends = True
    compiles = False  # it reads references from files
    tables: Tensor
    registers_hz: Tensor

    def __init__(self, config: ConverterConfig | None = None) -> None:
        super().__init__(config)
        if len(set(voices := self.config.voices)) < len(voices):
            raise ValueError("it needs no voice twice")
        self.network = FilterModel()
        live = [MIX, AUTO_PITCH_SHIFT, FORMANT_SHIFT]
        if voices:
            live.insert(0, Option("voice", str, voices[0], "whose voice it becomes", words=voices))
            self.embeddings = nn.Parameter(torch.zeros(len(voices), WIDTH))
            self.offsets = nn.Parameter(torch.zeros(len(voices), ROWS, specs.FILTER_BANDS))
            self.register_buffer("tables", torch.zeros(len(voices), ROWS, COLUMNS))
            self.register_buffer("registers_hz", torch.full((len(voices),), 220.0))
        reference = replace(_REFERENCE, required=not voices)
        self.options = (*(replace(option, live=True) for option in live), reference)

    def _index(self, options: Mapping[str, Any]) -> int:
        if not (voices := self.config.voices):
            raise ZooError(f"it needs a reference: {_REFERENCE.help}.")
        return voices.index(options.get("voice", voices[0]))

    def _register_hz(self, options: Mapping[str, Any]) -> float:
        """That of `voice`, without the cost of tabulating a reference."""
        if source := options.get("reference"):
            return measured_reference(source)[1]
        index = self._index(options)
        return self.registers_hz[index].item()

    def voice(self, options: Mapping[str, Any]) -> Voice:
        """The `reference` if there is one, and otherwise the `voice`."""
        network = self.network
        if source := options.get("reference"):
            take, measured_hz = measured_reference(source)
            table = network.units.table(rows_of_take(network.content, take)[None])
            return Voice(table, table.new_zeros(1, 1, WIDTH), bands_of(table), measured_hz)
        index = self._index(options)
        table, register_hz = self.tables[index, None], self.registers_hz[index]
        learned = with_offsets(table, self.offsets[index]), self.embeddings[None, None, index]
        return Voice(*learned, bands_of(table), register_hz)

    @torch.no_grad()
    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        # All are made ready now, so that a change of voice costs a live block nothing.
        names = () if call.options.get("reference") else self.config.voices
        voices = {name: self.voice({"voice": name}) for name in names}
        voices = voices or {"": self.voice(call.options)}
        return ConverterStream(self, self.network, voices, sample_rate, call)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`filter_gain` (batch, frames, bands) and `level_change`, in log10 magnitude.

        Also `target_f0` in Hz and the `grain_speed`, (batch, frames).
        """
        options, inputs = call.options, {name: features[name] for name in self.inputs}
        is_plain = call.bend or needs_plain_path(*inputs.values(), *self.parameters())
        if uses_psola(call) and not is_plain:
            return transposition.run_takes(self, inputs, call, self._register_hz(options))
        voice, f0_hz = self.voice(options), inputs["f0"]
        shifts = transposition.take_shifts(inputs, call, voice.register_hz).to(f0_hz)
        target_hz = transposition.transposed_takes(f0_hz, shifts)
        target_hz = transposition.bent_notes(target_hz, f0_hz, call)
        mix = f0_hz.new_full((), options.get("mix", 1.0))
        shift = f0_hz.new_full((), 2 ** (options.get("formant_shift", 0.0) / 12))
        signals, memory, made = (*step_inputs(inputs), target_hz[:, ::2]), Memory(), []
        for *heard, hz in zip(*(own.split(BLOCK_STEPS, dim=1) for own in signals), strict=True):
            rows = rows_of_steps(self.network.content, *heard, memory)  # type: ignore[call-arg]
            wish = Wish(voice.table, voice.embedding, hz, mix, shift, voice.held_bands)
            made.append(torch.cat(self.network(rows, wish, memory, uses_psola(call)), dim=-1))
        return frame_controls(torch.cat(made, dim=1), target_hz)


def frame_controls(steps: Tensor, target_hz: Tensor) -> dict[str, Tensor]:
    """What a `Converter` gives, of the filter model's three outputs side by side.

    A step's values hold for its own frame and the next.
    """
    frames = steps.repeat_interleave(2, dim=1)[:, : target_hz.shape[1]]
    return {
        "target_f0": target_hz,
        "grain_speed": frames[..., -1],
        "filter_gain": frames[..., :-2],
        "level_change": frames[..., -2],
    }
