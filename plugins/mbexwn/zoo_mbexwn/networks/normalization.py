"""Adaptive normalization: the networks see every passage at the same level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Encoder, dsp
from zoo.kernels.dispatch import needs_plain_path
from zoo_mbexwn.networks.elementwise import held, within
from zoo_mbexwn.specs import GRIDS, MelName

# A band on the floor holds anything down to silence, so it is taken to lie this much lower,
# and twice as much if all of its frame does.
_UNDER_FLOOR_NEPERS, _NEAR_FLOOR_NEPERS = 2.5, 0.5


@dataclass(frozen=True)
class NormalizationConfig:
    """How much the level is smoothed, and the mel that it is read from."""

    smoothing: float = 2.0
    """The paper's alpha: the length of the smoothing window, in analysis windows."""
    iterations: int = 1
    mel: MelName = "mbexwn"


def _hann_taps(length_frames: float) -> Tensor:
    """A Hann window read at every frame, without the zeros at its ends, summing to one."""
    half = max(1, round(length_frames / 2))
    taps = torch.hann_window(2 * half)[1:]
    return taps / taps.sum()


def _smooth(values: Tensor, taps: Tensor) -> Tensor:
    padded = held(values, len(taps) // 2, len(taps) // 2)
    if torch.compiler.is_dynamo_compiling():  # whose graph cannot switch cuDNN's TF32 off
        return (padded.unfold(1, len(taps), 1) * taps).sum(dim=-1)
    if not needs_plain_path(padded) and padded.shape[0] > 1:
        # A batch rounds otherwise, which the F0 net's integers would amplify and the phase add up.
        return torch.cat([_smooth(row, taps) for row in values.split(1)])
    return F.conv1d(padded[:, None], taps[None, None]).squeeze(1)


class Normalization(Encoder):
    """The signal-adaptive normalization of section 2.3, equations 17 to 20.

    It splits the mel into a smooth `level` and the `normalized_mel`, which gain does not change.
    Each filter of the latter sums to one, whatever those of the mel did.
    """

    Config = NormalizationConfig
    max_real_time_factor = 0.05
    shares_passes = True
    log_half_widths: Tensor
    log_filter_sums: Tensor
    smoothing_taps: Tensor
    analysis_taps: Tensor

    def __init__(self, config: NormalizationConfig | None = None) -> None:
        super().__init__(config)
        self.grid = GRIDS[self.config.mel]
        self.requires = self.grid.specs("mel")
        self.provides = self.grid.specs("normalized_mel", "level")
        mel = self.grid.mel
        edges_hz, window = mel.edges_hz(), mel.window_length / mel.hop_length
        widths_bins = (edges_hz[2:] - edges_hz[:-2]) * mel.fft_size / mel.sample_rate
        filters = dsp.mel_filterbank(edges_hz, mel.sample_rate, mel.fft_size, mel.norm)
        self.register_buffer("log_filter_sums", filters.sum(dim=0).log(), persistent=False)
        self.register_buffer("log_half_widths", (widths_bins / 2).log().float(), persistent=False)
        smoothing_taps = _hann_taps(self.config.smoothing * window)
        self.register_buffer("smoothing_taps", smoothing_taps, persistent=False)
        self.register_buffer("analysis_taps", _hann_taps(window), persistent=False)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        taps = len(self.smoothing_taps) + len(self.analysis_taps) - 2
        return self.config.iterations * taps / 2 / self.grid.frame_rate_hz

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Split `mel` (batch, frames, bands) into its shape and its log RMS (batch, frames)."""
        mel, config = features["mel"], self.grid.mel
        if config.norm != "sum":
            # Unlike `ramp`, this gives a band that lies exactly on the floor the slope above it.
            nearness = (1 - (mel - math.log(config.floor)) / _NEAR_FLOOR_NEPERS).clamp(0, 1)
            is_silent = nearness.amin(dim=-1, keepdim=True)
            mel = mel.add(nearness + is_silent, alpha=-_UNDER_FLOOR_NEPERS) - self.log_filter_sums
        # Equation 17, in the log domain so that no square overflows.
        log_energy = torch.logsumexp(2 * (mel + self.log_half_widths), dim=-1)
        rms = within(log_energy / 2, -60).exp() / config.fft_size**0.5
        for _ in range(self.config.iterations):
            rms = _smooth(_smooth(rms, self.smoothing_taps), self.analysis_taps)
        level = rms.log()
        return {"normalized_mel": mel - level[..., None], "level": level}
