"""The components that compress WORLD's features and decompress them: section 2.2."""

import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import torch
from torch import Tensor

from zoo import Call, Decoder, Encoder, FeatureSpec, dsp
from zoo.authoring import constant
from zoo_diffworld.analysis.world_mel import Decompression, WorldMel
from zoo_diffworld.specs import (
    APERIODICITY_BANDS,
    MEL_BANDS,
    WorldComponent,
    WorldConfig,
    band_aperiodicity_spec,
)


def _regridding(known: int, wanted: int) -> Tensor:
    return dsp.interpolation_matrix(torch.linspace(0, 1, known), torch.linspace(0, 1, wanted))


def regrid(values: Tensor, points: int) -> Tensor:
    """Interpolate the last axis onto another regular grid with the same ends."""
    # A table's size must be a plain number, which under `torch.compile` a shape need not be.
    return values @ constant(_regridding, operator.index(values.shape[-1]), points, like=values)


@dataclass(frozen=True)
class CompressionConfig(WorldConfig):
    """The rates, and how many bands each feature keeps."""

    mel_bands: int = MEL_BANDS
    aperiodicity_bands: int = APERIODICITY_BANDS


class _Compression(WorldComponent):
    Config: ClassVar[type] = CompressionConfig
    max_real_time_factor = 0.02

    @property
    def _mel(self) -> WorldMel:
        return WorldMel(self.sample_rate, self.config.mel_bands)

    @property
    def _compressed_specs(self) -> tuple[FeatureSpec, FeatureSpec]:
        aperiodicity = band_aperiodicity_spec(self.rates, self.config.aperiodicity_bands)
        return self._mel.spec(self.config.frame_rate), aperiodicity

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0


class Compressor(_Compression, Encoder):
    """The parameter compression of section 2.2 (equation 5)."""

    def declare(self) -> None:
        _ = self._mel.filters  # refuses too many bands
        self.requires = (self.envelope_spec, self.aperiodicity_spec)
        self.provides = self._compressed_specs

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """From (batch, frames, bins) to `world_mel` and `band_aperiodicity`, each in its bands."""
        return {
            "world_mel": self._mel.compress(features["envelope"]),
            "band_aperiodicity": regrid(features["aperiodicity"], self.config.aperiodicity_bands),
        }


@dataclass(frozen=True)
class DecompressionConfig(CompressionConfig):
    """The compression's settings, and the `method` of `WorldMel.decompress`."""

    method: Decompression = "interpolation"


class Decompressor(_Compression, Decoder):
    """The parameter decompression of section 2.2 (equation 6)."""

    Config = DecompressionConfig

    def declare(self) -> None:
        self.requires = self._compressed_specs
        self.provides = (self.envelope_spec, self.aperiodicity_spec)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """From (batch, frames, bands) to `envelope` and `aperiodicity` (batch, frames, bins)."""
        return {
            "envelope": self._mel.decompress(features["world_mel"], self.config.method),
            "aperiodicity": regrid(features["band_aperiodicity"], self.bins),
        }
