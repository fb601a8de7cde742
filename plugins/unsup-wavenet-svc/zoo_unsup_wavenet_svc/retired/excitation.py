"""The decoder's fast half: the WaveNet that draws what the envelope does not predict."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Decoder, dsp
from zoo.authoring import progress
from zoo.base.scratch import joined
from zoo.kernels.rows import row_by_row
from zoo.parts.analyzers import waveform_spec
from zoo.parts.layers import pitch_inputs
from zoo_diffworld.api import timbre
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.networks.decoder import out_of_range
from zoo_unsup_wavenet_svc.networks.encoder import LATENT_RATE, POOLING
from zoo_unsup_wavenet_svc.networks.excitation import TEMPERATURE
from zoo_unsup_wavenet_svc.retired import wavenet
from zoo_unsup_wavenet_svc.specs import HOP, MEL, SAMPLE_RATE
from zoo_unsup_wavenet_svc.synthesis.pulses import counted_pulses

EXCITATION = waveform_spec(SAMPLE_RATE, "excitation")
_CONDITION_CHANNELS = 64
_SLOW, _FAST = ("latent", "singer"), ("converted_mel", "target_f0", "periodicity")
# The pitch at each sample is true this far from the ends of the frames that it is made of.
_BLOCK_FRAMES, _MARGIN_FRAMES = 100, 4
_MAX_PULSE_SHARE = 0.93


@dataclass(frozen=True)
class ExcitationConfig:
    """The channels of the latent, and the size of the WaveNet."""

    latent_channels: int = 16
    blocks: int = 2
    layers: int = 5
    width: int = 32
    skip_width: int = 64


class ExcitationWaveNet(Decoder):
    """The decoder D of section 3.3, made small: it draws the residual of linear prediction."""

    Config = ExcitationConfig
    provides = (EXCITATION,)
    options = (TEMPERATURE,)
    not_differentiable = MappingProxyType(
        dict.fromkeys((*_SLOW, *_FAST, "hear_frame", "hear_voice", "network"), "it is sampled")
    )
    max_real_time_factor = 5.0
    compiles = False  # it samples

    def __init__(self, config: ExcitationConfig | None = None) -> None:
        super().__init__(config)
        sizes = dict(vars(self.config))
        channels = sizes.pop("latent_channels")
        self.requires = (
            specs.latent_spec(LATENT_RATE, channels),
            specs.singer_spec(LATENT_RATE),
            specs.CONVERTED_MEL,
            specs.TARGET_F0,
            specs.PERIODICITY,
        )
        self.hear_frame = nn.Linear(MEL.bands + 4, _CONDITION_CHANNELS)
        self.hear_voice = nn.Linear(channels + specs.SINGER_CHANNELS, _CONDITION_CHANNELS, False)
        self.network = wavenet.PredictingWaveNet(2 * _CONDITION_CHANNELS, **sizes)

    def _condition(self, row: Mapping[str, Tensor], index: Tensor) -> Tensor:
        """One vector (frames - 1, channels) for each hop between two of the frames `index`."""
        frames = {name: row[name][0, index] for name in _FAST}
        frames |= {name: row[name][0, index // POOLING] for name in _SLOW}
        noisiness = (1.002 - frames["periodicity"].clamp(0, 1)).log10() + 1
        measured = [
            timbre.scaled_shape(frames["converted_mel"]) / 2,
            2 * pitch_inputs(frames["target_f0"]),
            2 * torch.stack([frames["periodicity"], noisiness], dim=-1),
        ]
        voice = torch.cat([frames["latent"] / 4, frames["singer"]], dim=-1)
        hidden = F.silu(self.hear_frame(torch.cat(measured, dim=-1)) + self.hear_voice(voice))
        return torch.cat([hidden[:-1], hidden[1:]], dim=-1)

    def _blocks(self, row: Mapping[str, Tensor], call: Call) -> Iterator[Tensor]:
        f0_hz, frames = row["target_f0"], row["target_f0"].shape[1]
        cycles, voiced = counted_pulses(f0_hz), (f0_hz > dsp.MIN_VOICED_HZ).to(f0_hz)
        sampler = wavenet.Sampler(self.network, call.options.get("seed", 0))
        cooling = 1 - call.options.get("temperature", TEMPERATURE.default)
        for start in progress(range(0, frames, _BLOCK_FRAMES), "WaveNet", unit="s"):
            first, end = max(0, start - _MARGIN_FRAMES), min(frames, start + _BLOCK_FRAMES)
            near = slice(first, end + _MARGIN_FRAMES)
            own = slice((start - first) * HOP, (end - first) * HOP)
            around = wavenet.pitch_at_samples(cycles[:, near], voiced[:, near])
            pitch = wavenet.Pitch(*(values[own] for values in around))
            index = torch.arange(start, end + 1, device=f0_hz.device).clamp(max=frames - 1)
            drawn = sampler.draw(self._condition(row, index), pitch, cooling)
            # On notes where the WaveNet would drift, the pulses hold it in tune.
            share = _MAX_PULSE_SHARE * out_of_range(SAMPLE_RATE / pitch.period) * pitch.voicing
            yield drawn.lerp(pitch.channels[:, wavenet.PULSES_BEHIND], share)[None]

    @torch.no_grad()
    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`excitation` (batch, frames * 160), drawn sample by sample at about unit power."""
        return {"excitation": row_by_row(lambda row: joined(self._blocks(row, call)), features)}
