"""`zoo export` for `flow-vc`: one ONNX graph, from a take's mel and pitch to audio."""

import io
import json
import warnings
from pathlib import Path

import torch
from torch import Tensor

from zoo import Audio, Call, Model, ZooError, dsp
from zoo.authoring import replacing, require_extra, require_writable
from zoo_flow_vc.networks import mels
from zoo_flow_vc.networks.content import WhisperEncoder
from zoo_flow_vc.networks.converter import Converter
from zoo_flow_vc.specs import SAMPLE_RATE
from zoo_flow_vc.tools.traced_converter import TracedConverter

FORMAT_VERSION = 1
_OPSET, _SEMITONES = 17, 3.0
_INPUTS, _OUTPUTS = ("mel", "f0", "target_f0", "voice"), ("waveform", "converted_mel")
_MOST_ERROR_DB = 0.3


def _trial(model: Model, seconds: float) -> tuple[tuple[Tensor, ...], Tensor]:
    """The graph's inputs for a breathy glide, and the mel that the model makes of it."""
    f0_hz = 150 * 2 ** torch.linspace(0, 1, round(seconds * SAMPLE_RATE))[None]
    pulses = dsp.pulse_train(dsp.phase_cycles(f0_hz, SAMPLE_RATE), f0_hz, SAMPLE_RATE)
    samples = pulses + 0.003 * dsp.white_noise(0, pulses.shape[1], seed=1)
    found, call = (
        dict(model.analyze(Audio(samples, SAMPLE_RATE))),
        Call({"pitch_shift": _SEMITONES}),
    )
    found |= model.part(WhisperEncoder)(found, call)
    found |= model.part(Converter)(found, call)
    signals = found["mel"], mels.frame_pitch(found["f0"], found["mel"].shape[1]), found["target_f0"]
    inputs = *(own.float().cpu() for own in signals), torch.zeros(1, dtype=torch.long)
    return inputs, found["converted_mel"].float().cpu()


def _graph(model: Model) -> bytes:
    import onnx

    content, frames = io.BytesIO(), {1: "frames"}
    axes = dict.fromkeys((*_INPUTS[:3], "converted_mel"), frames) | {"waveform": {1: "samples"}}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            TracedConverter(model).eval(),
            _trial(model, 0.3)[0],
            content,  # type: ignore[arg-type]
            input_names=_INPUTS,
            output_names=_OUTPUTS,
            dynamic_axes=axes,
            opset_version=_OPSET,
            dynamo=False,
        )
    graph, converter = onnx.load_from_string(content.getvalue()), model.part(Converter)
    facts = {
        "format_version": FORMAT_VERSION,
        "voices": converter.config.voices,
        "registers_hz": converter.table.registers_hz.tolist(),
    }
    onnx.helper.set_model_props(graph, {key: json.dumps(value) for key, value in facts.items()})
    return graph.SerializeToString()


def _error_db(graph: bytes, model: Model) -> float:
    """Of ONNX Runtime's mel against the model's, at another length than the traced one."""
    import onnxruntime

    session = onnxruntime.InferenceSession(graph, providers=["CPUExecutionProvider"])
    inputs, wanted = _trial(model, 1.02)
    _, made = session.run(
        None, {name: own.numpy() for name, own in zip(_INPUTS, inputs, strict=True)}
    )
    return mels.DB_PER_NEPER * (torch.from_numpy(made) - wanted).abs().mean().item()


@torch.no_grad()
def export_converter(model: Model, out: Path) -> str:
    """Write a `.onnx` file with the model's stored voices, if it agrees with torch."""
    require_extra("export", "onnx", "onnxruntime")
    if not model.part(Converter).config.voices:
        raise ZooError(f"{model.name} stores no voice. Add one with `zoo train flow-vc --from`.")
    if out.suffix.lower() != ".onnx":
        raise ZooError(f"{out} would hold an ONNX graph. End it in .onnx.")
    require_writable(out)
    graph = _graph(model)
    if not (error_db := _error_db(graph, model)) <= _MOST_ERROR_DB:
        raise ZooError(f"the graph's mel is {error_db:.1f} dB off torch's, so it was not written.")
    with replacing(out) as temporary:
        temporary.write_bytes(graph)
    return f"{out}: its mel is within {error_db:.2f} dB of torch's"
