"""`zoo export` for `flow-vc`: one ONNX graph, from a take's mel and pitch to audio."""

from pathlib import Path

import torch
from torch import Tensor

from zoo import Call, Model, ZooError
from zoo.authoring import replacing, require_extra, require_writable
from zoo.io import onnx_graphs
from zoo_flow_vc.networks import mels
from zoo_flow_vc.networks.content import WhisperEncoder
from zoo_flow_vc.networks.converter import Converter
from zoo_flow_vc.specs import SAMPLE_RATE
from zoo_flow_vc.tools.traced_converter import TracedConverter

FORMAT_VERSION = 1
_OPSET, _SEMITONES = 17, 3.0
_MOST_ERROR_DB = 0.3


def _trial(model: Model, seconds: float) -> tuple[dict[str, Tensor], Tensor]:
    """The graph's inputs for a glide, and the mel that the model makes of it."""
    found = dict(model.analyze(onnx_graphs.trial_glide(seconds, SAMPLE_RATE)))
    call = Call({"pitch_shift": _SEMITONES})
    found |= model.part(WhisperEncoder)(found, call)
    found |= model.part(Converter)(found, call)
    found["f0"] = mels.frame_pitch(found["f0"], found["mel"].shape[1])
    inputs = {name: found[name].float().cpu() for name in ("mel", "f0", "target_f0")}
    return inputs | {"voice": torch.tensor([0])}, found["converted_mel"].float().cpu()


def _graph(model: Model) -> bytes:
    converter = model.part(Converter)
    axes = {name: {1: "frames"} for name in ("mel", "f0", "target_f0", "converted_mel")}
    facts = {
        "format_version": FORMAT_VERSION,
        "voices": converter.config.voices,
        "registers_hz": converter.table.registers_hz.tolist(),
    }
    return onnx_graphs.trace(
        TracedConverter(model),
        _trial(model, 0.3)[0],
        facts,
        output_names=["waveform", "converted_mel"],
        dynamic_axes=axes | {"waveform": {1: "samples"}},
        opset_version=_OPSET,
    ).SerializeToString()


def _error_db(graph: bytes, model: Model) -> float:
    """Of ONNX Runtime's mel against the model's, at another length than the traced one."""
    inputs, wanted = _trial(model, 1.02)
    made = onnx_graphs.run(graph, inputs, "converted_mel")
    return mels.DB_PER_NEPER * (made - wanted).abs().mean().item()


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
