"""Both networks as one ONNX graph of a single step, with explicit state (section 3.3)."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from zoo import Analyzer, Audio, Call, Model, Synth, ZooError, dsp
from zoo.authoring import replacing, require_extra
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter.networks.decoder import FilterDecoder
from zoo_rtsvc_filter.networks.input_features import SUMS
from zoo_rtsvc_filter.networks.target import Target
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE

FORMAT_VERSION = 1
_FEATURES = ("mfcc", "world_mel", "f0", "loudness", "target_f0", "voice", "mix")
_DELAYED = ("world_mel", "target_f0", "voice", "mix")
_STATES = (
    *("phone_output", "phone_cell", "sums", "output", "cell", "started"),
    *(f"last_{name}" for name in _DELAYED),
)
_OUTPUTS = ("converted_mel", "phones")
_TOLERANCE = 1e-3
_CHECK_RATE, _CHECK_SECONDS = 24_000, 2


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


def _test_features(model: Model) -> dict[str, Tensor]:
    """Everything up to the decoder's output, for a glide that fades into noise and back."""
    share = torch.linspace(0, 1, _CHECK_RATE * _CHECK_SECONDS)[None]
    f0_hz, noise = 120 * 3**share, 0.02 * dsp.white_noise(0, share.shape[1], seed=0)
    pulses = dsp.pulse_train(dsp.phase_cycles(f0_hz, _CHECK_RATE), f0_hz, _CHECK_RATE)
    samples = 0.1 * pulses / pulses.std() * (15 * share).sin().relu() + noise * share
    model, call = model.at_rate(_CHECK_RATE), Call({"voice": model.part(Target).config.voices[-1]})
    features = dict(model.analyze(Audio(samples, _CHECK_RATE)))
    for part in model.components.values():
        if not isinstance(part, Analyzer | Synth):
            features |= part(features, call)
    return features


def _worst_difference(graph: bytes, step: _Step, features: dict[str, Tensor]) -> float:
    """Between the graph, stepped by ONNX Runtime, and torch on all the frames at once."""
    import onnxruntime

    session = onnxruntime.InferenceSession(graph, providers=["CPUExecutionProvider"])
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
    require_extra("export", "onnx", "onnxruntime")
    import onnx

    if out.is_dir() or not out.suffix:
        out = out / "rtsvc-filter.onnx"
    if out.suffix.lower() != ".onnx":
        raise ZooError(f"{out} would hold an ONNX graph. End it in .onnx, or name a folder.")
    step, target = _Step(model.part(PhoneEncoder), model.part(FilterDecoder)), model.part(Target)
    if not step.encoder.config.causal:
        raise ZooError(f"{model.name} cannot go a step at a time: its phone encoder is not causal.")
    features, traced = _test_features(model), io.BytesIO()
    # The newer exporter needs another package, and takes twenty times as long.
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            step.eval(),
            (*(features[name][:, 0] for name in _FEATURES), *step.first_state()),
            traced,  # type: ignore[arg-type]
            input_names=[*_FEATURES, *_STATES],
            output_names=[*_OUTPUTS, *(f"next_{name}" for name in _STATES)],
            opset_version=17,
            dynamo=False,
        )
    graph = onnx.load_from_string(traced.getvalue())
    facts = {
        "format_version": FORMAT_VERSION,
        "frame_rate": FRAME_RATE,
        "voices": target.config.voices,
        "registers_hz": target.registers_hz.tolist(),
    }
    onnx.helper.set_model_props(graph, {name: json.dumps(fact) for name, fact in facts.items()})
    content = graph.SerializeToString()
    if not (worst := _worst_difference(content, step, features)) <= _TOLERANCE:
        raise ZooError(f"the ONNX graph is {worst:.2g} off torch's result, so it was not written.")
    with replacing(out) as temporary:
        temporary.write_bytes(content)
    return f"{out}: within {worst:.1e} of torch over {features['f0'].shape[1]} steps"
