"""`z`: what pitch and loudness leave unsaid, from the MFCCs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Encoder, FeatureSpec, dsp
from zoo.authoring import constant
from zoo.parts.analyzers import MfccAnalyzer
from zoo.parts.layers import ConvNeXt, pitch_inputs
from zoo_dwts.specs import FRAME_RATE, LOUDNESS, MFCC, PLAYED_F0, SAMPLE_RATE, TOP_BAND, z_spec

# Every harmonic at first, then ever more sparsely.
_HARMONICS = torch.cat([torch.arange(1.0, 21), (20 * 1.17 ** torch.arange(1, 17)).round()])
_VALLEY_BANDS = 3
_GRID_HZ = 10


def scaled_pitch(f0_hz: Tensor) -> Tensor:
    """The core's `pitch_inputs` (..., 2), with the octaves scaled for an instrument's range."""
    return pitch_inputs(f0_hz) / constant(torch.tensor, (1.5, 1.0), like=f0_hz)


def _relative(log_power: Tensor, loudness_db: Tensor) -> Tensor:
    """Less the loudness, log10 of power per Hz is about -3 in a strong band, and -12 in none."""
    return F.softplus(log_power - loudness_db[..., None] / 10 + 11) / 2 - 2


@dataclass(frozen=True)
class EncoderConfig:
    """The sizes of `z` and of the ConvNeXt trunk."""

    z_size: int = 96
    width: int = 192
    blocks: int = 2
    note_frames: int = 0
    """The length of the note that a one-shot model keeps, to play MIDI with."""
    note_rate: int = SAMPLE_RATE
    """The rate of that note's clip, at which MIDI is rendered."""


class TimbreEncoder(Encoder):
    """The encoder of section 4, which gives the residual embedding `z`.

    It turns the MFCCs back into a spectrum, and reads that at the harmonics and between them. A
    small network cannot learn, in a short run, where each pitch puts its harmonics.
    """

    Config = EncoderConfig
    max_real_time_factor = 0.05
    top_bands: tuple[FeatureSpec, ...] = (TOP_BAND,)
    """The levels that it reads above the MFCCs."""
    to_bands: Tensor
    band_of: Tensor
    harmonics: Tensor
    note: Tensor
    """(frames, channels): the pitch, the loudness, the MFCCs and the top band, side by side."""

    def __init__(self, config: EncoderConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        top_bands = sum(spec.channels or 0 for spec in self.top_bands)
        self.requires = (MFCC.spec(), PLAYED_F0, LOUDNESS, *self.top_bands)
        self.provides = (z_spec(config.z_size),)
        inputs = MFCC.bands + len(_HARMONICS) + -(-MFCC.bands // _VALLEY_BANDS) + 2 + top_bands
        self.trunk = ConvNeXt(inputs, config.width, config.blocks)
        self.project = nn.Linear(config.width, config.z_size)
        centres_hz = dsp.mel_edges_hz(MFCC.bands, MFCC.min_hz, MFCC.max_hz)[1:-1]
        shares = dsp.interpolation_matrix(centres_hz, torch.arange(0, MFCC.max_hz + 1, _GRID_HZ))
        self.register_buffer("band_of", torch.arange(MFCC.bands).float() @ shares, persistent=False)
        dct = MfccAnalyzer(MFCC).constants()[2]
        self.register_buffer("to_bands", dct.T.clone(), persistent=False)
        self.register_buffer("harmonics", _HARMONICS.clone(), persistent=False)
        note = torch.zeros(config.note_frames, 2 + MFCC.coefficients + top_bands)
        self.register_buffer("note", note)

    def note_features(self) -> dict[str, Tensor]:
        """The kept note as a batch of one."""
        f0_hz, loudness_db, spectra = self.note[None].tensor_split([1, 2], dim=-1)
        mfcc, top_band = spectra.tensor_split([MFCC.coefficients], dim=-1)
        features = {"f0": f0_hz[..., 0], "loudness": loudness_db[..., 0], "mfcc": mfcc}
        return features | {"played_f0": features["f0"], "top_band": top_band}

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return (self.trunk.context_frames + 1) / FRAME_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Give `z` (batch, frames, z_size).

        It reads `mfcc` and `top_band` (batch, frames, channels), and `played_f0` in Hz and
        `loudness` in dB, each (batch, frames).
        """
        f0_hz, loudness_db = features["played_f0"][..., None], features["loudness"]
        bands = _relative(features["mfcc"] @ self.to_bands, loudness_db)
        harmonic_hz = f0_hz * self.harmonics
        is_in_band = (f0_hz > dsp.MIN_VOICED_HZ) * ((MFCC.max_hz - harmonic_hz) / 500).clamp(0, 1)
        places = dsp.sample_bins(self.band_of.expand(*f0_hz.shape[:2], -1), harmonic_hz / _GRID_HZ)
        peaks = (dsp.sample_bins(bands, places) + 2) * is_in_band - 2
        valleys = -F.max_pool1d(-bands, _VALLEY_BANDS, ceil_mode=True)
        inputs = [bands, peaks, valleys, scaled_pitch(features["played_f0"])]
        inputs += [_relative(features[top.name] / 10, loudness_db) for top in self.top_bands]
        with call.autocast(bands):
            hidden = self.trunk(torch.cat(inputs, dim=-1))
        return {"z": self.project(hidden.to(bands))}
