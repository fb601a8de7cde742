"""The WORLD log mel and the 16-band aperiodicity, and the way back: equations 5 and 6."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import torch
from torch import Tensor

from zoo import Call, Decoder, Encoder, FeatureSpec, dsp
from zoo_diffworld.specs import WorldComponent, WorldConfig, fft_size
from zoo_diffworld.synthesis.power import POWER_FLOOR

MEL_BANDS = 80
APERIODICITY_BANDS = 16
MEL_EPSILON = 1e-7
Decompression = Literal["interpolation", "pseudo-inverse"]


def mel_centres_hz(sample_rate: int, bands: int = MEL_BANDS) -> Tensor:
    return dsp.mel_edges_hz(bands, 0, sample_rate / 2)[1:-1].float()


@functools.lru_cache(maxsize=8)
def _mel_filters(sample_rate: int, bands: int) -> Tensor:
    with torch.inference_mode(False):
        edges_hz = dsp.mel_edges_hz(bands, 0, sample_rate / 2)
        return dsp.mel_filterbank(edges_hz, sample_rate, fft_size(sample_rate))


@functools.lru_cache(maxsize=8)
def _pseudo_inverse(sample_rate: int, bands: int) -> Tensor:
    with torch.inference_mode(False):
        inverse = torch.linalg.pinv(_mel_filters(sample_rate, bands).double()).clamp(min=0).float()
        # No filter covers the two end bins.
        inverse[:, 0], inverse[:, -1] = inverse[:, 1], inverse[:, -2]
        # Clamping adds 3 dB. Scaled like this, a flat envelope comes back as it was.
        return inverse / inverse.sum(dim=0)


@functools.lru_cache(maxsize=8)
def _band_interpolation(sample_rate: int, bands: int) -> Tensor:
    with torch.inference_mode(False):
        bins_hz = torch.fft.rfftfreq(fft_size(sample_rate), 1 / sample_rate)
        return dsp.interpolation_matrix(mel_centres_hz(sample_rate, bands), bins_hz)


@functools.lru_cache(maxsize=8)
def _regridding(known: int, wanted: int) -> Tensor:
    with torch.inference_mode(False):
        return dsp.interpolation_matrix(torch.linspace(0, 1, known), torch.linspace(0, 1, wanted))


def regrid(values: Tensor, points: int) -> Tensor:
    """Interpolate the last axis onto another regular grid with the same ends."""
    return values @ _regridding(values.shape[-1], points).to(values)


def compress_envelope(envelope: Tensor, sample_rate: int, bands: int = MEL_BANDS) -> Tensor:
    """Power (..., bins) to log10 magnitude (..., bands)."""
    filters = _mel_filters(sample_rate, bands).to(envelope)
    return (envelope.clamp(min=POWER_FLOOR).sqrt() @ filters + MEL_EPSILON).log10()


def decompress_envelope(
    world_mel: Tensor, sample_rate: int, method: Decompression = "interpolation"
) -> Tensor:
    """Equation 6 is `pseudo-inverse`. Its side lobes fill valleys, which costs 0.07 PESQ."""
    bands = world_mel.shape[-1]
    if method == "pseudo-inverse":
        inverse = _pseudo_inverse(sample_rate, bands).to(world_mel)
        return ((10**world_mel - MEL_EPSILON) @ inverse).square()
    to_log_power = _band_interpolation(sample_rate, bands).to(world_mel) * math.log(100)
    return (world_mel @ to_log_power).exp()


@dataclass(frozen=True)
class CompressionConfig(WorldConfig):
    mel_bands: int = MEL_BANDS
    aperiodicity_bands: int = APERIODICITY_BANDS


class CompressedComponent(WorldComponent):
    """A component that reads or writes the compressed features."""

    Config: ClassVar[type] = CompressionConfig

    @property
    def world_mel_spec(self) -> FeatureSpec:
        spec = self.spec("world_mel", "log10 magnitude", self.config.mel_bands)
        return replace(spec, settings={**spec.settings, "scale": "slaney", "norm": "sum"})

    @property
    def band_aperiodicity_spec(self) -> FeatureSpec:
        return self.spec("band_aperiodicity", "amplitude ratio", self.config.aperiodicity_bands)


class Compressor(CompressedComponent, Encoder):
    max_real_time_factor = 0.02

    def declare(self) -> None:
        _mel_filters(self.sample_rate, self.config.mel_bands)  # refuses too many bands
        self.requires = (self.envelope_spec, self.aperiodicity_spec)
        self.provides = (self.world_mel_spec, self.band_aperiodicity_spec)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        config = self.config
        return {
            "world_mel": compress_envelope(
                features["envelope"], self.sample_rate, config.mel_bands
            ),
            "band_aperiodicity": regrid(features["aperiodicity"], config.aperiodicity_bands),
        }


@dataclass(frozen=True)
class DecompressionConfig(CompressionConfig):
    method: Decompression = "interpolation"


class Decompressor(CompressedComponent, Decoder):
    Config = DecompressionConfig
    max_real_time_factor = 0.02

    def declare(self) -> None:
        self.requires = (self.world_mel_spec, self.band_aperiodicity_spec)
        self.provides = (self.envelope_spec, self.aperiodicity_spec)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        return {
            "envelope": decompress_envelope(
                features["world_mel"], self.sample_rate, self.config.method
            ),
            "aperiodicity": regrid(features["band_aperiodicity"], self.bins),
        }
