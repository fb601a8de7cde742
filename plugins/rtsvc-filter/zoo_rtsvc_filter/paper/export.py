"""Both networks as one ONNX graph of a single step, with explicit state (section 3.3)."""

from pathlib import Path

import torch
from torch import Tensor, nn

from zoo import Call, Model, ZooError
from zoo_rtsvc_filter.paper.decoder import FilterDecoder
from zoo_rtsvc_filter.paper.input_features import SUMS
from zoo_rtsvc_filter.paper.phone_encoder import StreamingPhoneEncoder
from zoo_rtsvc_filter.paper.target import Target
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE
from zoo_rtsvc_filter.tools import graphs

FORMAT_VERSION = 1
_FEATURES = ("mfcc", "world_mel", "f0", "loudness", "target_f0", "voice", "mix")
_DELAYED = ("world_mel", "target_f0", "voice", "mix")
_STATES = (
    *("phone_output", "phone_cell", "sums", "output", "cell", "started"),
    *(f"last_{name}" for name in _DELAYED),
)
_OUTPUTS = ("converted_mel", "phones")


class _Step(nn.Module):
    """Reads a frame, and converts the one before. Every state starts as zeros."""

    def __init__(self, encoder: StreamingPhoneEncoder, decoder: FilterDecoder) -> None:
        super().__init__()
        self.encoder, self.decoder = encoder, decoder

    def first_state(self) -> list[Tensor]:
        """The tensors of `_STATES` before the first frame."""
        encoder, decoder = self.encoder.config, self.decoder.config
        phones, trunk = (encoder.layers, 1, encoder.width), (1, decoder.width)
        delayed = (1, BANDS), (1,), (1, decoder.voices), (1,)
        shapes = phones, phones, (1, SUMS), trunk, trunk, (1,), *delayed
        return [torch.zeros(shape) for shape in shapes]

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        """From `_FEATURES` and `_STATES`, each (1, ...), to `_OUTPUTS` and the next states."""
        frame = {name: values[:, None] for name, values in zip(_FEATURES, inputs, strict=False)}
        phone_output, phone_cell, sums, output, cell, started, *last = inputs[len(_FEATURES) :]
        frame["phones"], phone_state = self.encoder.step(frame["mfcc"], (phone_output, phone_cell))
        encoded, state = self.decoder.listener(frame, Call(), (sums, output, cell))
        before = {name: values[:, None] for name, values in zip(_DELAYED, last, strict=True)}
        return (
            self.decoder.run_head(encoded, before, Call())[:, 0],
            frame["phones"][:, 0],
            *phone_state,
            # The first frame has none before it, so the decoder leaves it out.
            *(started * values.float() for values in state),
            started.clamp(1, 1),
            *(frame[name][:, 0] for name in _DELAYED),
        )


@torch.no_grad()
def export_onnx(model: Model, out: Path) -> str:
    """Write the graph to `out` if ONNX Runtime agrees with torch, and say by how much."""
    out = graphs.graph_path(out)
    step = _Step(model.part(StreamingPhoneEncoder), model.part(FilterDecoder))
    target = model.part(Target)
    if not step.encoder.config.causal:
        raise ZooError(f"{model.name} cannot go a step at a time: its phone encoder is not causal.")
    features = graphs.trial_features(model, Call({"voice": target.config.voices[-1]}))
    inputs = {name: features[name][:, 0] for name in _FEATURES}
    facts = {
        "format_version": FORMAT_VERSION,
        "frame_rate": FRAME_RATE,
        "voices": target.config.voices,
        "registers_hz": target.registers_hz.tolist(),
    }
    state = dict(zip(_STATES, step.first_state(), strict=True))
    graph = graphs.traced(step, inputs, state, _OUTPUTS, facts)
    made = graphs.stepped(graph, {name: features[name] for name in _FEATURES}, state)
    wanted = torch.cat([features["converted_mel"][0, :-1], features["phones"][0, 1:]], dim=-1)
    return graphs.write_checked(graph, out, made[1:], wanted)
