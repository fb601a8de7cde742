"""The VTF net of `mbexwn-vo`: it corrects the envelope, and splits it into harmonics and noise."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from zoo import Call, dsp
from zoo_mbexwn.networks.band_gains import HEAD_SCALE, VOICING_BIAS, limited, with_high_bands
from zoo_mbexwn.networks.harmonic_envelope import HarmonicEnvelope
from zoo_mbexwn.networks.inputs import pitch_inputs
from zoo_mbexwn.networks.mel_net import MelNet
from zoo_mbexwn.specs import BANDS, CONDITIONS, FILTER_BANDS, FILTER_CONTROLS, GRIDS, SUBFRAMES

_GRID = GRIDS["mbexwn"]
_MAX_IMBALANCE_NEPERS, _PERIODICITY_BIAS = 1.5, 3.0
_SIZES = [FILTER_BANDS] * 4 + [CONDITIONS]


@dataclass(frozen=True)
class CompactVtfConfig:
    """The size of the ConvNeXt trunk."""

    width: int = 192
    blocks: int = 4


class CompactVtfNet(MelNet):
    """In place of the VTF-Net of section 2.1.1, band gains for the pulses and for the noise."""

    Config = CompactVtfConfig
    grid = _GRID
    requires = _GRID.specs("normalized_mel", "level", "f0", "voicing")
    provides = (*FILTER_CONTROLS, *_GRID.specs("conditioning"))

    def __init__(self, config: CompactVtfConfig | None = None) -> None:
        super().__init__(config)
        self.envelope = HarmonicEnvelope()
        self._add_layers(2 * BANDS + 3 * SUBFRAMES, SUBFRAMES * sum(_SIZES))
        # Untrained, the filters are what signal processing says.
        nn.init.zeros_(self.head.weight.view(SUBFRAMES, sum(_SIZES), -1)[:, :-CONDITIONS])
        nn.init.zeros_(self.head.bias)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Give the filters' controls (batch, subframes, FILTER_BANDS), and the `conditioning`.

        It reads `normalized_mel` (batch, frames, bands), `level` (batch, frames), and `f0` and
        `voicing` (batch, subframes).
        """
        mel, f0_hz = features["normalized_mel"], features["f0"][:, ::SUBFRAMES]
        made = self._outputs(
            features, call, self.envelope.ripple(f0_hz) / 2, pitch_inputs(features)
        )
        made = HEAD_SCALE * made.reshape(len(mel), -1, sum(_SIZES))
        correction, imbalance, periodicity, phases, conditioning = made.split(_SIZES, dim=-1)
        starts = torch.stack([self.envelope(mel, f0_hz), mel - _GRID.log_mel_of_noise], dim=2)
        starts = with_high_bands(starts) + features["level"][..., None, None]
        corrected = dsp.upsample_frames(starts, SUBFRAMES) + limited(correction)[:, :, None]
        harmonic, noise = corrected.unbind(2)
        # The harmonics' share of the power is periodicity times voicing, and the rest is noise.
        periodicity = periodicity + _PERIODICITY_BIAS
        voicing = features["voicing"][..., None] + VOICING_BIAS
        voiced = voicing.sigmoid()
        harmonic_share = periodicity.sigmoid() * voiced
        noise_share = (-periodicity).sigmoid() * voiced + (-voicing).sigmoid()
        noise = noise + limited(imbalance, _MAX_IMBALANCE_NEPERS)
        return {
            "harmonic_gains": harmonic.add((harmonic_share + 1e-30).log(), alpha=0.5),
            "harmonic_phases": phases,
            "noise_gains": noise.add((noise_share + 1e-30).log(), alpha=0.5),
            "conditioning": conditioning / HEAD_SCALE,
        }
