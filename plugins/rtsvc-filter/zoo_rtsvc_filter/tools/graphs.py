"""Tracing one step of a network to ONNX, and writing it only if it agrees with torch."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from zoo import Analyzer, Audio, Call, Model, Synth, ZooError, dsp
from zoo.authoring import replacing, require_extra
from zoo.io import onnx_graphs

_TOLERANCE = 1e-3
_CHECK_RATE, _CHECK_SECONDS = 24_000, 2


def graph_path(out: Path) -> Path:
    """The file that the user's `out` stands for. It also checks that ONNX is installed."""
    require_extra("export", "onnx", "onnxruntime")
    if out.is_dir() or not out.suffix:
        return out / "rtsvc-filter.onnx"
    if out.suffix.lower() != ".onnx":
        raise ZooError(f"{out} would hold an ONNX graph. End it in .onnx, or name a folder.")
    return out


def trial_features(model: Model, call: Call) -> dict[str, Tensor]:
    """Everything up to the Synth's inputs, for a glide that fades into noise and back."""
    share = torch.linspace(0, 1, _CHECK_RATE * _CHECK_SECONDS)[None]
    f0_hz, noise = 120 * 3**share, 0.02 * dsp.white_noise(0, share.shape[1], seed=0)
    pulses = dsp.pulse_train(dsp.phase_cycles(f0_hz, _CHECK_RATE), f0_hz, _CHECK_RATE)
    samples = 0.1 * pulses / pulses.std() * (15 * share).sin().relu() + noise * share
    model = model.at_rate(_CHECK_RATE)
    features = dict(model.analyze(Audio(samples, _CHECK_RATE)))
    for part in model.components.values():
        if not isinstance(part, Analyzer | Synth):
            features |= part(features, call)
    return features


def traced(
    step: nn.Module,
    inputs: Mapping[str, Tensor],
    state: Mapping[str, Tensor],
    outputs: Sequence[str],
    facts: Mapping[str, Any],
) -> bytes:
    """The graph of `step`, from `inputs` and `state` to `outputs` and each `next_` state."""
    names = [*outputs, *(f"next_{name}" for name in state)]
    graph = onnx_graphs.trace(
        step, {**inputs, **state}, facts, output_names=names, opset_version=17
    )
    return graph.SerializeToString()


def stepped(
    graph: bytes, signals: Mapping[str, Tensor], others: Mapping[str, Tensor]
) -> np.ndarray:
    """What ONNX Runtime makes of `signals` (1, steps, ...): the outputs side by side, a row a step.

    `others` holds the first states, and the inputs that stay as they are.
    """
    import onnxruntime

    session = onnxruntime.InferenceSession(graph, providers=["CPUExecutionProvider"])
    names, made = [item.name.removeprefix("next_") for item in session.get_outputs()], []
    inputs = {name: values.numpy() for name, values in others.items()}
    for step in range(signals["f0"].shape[1]):
        inputs |= {name: values[:, step].numpy() for name, values in signals.items()}
        found = dict(zip(names, session.run(None, inputs), strict=True))
        made.append(np.concatenate([found.pop(key).ravel() for key in names if key not in others]))
        inputs |= found
    return np.stack(made)


def write_checked(graph: bytes, out: Path, made: np.ndarray, wanted: Tensor) -> str:
    """Write `graph` unless what it `made` lies too far from torch's result, and say how far."""
    if not (worst := np.abs(made - wanted.numpy()).max()) <= _TOLERANCE:
        raise ZooError(f"the ONNX graph is {worst:.2g} off torch's result, so it was not written.")
    with replacing(out) as temporary:
        temporary.write_bytes(graph)
    return f"{out}: within {worst:.1e} of torch over {len(made)} steps"
