"""What the Analyzers give for audio whose pitch is known."""

import torch
from torch import Tensor

from zoo import Call, Model, dsp
from zoo_dwts.analysis.top_band import empty_top_band
from zoo_dwts.specs import FULL_RATE, SAMPLE_RATE


@torch.no_grad()
def measured(model: Model, samples: Tensor, sample_rate: int, f0_hz: Tensor) -> dict[str, Tensor]:
    """The features of `samples` (batch, time) at either rate, for `f0_hz` (batch, frames)."""
    parts, call, narrow = model.components, Call(), dsp.resample(samples, sample_rate, SAMPLE_RATE)
    features = parts["loudness"](narrow, call) | parts["mfcc"](narrow, call)
    empty = {"top_band": empty_top_band(features["loudness"])}
    features |= parts["top_band"](samples, call) if sample_rate == FULL_RATE else empty
    features = {name: values[:, : f0_hz.shape[1]] for name, values in features.items()}
    return features | {"f0": f0_hz, "played_f0": f0_hz}
