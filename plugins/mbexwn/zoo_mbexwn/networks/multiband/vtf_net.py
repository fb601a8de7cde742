"""The VTF net of `mbexwn-44k`: filters that hold for any pitch, and how far to trust the mel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Decoder
from zoo_mbexwn.networks.compact.convnext import ConvNeXt
from zoo_mbexwn.networks.inputs import mel_inputs, rise
from zoo_mbexwn.networks.multiband.bands import QUIETEST_NEPERS, Bands
from zoo_mbexwn.specs import CONDITIONS, GRIDS, HIGH_BANDS, SUBFRAMES, MelName

VOICING_BIAS = 2.0
_HEAD_SCALE = 0.3  # slows the last layer, whose early steps otherwise undo a good start
_MAX_CORRECTION_NEPERS = 6.0
_NOISE_START_NEPERS, _HIGH_BAND_START_NEPERS, _TRUST_START = -0.7, -1.0, 3.0


@dataclass(frozen=True)
class MultibandVtfConfig:
    """The size of the ConvNeXt trunk, and the mel that it reads."""

    width: int = 256
    blocks: int = 3
    mel: MelName = "openvpi"


def voiced_share(voicing: Tensor) -> Tensor:
    """From the logits (batch, subframes) to the share (batch, frames, 1) that has a pitch."""
    return (voicing[:, ::SUBFRAMES, None] + VOICING_BIAS).sigmoid()


def _limited(values: Tensor) -> Tensor:
    return _MAX_CORRECTION_NEPERS * torch.tanh(values / _MAX_CORRECTION_NEPERS)


def _with_high_bands(gains: Tensor) -> Tensor:
    top = gains[..., -3:].mean(dim=-1, keepdim=True) + _HIGH_BAND_START_NEPERS
    return torch.cat([gains, top.expand(-1, -1, HIGH_BANDS)], dim=-1)


class MultibandVtfNet(Decoder):
    """In place of the VTF-Net of section 2.1.1, one filter for the pulses and one for the noise.

    The first starts from the mel's harmonics, and the second from the valleys between them.
    """

    Config = MultibandVtfConfig
    max_real_time_factor = 0.15

    def __init__(self, config: MultibandVtfConfig | None = None) -> None:
        super().__init__(config)
        grid = GRIDS[self.config.mel]
        self.requires = grid.specs("normalized_mel", "level", "f0", "voicing")
        self.provides = grid.specs(
            *("harmonic_gains", "harmonic_phases", "noise_gains", "conditioning"),
            *("restored_mel", "trust", "measured"),
        )
        self.bands, bands = Bands(grid.mel), grid.mel.bands
        # The mean STFT magnitude of unit white noise: Rayleigh, under a Hann window.
        self._log_mel_of_noise = 0.5 * math.log(math.pi / 4 * 3 / 8 * grid.mel.window_length)
        self._sizes = [3 * bands, 3 * HIGH_BANDS, bands, bands, SUBFRAMES * CONDITIONS, 1]
        self.trunk = ConvNeXt(2 * bands + 2 * SUBFRAMES + 3, self.config.width, self.config.blocks)
        self.head = nn.Linear(self.config.width, sum(self._sizes))
        # Untrained, the filters are what signal processing says.
        nn.init.zeros_(self.head.weight[: sum(self._sizes[:4])])
        nn.init.zeros_(self.head.bias)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.trunk.context_seconds

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Give the filters, the WaveNet's `conditioning`, and the mel that they should make.

        That is `restored_mel`, with any blur undone. `trust` is the share of each band's fine
        detail that is worth matching, and `measured` the logit that the mel is of real audio.
        """
        mel, level = features["normalized_mel"].clamp(min=QUIETEST_NEPERS), features["level"]
        f0_hz, voiced = features["f0"][:, ::SUBFRAMES, None], voiced_share(features["voicing"])
        box, comb = self.bands.box(f0_hz), (2 * math.pi * self.bands.centres_hz / f0_hz).cos()
        # Harmonics that are closer than the bands leave no ripple.
        comb = comb * (f0_hz / self.bands.widths_hz / 1.5 - 1).clamp(0, 1)
        gaps = (1 - comb).square() + 1e-3
        mean = partial(self.bands.mean, box=box)
        sums, smooth, in_gaps, gap_weights = map(mean, (mel.exp(), mel, gaps * mel, gaps))
        peaks = self.bands.between_harmonics(sums.clamp(min=1e-6).log(), f0_hz)
        valleys = mel + voiced * (in_gaps / gap_weights + _NOISE_START_NEPERS - mel)

        periodicity = mean((mel - smooth) * comb)
        outputs = self._network(features, periodicity, call).split(self._sizes, dim=-1)
        low, high, restoration, trust, conditioning, measured = outputs
        # Smoothed, so that the filters hold no trace of the mel's own pitch.
        parts = zip(map(mean, low.chunk(3, dim=-1)), high.chunk(3, dim=-1), strict=True)
        harmonic, phases, noise = (torch.cat(both, dim=-1) for both in parts)
        # A spectral loss likes a flat pulse train better than noise, which would make fricatives
        # buzz. So the network cannot overrule the F0 net's voicing.
        harmonic_share = F.logsigmoid(features["voicing"][:, ::SUBFRAMES, None] + VOICING_BIAS)
        level, trust = level[..., None], (3 * trust + _TRUST_START).sigmoid()
        noise_level = level - self._log_mel_of_noise
        return {
            "harmonic_gains": level + _with_high_bands(peaks) + _limited(harmonic) + harmonic_share,
            "harmonic_phases": phases,
            "noise_gains": noise_level + _with_high_bands(valleys) + _limited(noise),
            "conditioning": conditioning.reshape(len(mel), -1, CONDITIONS) / _HEAD_SCALE,
            "restored_mel": level + mel + (1 - trust) * _limited(restoration),
            "trust": trust,
            "measured": measured[..., 0] / _HEAD_SCALE,
        }

    def _network(self, features: Mapping[str, Tensor], periodicity: Tensor, call: Call) -> Tensor:
        mel, log_f0 = features["normalized_mel"], features["f0"].log()
        glide = (30 * rise(log_f0)).tanh()
        motion = torch.stack([glide, (features["voicing"] / 4).tanh()], dim=-1)
        parts = [
            mel_inputs(mel, features["level"]),
            periodicity,
            motion.reshape(*mel.shape[:2], -1),
            log_f0.reshape(*mel.shape[:2], -1) - 5.3,
        ]
        return _HEAD_SCALE * self.trunk.with_head(self.head, torch.cat(parts, dim=-1), call)
