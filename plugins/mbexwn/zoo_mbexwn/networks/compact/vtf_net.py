"""The compact VTF net: it corrects the envelope, and splits it into harmonics and noise."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from zoo import Call, Decoder
from zoo.kernels.dispatch import is_fast
from zoo.kernels.rows import map_rows
from zoo_mbexwn import specs
from zoo_mbexwn.fast.band_gains import fast_band_gains
from zoo_mbexwn.networks.compact.band_gains import band_gains
from zoo_mbexwn.networks.compact.convnext import ConvNeXt
from zoo_mbexwn.networks.compact.harmonic_envelope import HarmonicEnvelope
from zoo_mbexwn.networks.inputs import MEL_INPUTS, mel_inputs, rise
from zoo_mbexwn.specs import BANDS, CONDITIONS, FILTER_BANDS, SUBFRAMES

_HEAD_SCALE = 0.3  # slows the last layer, whose early steps otherwise undo a good start
_FILTER_OUTPUTS = 4 * FILTER_BANDS


@dataclass(frozen=True)
class CompactVtfConfig:
    """The size of the ConvNeXt trunk, and what it provides."""

    width: int = 192
    blocks: int = 4
    conditions_wavenet: bool = False
    """Whether it also gives the `conditioning` for a WaveNet whose output is gains."""


class CompactVtfNet(Decoder):
    """In place of the VTF-Net of section 2.1.1, band gains for the pulses and for the noise."""

    Config = CompactVtfConfig
    max_real_time_factor = 0.15
    requires = (specs.NORMALIZED_MEL, specs.LEVEL, specs.F0, specs.VOICING)

    def __init__(self, config: CompactVtfConfig | None = None) -> None:
        super().__init__(config)
        self.provides = (specs.HARMONIC_GAINS, specs.HARMONIC_PHASES, specs.NOISE_GAINS)
        outputs = _FILTER_OUTPUTS
        if self.config.conditions_wavenet:
            self.provides, outputs = (*self.provides, specs.CONDITIONING), outputs + CONDITIONS
        self.envelope = HarmonicEnvelope()
        inputs = MEL_INPUTS + BANDS + 3 * SUBFRAMES
        self.trunk = ConvNeXt(inputs, self.config.width, self.config.blocks)
        self.head = nn.Linear(self.config.width, SUBFRAMES * outputs)
        # Untrained, the filters are what signal processing says.
        nn.init.zeros_(self.head.weight.view(SUBFRAMES, outputs, -1)[:, :_FILTER_OUTPUTS])
        nn.init.zeros_(self.head.bias)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.trunk.context_seconds

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Give the log gains and the phases in radians, each (batch, subframes, FILTER_BANDS).

        It reads `normalized_mel` (batch, frames, bands), `level` (batch, frames), and `f0` and
        `voicing` (batch, subframes).
        """
        mel, level, f0_hz = features["normalized_mel"], features["level"], features["f0"]
        outputs, conditioning = self._network(features, call).tensor_split([_FILTER_OUTPUTS], -1)
        envelope = self.envelope(mel, f0_hz[:, ::SUBFRAMES])
        inputs = outputs, mel, envelope, level, features["voicing"]
        # The network has refused inputs of unequal lengths.
        is_compiled = is_fast(self.head, *inputs)
        gains = map_rows(fast_band_gains, *inputs) if is_compiled else band_gains(*inputs)
        return {
            "harmonic_gains": gains[:, 0],
            "harmonic_phases": outputs[..., -FILTER_BANDS:],
            "noise_gains": gains[:, 1],
            **({"conditioning": conditioning / _HEAD_SCALE} if conditioning.shape[-1] else {}),
        }

    def _network(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        mel, log_f0 = features["normalized_mel"], features["f0"].log()
        glide = (30 * rise(log_f0)).tanh()
        pitch = torch.stack([log_f0 - 5.3, glide, (features["voicing"] / 4).tanh()], dim=-1)
        ripple = self.envelope.ripple(features["f0"][:, ::SUBFRAMES])
        parts = [mel_inputs(mel, features["level"]), ripple / 2, pitch.reshape(*mel.shape[:2], -1)]
        outputs = self.trunk.with_head(self.head, torch.cat(parts, dim=-1), call)
        return _HEAD_SCALE * outputs.reshape(*log_f0.shape, -1)
