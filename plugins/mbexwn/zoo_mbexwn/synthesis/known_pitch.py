"""`mbexwn-44k` as one Synth, for a model that makes a mel and knows the pitch that it put there."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from zoo import Call, Model, Synth, dsp
from zoo.authoring import PITCH_CURVE_RANGE_HZ
from zoo_mbexwn.networks.f0_net import CompactF0Net
from zoo_mbexwn.networks.multiband_vtf_net import MultibandVtfNet
from zoo_mbexwn.networks.normalization import Normalization
from zoo_mbexwn.networks.pitch_control import PitchControl
from zoo_mbexwn.specs import SUBFRAMES
from zoo_mbexwn.synthesis.multiband_generator import MultibandGenerator

_VOICED_LOGIT = 3.0
# The mel shows no harmonics of so low a note, which the networks would then take for rough.
_BASS_HZ, _BASS_NOISE_NEPERS = (64.0, 76.0), 1.5


class KnownPitchVocoder(Synth):
    """The networks alone, as with `refine=0`. The F0 net only adds voicing where none is given."""

    shares_passes = True

    def __init__(self, model: Model) -> None:
        super().__init__()
        self.normalization, self.f0_net = model.part(Normalization), model.part(CompactF0Net)
        self.vtf_net, self.pitch = model.part(MultibandVtfNet), model.part(PitchControl)
        self.generator = model.part(MultibandGenerator)
        self.sample_rate, grid = self.generator.sample_rate, self.generator.grid
        self.requires = grid.specs("mel", "target_f0", "detuning", "phase", "voicing")

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        parts = self.normalization, self.f0_net, self.vtf_net, self.generator
        return sum(part.context_seconds({}) for part in parts)

    def controls(self, filled_hz: Tensor, voiced: Tensor) -> dict[str, Tensor]:
        """All that it needs besides the mel, for a whole take. Both inputs are (batch, frames).

        `filled_hz` goes on through the rests, and `voiced` is 1 or 0.
        """
        f0_hz = dsp.upsample_frames(filled_hz.log(), SUBFRAMES).exp()
        voicing = dsp.upsample_frames(voiced, SUBFRAMES)
        f0_hz = f0_hz.clamp(*PITCH_CURVE_RANGE_HZ)
        return self.pitch.controls(f0_hz, f0_hz) | {"voicing": voicing}

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """From `mel` (batch, frames, bands) and its `controls` to (batch, frames * hop)."""
        call = replace(call, options={"seed": call.options.get("seed", 0)})
        found = {**features, **self.normalization(features, call), "f0": features["target_f0"]}
        voicing = self.f0_net.logits(found, call)[1]
        is_voiced = features["voicing"] > 0.5
        low_hz, high_hz = _BASS_HZ
        is_bass = is_voiced * ((high_hz - found["f0"]) / (high_hz - low_hz)).clamp(0, 1)
        least = _VOICED_LOGIT * (1 + is_bass)
        found["voicing"] = torch.where(is_voiced, voicing.maximum(least), voicing)
        found |= self.vtf_net(found, call)
        found["noise_gains"] = (
            found["noise_gains"] - _BASS_NOISE_NEPERS * is_bass[..., None][:, ::SUBFRAMES]
        )
        return self.generator(found, call)
