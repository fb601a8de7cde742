"""Tracing a module into an ONNX graph, and trying that graph before it is written."""

import io
import json
import warnings
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from zoo import dsp
from zoo.io.audio import Audio


def trial_glide(seconds: float, rate: int) -> Audio:
    """Breathy pulses that rise from 150 to 300 Hz, as a batch of one."""
    f0_hz = 150 * 2 ** torch.linspace(0, 1, round(seconds * rate))[None]
    pulses = dsp.pulse_train(dsp.phase_cycles(f0_hz, rate), f0_hz, rate)
    return Audio(pulses + 0.003 * dsp.white_noise(0, pulses.shape[1], seed=1), rate)


def trace(
    module: nn.Module, inputs: Mapping[str, Tensor], facts: Mapping[str, Any], **settings: Any
) -> Any:
    """The graph, with `facts` as JSON in its metadata. `settings` are `torch.onnx.export`'s."""
    import onnx

    content: Any = io.BytesIO()
    # The newer exporter needs another package, and a newer runtime than OpenUtau's.
    settings |= {"input_names": list(inputs), "dynamo": False}
    with warnings.catch_warnings(action="ignore"):
        torch.onnx.export(module.eval(), tuple(inputs.values()), content, **settings)
    graph = onnx.load_from_string(content.getvalue())
    onnx.helper.set_model_props(graph, {key: json.dumps(value) for key, value in facts.items()})
    return graph


def run(graph: bytes, inputs: Mapping[str, Tensor], output: str) -> Tensor:
    """That output of a serialized graph, in ONNX Runtime."""
    import onnxruntime

    session = onnxruntime.InferenceSession(graph, providers=["CPUExecutionProvider"])
    arrays = {name: values.numpy() for name, values in inputs.items()}
    return torch.from_numpy(session.run([output], arrays)[0])
