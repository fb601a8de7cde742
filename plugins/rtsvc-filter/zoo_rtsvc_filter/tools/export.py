"""The filter model as one ONNX graph of a single step, with explicit state (section 3.3)."""

from pathlib import Path

import torch
from torch import Tensor, nn

from zoo import Call, Model, ZooError
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.networks.filter_model import Wish
from zoo_rtsvc_filter.networks.memory import Memory
from zoo_rtsvc_filter.networks.rows import rows_of_steps, step_inputs
from zoo_rtsvc_filter.specs import FRAME_RATE
from zoo_rtsvc_filter.tools import graphs

FORMAT_VERSION = 2
_SIGNALS = ("mfcc_before", "mfcc", "f0", "world_mel", "target_f0")
_OUTPUTS = ("filter_gain", "level_change", "grain_speed")
_CHECKED_MIX, _CHECKED_FORMANT_SHIFT = 0.9, 1.0


class _Step(nn.Module):
    """Reads 20 ms, and gives its controls. Every state starts as zeros."""

    tables: Tensor
    embeddings: Tensor
    held_bands: Tensor

    def __init__(self, converter: Converter) -> None:
        super().__init__()
        self.network = converter.network
        voices = [converter.voice({"voice": name}) for name in converter.config.voices]
        self.register_buffer("tables", torch.cat([voice.table for voice in voices]))
        self.register_buffer("embeddings", torch.cat([voice.embedding[0] for voice in voices]))
        self.register_buffer("held_bands", torch.cat([voice.held_bands[0] for voice in voices]))
        self.state_names: tuple[str, ...] = ()

    def controls(
        self, signals: list[Tensor], options: list[Tensor], memory: Memory
    ) -> list[Tensor]:
        """`_OUTPUTS` (1, steps, channels), of `_SIGNALS` (1, steps, ...) and the three options."""
        (before, mfcc, f0_hz, mel, target_hz), (shares, mix, semitones) = signals, options
        table = (shares @ self.tables.flatten(1)).reshape(1, *self.tables.shape[1:])
        embedding, held = ((shares @ own)[:, None] for own in (self.embeddings, self.held_bands))
        rows = rows_of_steps(self.network.content, before, mfcc, f0_hz, mel, memory)
        wish = Wish(table, embedding, target_hz, mix, 2 ** (semitones / 12), held)
        return [*self.network(rows, wish, memory)]

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        """From the signals, options and states, each (1, ...), to `_OUTPUTS` and next states."""
        signals, (voice, mix, shift, *state) = inputs[: len(_SIGNALS)], inputs[len(_SIGNALS) :]
        memory = Memory(zip(self.state_names, state, strict=True))
        steps = [values[:, None] for values in signals]
        gains, level, speed = self.controls(steps, [voice, mix, shift], memory)
        return (
            gains[:, 0],
            level[:, 0, 0],
            speed[:, 0, 0],
            *(memory[key] for key in self.state_names),
        )


@torch.no_grad()
def export_onnx(model: Model, out: Path) -> str:
    """Write the graph to `out` if ONNX Runtime agrees with torch, and say by how much."""
    out, converter = graphs.graph_path(out), model.part(Converter)
    if not (voices := converter.config.voices):
        raise ZooError(f"{model.name} has no voice to export. `zoo rtsvc-voice` gives it one.")
    step, features = _Step(converter), graphs.trial_features(model, Call({"voice": voices[-1]}))
    heard = *step_inputs(features), features["target_f0"][:, ::2]
    signals, memory = dict(zip(_SIGNALS, heard, strict=True)), Memory()
    options = {
        "voice": torch.eye(len(voices))[-1:],
        "mix": torch.tensor([_CHECKED_MIX]),
        "formant_shift": torch.tensor([_CHECKED_FORMANT_SHIFT]),
    }
    wanted = torch.cat(step.controls([*heard], [*options.values()], memory), dim=-1)[0]
    step.state_names = tuple(memory)
    state = {name: torch.zeros(values.shape) for name, values in memory.items()}
    facts = {
        "format_version": FORMAT_VERSION,
        "frame_rate": FRAME_RATE // 2,
        "voices": voices,
        "registers_hz": converter.registers_hz.tolist(),
    }
    inputs = {name: values[:, 0] for name, values in signals.items()} | options
    graph = graphs.traced(step, inputs, state, _OUTPUTS, facts)
    return graphs.write_checked(graph, out, graphs.stepped(graph, signals, options | state), wanted)
