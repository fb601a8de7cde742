"""Adaptive normalization: the networks see every passage at the same level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Encoder
from zoo_mbexwn.specs import FRAME_RATE, HOP_LENGTH, LEVEL, MEL, MEL_CONFIG, NORMALIZED_MEL


@dataclass(frozen=True)
class NormalizationConfig:
    """How much the level is smoothed."""

    smoothing: float = 2.0
    """The paper's alpha: the length of the smoothing window, in analysis windows."""
    iterations: int = 1


def _hann_taps(length_samples: float) -> Tensor:
    """A Hann window read at every frame, without the zeros at its ends, summing to one."""
    half = max(1, round(length_samples / HOP_LENGTH / 2))
    taps = torch.hann_window(2 * half)[1:]
    return taps / taps.sum()


def _smooth(values: Tensor, taps: Tensor) -> Tensor:
    padded = F.pad(values[:, None], (len(taps) // 2,) * 2, mode="replicate")[:, 0]
    return padded.unfold(1, len(taps), 1) @ taps


class Normalization(Encoder):
    """The signal-adaptive normalization of section 2.3, equations 17 to 20.

    It splits the mel into a smooth `level` and the `normalized_mel`, which gain does not change.
    """

    Config = NormalizationConfig
    max_real_time_factor = 0.05
    requires = (MEL,)
    provides = (NORMALIZED_MEL, LEVEL)
    log_half_widths: Tensor
    smoothing_taps: Tensor
    analysis_taps: Tensor

    def __init__(self, config: NormalizationConfig | None = None) -> None:
        super().__init__(config)
        edges_hz, window = MEL_CONFIG.edges_hz(), MEL_CONFIG.window_length
        widths_bins = (edges_hz[2:] - edges_hz[:-2]) * MEL_CONFIG.fft_size / MEL_CONFIG.sample_rate
        self.register_buffer("log_half_widths", (widths_bins / 2).log().float(), persistent=False)
        smoothing_taps = _hann_taps(self.config.smoothing * window)
        self.register_buffer("smoothing_taps", smoothing_taps, persistent=False)
        self.register_buffer("analysis_taps", _hann_taps(window), persistent=False)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        taps = len(self.smoothing_taps) + len(self.analysis_taps)
        return self.config.iterations * taps / 2 / FRAME_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Split `mel` (batch, frames, bands) into its shape and its log RMS (batch, frames)."""
        mel = features["mel"]
        # Equation 17, in the log domain so that no square overflows.
        log_energy = torch.logsumexp(2 * (mel + self.log_half_widths), dim=-1)
        rms = (log_energy / 2).clamp(min=-60).exp() / MEL_CONFIG.fft_size**0.5
        for _ in range(self.config.iterations):
            rms = _smooth(_smooth(rms, self.smoothing_taps), self.analysis_taps)
        level = rms.log()
        return {"normalized_mel": mel - level[..., None], "level": level}
