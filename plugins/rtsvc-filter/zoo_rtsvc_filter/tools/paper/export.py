"""Both networks as one ONNX graph of a single step, with explicit state (section 3.3)."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from zoo import Call, Model, ZooError
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter.networks.paper.decoder import FilterDecoder
from zoo_rtsvc_filter.networks.paper.input_features import SUMS
from zoo_rtsvc_filter.networks.paper.target import Target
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

    def __init__(self, encoder: PhoneEncoder, decoder: FilterDecoder) -> None:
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
        mfcc = self.encoder.scaled(frame["mfcc"])
        hidden, phone_state = self.encoder.trunk(mfcc, (phone_output, phone_cell))
        frame["phones"] = self.encoder.classify(hidden).softmax(dim=-1)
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


def _worst_difference(session: Any, step: _Step, features: dict[str, Tensor]) -> float:
    """Between the graph, stepped by ONNX Runtime, and torch on all the frames at once."""
    state, made = [values.numpy() for values in step.first_state()], []
    for frame in range(features["f0"].shape[1]):
        inputs = {name: features[name][:, frame].numpy() for name in _FEATURES}
        mel, phones, *state = session.run(None, inputs | dict(zip(_STATES, state, strict=True)))
        made.append((mel[0], phones[0]))
    mels, posteriors = map(np.stack, zip(*made, strict=True))
    phones = step.encoder.logits(features["mfcc"], Call()).softmax(dim=-1)
    mel = step.decoder.convert(features | {"phones": phones}, Call())
    gaps = (mels[1:] - mel[0, :-1].numpy(), posteriors - phones[0].numpy())
    return float(np.max([np.abs(gap).max() for gap in gaps]))


@torch.no_grad()
def export_onnx(model: Model, out: Path) -> str:
    """Write the graph to `out` if ONNX Runtime agrees with torch, and say by how much."""
    out = graphs.graph_path(out)
    step, target = _Step(model.part(PhoneEncoder), model.part(FilterDecoder)), model.part(Target)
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
    worst = _worst_difference(graphs.session_of(graph), step, features)
    return graphs.write_checked(graph, out, worst, features["f0"].shape[1])
