"""The compact VTF net: it corrects the envelope, and splits it into harmonics and noise."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Decoder, dsp
from zoo_mbexwn.compact.frame_net import MEL_INPUTS, FrameNet, mel_inputs
from zoo_mbexwn.compact.harmonic_envelope import HarmonicEnvelope
from zoo_mbexwn.compact.specs import (
    F0,
    FILTER_BANDS,
    HARMONIC_GAINS,
    HARMONIC_PHASES,
    HIGH_BANDS,
    NOISE_GAINS,
    SUBFRAMES,
    VOICING,
)
from zoo_mbexwn.specs import BANDS, LEVEL, MEL_CONFIG, NORMALIZED_MEL

# The mean STFT magnitude of unit white noise: Rayleigh, under a Hann window.
_LOG_MEL_OF_NOISE = 0.5 * math.log(math.pi / 4 * 3 / 8 * MEL_CONFIG.window_length)
_MAX_CORRECTION_NEPERS = 6.0
_MAX_IMBALANCE_NEPERS = 1.5
_HEAD_SCALE = 0.3  # slows the last layer, whose early steps otherwise undo a good start
_PERIODICITY_BIAS = 3.0
_VOICING_BIAS = 2.0


@dataclass(frozen=True)
class CompactVtfConfig:
    width: int = 192
    blocks: int = 4


def _limited(values: Tensor, limit: float) -> Tensor:
    return limit * torch.tanh(values / limit)


def _to_filter_bands(mel: Tensor) -> Tensor:
    """At the control rate, with the top of the mel carried on upwards."""
    top = mel[..., -3:].mean(dim=-1, keepdim=True).expand(-1, -1, HIGH_BANDS)
    return dsp.upsample_frames(torch.cat([mel, top], dim=-1), SUBFRAMES)


class CompactVtfNet(Decoder):
    Config = CompactVtfConfig
    max_real_time_factor = 0.15
    requires = (NORMALIZED_MEL, LEVEL, F0, VOICING)
    provides = (HARMONIC_GAINS, HARMONIC_PHASES, NOISE_GAINS)

    def __init__(self, config: CompactVtfConfig | None = None) -> None:
        super().__init__(config)
        self.envelope = HarmonicEnvelope()
        inputs = MEL_INPUTS + BANDS + 3 * SUBFRAMES
        self.trunk = FrameNet(inputs, self.config.width, self.config.blocks)
        self.head = nn.Linear(self.config.width, SUBFRAMES * (4 * FILTER_BANDS))
        # Untrained, the filters are what signal processing says.
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.trunk.context_seconds

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        mel, level, f0_hz = features["normalized_mel"], features["level"], features["f0"]
        outputs = self._network(features, call)
        correction, imbalance, periodicity, phases = outputs.chunk(4, dim=-1)
        gains = dsp.upsample_frames(level, SUBFRAMES)[..., None]
        gains = gains + _limited(correction, _MAX_CORRECTION_NEPERS)

        # A spectral loss likes a flat pulse train better than noise, which would make fricatives
        # buzz. So the network cannot overrule the F0 net's voicing.
        periodicity = periodicity + _PERIODICITY_BIAS
        voicing = features["voicing"][..., None] + _VOICING_BIAS
        harmonic_share = F.logsigmoid(periodicity) + F.logsigmoid(voicing)
        noise_share = torch.logaddexp(
            F.logsigmoid(-periodicity) + F.logsigmoid(voicing), F.logsigmoid(-voicing)
        )
        harmonic = _to_filter_bands(self.envelope(mel, f0_hz[:, ::SUBFRAMES]))
        noise = (
            _to_filter_bands(mel) - _LOG_MEL_OF_NOISE + _limited(imbalance, _MAX_IMBALANCE_NEPERS)
        )
        return {
            "harmonic_gains": gains + harmonic + harmonic_share / 2,
            "harmonic_phases": phases,
            "noise_gains": gains + noise + noise_share / 2,
        }

    def _network(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        mel, log_f0 = features["normalized_mel"], features["f0"].log()
        glide = (30 * torch.diff(log_f0, dim=1, prepend=log_f0[:, :1])).tanh()
        pitch = torch.stack([log_f0 - 5.3, glide, (features["voicing"] / 4).tanh()], dim=-1)
        ripple = self.envelope.ripple(features["f0"][:, ::SUBFRAMES])
        parts = [mel_inputs(mel, features["level"]), ripple / 2, pitch.reshape(*mel.shape[:2], -1)]
        outputs = self.trunk.with_head(self.head, torch.cat(parts, dim=-1), call)
        return _HEAD_SCALE * outputs.reshape(*log_f0.shape, -1)
