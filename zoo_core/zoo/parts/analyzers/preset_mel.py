"""The analysis "mel": another tool's log-mel, at its own hop or any other."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from fractions import Fraction
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.base.errors import ZooError
from zoo.chain.features import FeatureSpec
from zoo.chain.model import Model
from zoo.chain.other_mels.presets import PRESETS, MelPreset, find_preset
from zoo.chain.roles import Analyzer, Call
from zoo.kernels.dispatch import needs_plain_path
from zoo.parts.analyzers.hops import hop_rate

_CACHED_FRAMES, _TILE_BANDS = 128, 32


def _used_bins(filters: Tensor) -> slice:
    used = filters.any(dim=1).nonzero()
    return slice(int(used.min()), int(used.max()) + 1)


class _PresetMel(Analyzer):
    """It frames the audio as the tool does, so it may give a frame fewer than our Analyzers."""

    filterbank: Tensor
    window: Tensor

    def __init__(self, preset: MelPreset, frame_rate: Fraction) -> None:
        super().__init__()
        self.preset, self.sample_rate = preset, preset.sample_rate
        self.hop = preset.sample_rate / frame_rate
        # HiFi-GAN and its heirs pad by less than half a window, and so lie half a hop late.
        self.is_late = preset.first_centre > 0
        hop_length = int(self.hop) if self.hop.denominator == 1 else float(self.hop)
        settings = asdict(replace(preset, hop_length=hop_length))  # type: ignore[arg-type]
        settings["window_length"] = preset.fft_size
        settings["padding"] = "reflect" if self.is_late else "centred reflect"
        self.provides = (FeatureSpec("mel", "log magnitude", frame_rate, preset.bands, settings),)
        filters = preset.filterbank()
        self.register_buffer("filterbank", filters[: _used_bins(filters).stop], persistent=False)
        self.tile_bins = [_used_bins(tile) for tile in filters.split(_TILE_BANDS, dim=1)]
        self.register_buffer("window", torch.hann_window(preset.fft_size), persistent=False)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return float(self.preset.fft_size + self.hop) / self.sample_rate

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`mel` (batch, frames, bands) of `samples` (batch, time)."""
        size, (step, per) = self.preset.fft_size, self.hop.as_integer_ratio()
        count = max(1, samples.shape[1] * per // step + (not self.is_late))
        lateness = -(-step // (2 * per)) if self.is_late else 0
        # A clip that is too short to reflect is filled up with silence first.
        filled = F.pad(
            samples, (0, max(0, size // 2 + 1 - samples.shape[1], lateness - samples.shape[1]))
        )
        padded = F.pad(filled[:, None], (size // 2, size // 2), mode="reflect")[:, 0, lateness:]
        if per == 1:
            frames = padded.unfold(1, size, step)[:, :count]
        else:
            starts = (2 * torch.arange(count, device=samples.device) * step + per) // (2 * per)
            frames = padded[:, starts[:, None] + torch.arange(size, device=samples.device)]
        if needs_plain_path(frames, self.filterbank):
            spectra = torch.fft.rfft(frames * self.window)[..., : len(self.filterbank)]
            bands = dsp.magnitude(spectra) @ self.filterbank
        else:
            bands = torch.stack([self._fast_bands(row) for row in frames])
        return {"mel": bands.clamp(min=self.preset.floor).log()}

    def _fast_bands(self, frames: Tensor) -> Tensor:
        """A few of (frames, size) at a time, which stay in the cache. Zero weights are skipped."""
        tiles = zip(self.tile_bins, self.filterbank.split(_TILE_BANDS, dim=1), strict=True)
        weights, blocks = [(bins, tile[bins]) for bins, tile in tiles], []
        for block in frames.detach().split(_CACHED_FRAMES):
            # NumPy's is four times as fast as `dsp.magnitude`.
            sizes = torch.from_numpy(np.abs(torch.fft.rfft(block * self.window).numpy()))
            blocks.append(torch.cat([sizes[:, bins] @ tile for bins, tile in weights], dim=1))
        return torch.cat(blocks)


def mel(
    sample_rate: int,
    *,
    preset: str | None = None,
    hop_length: int | None = None,
    hop_seconds: float | None = None,
) -> Model:
    """The log-mel of that `preset`. A `hop_length` counts samples at `sample_rate`."""
    if preset is None:
        names = ", ".join(name for name in PRESETS if "khz" not in name)
        raise ZooError(f"mels differ from tool to tool, so name a preset: {names}.")
    own = find_preset(preset)
    rate = hop_rate(sample_rate, hop_length, hop_seconds, Fraction(own.sample_rate, own.hop_length))
    return Model({"mel": _PresetMel(own, rate)})
