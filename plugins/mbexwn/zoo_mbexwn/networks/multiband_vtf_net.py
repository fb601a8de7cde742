"""The VTF net of `mbexwn-44k`: filters that hold for any pitch, and how far to trust the mel."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call
from zoo.authoring import PITCH_SHIFT
from zoo_mbexwn.networks.band_gains import HEAD_SCALE, VOICING_BIAS, limited, with_high_bands
from zoo_mbexwn.networks.bands import QUIETEST_NEPERS, Bands
from zoo_mbexwn.networks.elementwise import affine, ramp, within
from zoo_mbexwn.networks.inputs import pitch_inputs
from zoo_mbexwn.networks.mel_net import MelNet
from zoo_mbexwn.networks.octave_errors import (
    CONTEXT_FRAMES,
    is_transposed,
    tone_matrices,
    with_whistles,
)
from zoo_mbexwn.specs import CONDITIONS, GRIDS, HIGH_BANDS, SUBFRAMES, MelName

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


class MultibandVtfNet(MelNet):
    """In place of the VTF-Net of section 2.1.1, one filter for the pulses and one for the noise.

    The first starts from the mel's harmonics, and the second from the valleys between them.
    """

    Config = MultibandVtfConfig
    options = (PITCH_SHIFT,)
    tone_matrices: Tensor

    def __init__(self, config: MultibandVtfConfig | None = None) -> None:
        super().__init__(config)
        self.grid = grid = GRIDS[self.config.mel]
        self.requires = grid.specs("normalized_mel", "level", "f0", "voicing")
        self.provides = grid.specs(
            *("harmonic_gains", "harmonic_phases", "noise_gains", "conditioning"),
            *("restored_mel", "trust", "measured", "f0", "voicing"),
        )
        self.bands, bands = Bands(grid.mel), grid.mel.bands
        self.register_buffer("tone_matrices", tone_matrices(grid.mel).float(), persistent=False)
        self._sizes = [3 * bands, 3 * HIGH_BANDS, bands, bands, SUBFRAMES * CONDITIONS, 1]
        self._add_layers(2 * bands + 3 * SUBFRAMES, sum(self._sizes))
        # Untrained, the filters are what signal processing says.
        nn.init.zeros_(self.head.weight[: sum(self._sizes[:4])])
        nn.init.zeros_(self.head.bias)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        mending_frames = CONTEXT_FRAMES * is_transposed(Call(options))
        return super().context_seconds(options) + mending_frames / self.grid.frame_rate_hz

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Give the filters, the WaveNet's `conditioning`, and the mel that they should make.

        That is `restored_mel`, with any blur undone. `trust` is the share of each band's fine
        detail that is worth matching, and `measured` the logit that the mel is of real audio.
        For a voice that is to be transposed, whistle notes are first put into `f0` and `voicing`.
        """
        mel, level = within(features["normalized_mel"], QUIETEST_NEPERS), features["level"]
        pitch = {name: features[name] for name in ("f0", "voicing")}
        if is_transposed(call):
            pitch = with_whistles(self.tone_matrices, mel, pitch["f0"], pitch["voicing"])
        features = {**features, **pitch}
        f0_hz, bands = features["f0"][:, ::SUBFRAMES, None], self.bands
        voicing = features["voicing"][:, ::SUBFRAMES, None] + VOICING_BIAS
        box, comb = bands.box(f0_hz), (2 * math.pi * bands.centres_hz / f0_hz).cos()
        # Harmonics that are closer than the bands leave no ripple.
        comb = comb * ramp(f0_hz / bands.widths_hz, 1.5, 3)
        gaps = (comb - 1).square() + 1e-3
        sums, smooth, in_gaps, gap_weights = bands.means([mel.exp(), mel, gaps * mel, gaps], box)
        peaks = bands.between_harmonics(within(sums, 1e-6).log(), f0_hz)
        valleys = mel.lerp(in_gaps / gap_weights + _NOISE_START_NEPERS, voicing.sigmoid())

        periodicity = bands.mean((mel - smooth) * comb, box)
        height, motion = pitch_inputs(features).split([1, 2], dim=-1)
        made = HEAD_SCALE * self._outputs(features, call, periodicity, motion, height)
        low, high, restoration, trust, conditioning, measured = made.split(self._sizes, dim=-1)
        # Smoothed, so that the filters hold no trace of the mel's own pitch.
        parts = zip(bands.means(low.chunk(3, dim=-1), box), high.chunk(3, dim=-1), strict=True)
        harmonic, phases, noise = (torch.cat(both, dim=-1) for both in parts)
        level, trust = level[..., None], affine(trust, 3, _TRUST_START).sigmoid()
        starts = with_high_bands(torch.stack([peaks, valleys]), _HIGH_BAND_START_NEPERS)
        harmonic, noise = (level + starts + limited(torch.stack([harmonic, noise]))).unbind()
        return {
            **pitch,
            "harmonic_gains": harmonic + F.logsigmoid(voicing),
            "harmonic_phases": phases,
            "noise_gains": noise - self.grid.log_mel_of_noise,
            "conditioning": conditioning.reshape(len(mel), -1, CONDITIONS) / HEAD_SCALE,
            "restored_mel": level + mel + (1 - trust) * limited(restoration),
            "trust": trust,
            "measured": measured.squeeze(-1) / HEAD_SCALE,
        }
