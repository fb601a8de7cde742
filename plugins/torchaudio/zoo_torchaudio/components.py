"""Wrappers that give torchaudio's transforms zoo's axis order, lengths and declarations."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

import zoo
from zoo.parts.analyzers import MelConfig

try:
    from torchaudio import functional, transforms
except (ImportError, OSError) as error:
    raise ImportError(
        f"torchaudio does not load beside torch {torch.__version__} ({error}). It needs a torch "
        "of its own version and build, such as torch 2.9.1 with torchaudio 2.9"
    ) from error

_MOMENTUM = 0.99


def _filterbank(config: MelConfig) -> Tensor:
    """(bins, bands). torchaudio knows no `sum` norm, so that one is applied here."""
    bins, norm = config.fft_size // 2 + 1, "slaney" if config.norm == "area" else None
    filters = functional.melscale_fbanks(
        bins, config.min_hz, config.max_hz, config.bands, config.sample_rate, norm, config.scale
    )
    return filters / filters.sum(dim=0) if config.norm == "sum" else filters


def _without_stored_buffers(transform: nn.Module) -> nn.Module:
    """Its window follows from the config, and torchaudio's names stay out of our weights file."""
    for name, values in transform.named_buffers():
        transform.register_buffer(name, values, persistent=False)
    return transform


class MelSpectrogram(zoo.Analyzer):
    """torchaudio's mel spectrogram. It gives the core's `mel`, so it can drive any mel vocoder."""

    Config = MelConfig
    max_real_time_factor = 0.05
    filterbank: Tensor

    def __init__(self, config: MelConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.sample_rate = config.sample_rate
        self.provides = (config.spec(),)
        # torchaudio's default padding, reflection, fails on short input.
        spectrogram = transforms.Spectrogram(
            config.fft_size, config.window_length, config.hop_length, power=1, pad_mode="constant"
        )
        self.spectrogram = _without_stored_buffers(spectrogram)
        self.register_buffer("filterbank", _filterbank(config), persistent=False)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.config.fft_size / self.sample_rate

    def forward(self, samples: Tensor, call: zoo.Call) -> dict[str, Tensor]:
        """Measure the log-mel (batch, frames, bands) of `samples` (batch, time)."""
        bands = self.spectrogram(samples).transpose(1, 2) @ self.filterbank
        return {"mel": bands.clamp(min=self.config.floor).log()}


class GriffinLim(zoo.Synth):
    """The fast Griffin-Lim algorithm, on magnitudes from the pseudo-inverse of the mel filters.

    It declares no `context_seconds`, so the core gives it a file whole.
    """

    Config = MelConfig
    options = (zoo.Option("iterations", int, 32, "rounds of Griffin-Lim", 0, 10_000),)
    max_real_time_factor = 0.5
    window: Tensor
    bands_to_bins: Tensor

    def __init__(self, config: MelConfig | None = None) -> None:
        super().__init__(config)
        self.sample_rate = self.config.sample_rate
        self.requires = (self.config.spec(),)
        self.not_differentiable = {"mel": "every round divides by magnitudes that may be zero"}
        window = torch.hann_window(self.config.window_length)
        self.register_buffer("window", window, persistent=False)
        inverse = torch.linalg.pinv(_filterbank(self.config))
        self.register_buffer("bands_to_bins", inverse, persistent=False)

    def forward(self, features: Mapping[str, Tensor], call: zoo.Call) -> Tensor:
        """Turn a log-mel (batch, frames, bands) into audio (batch, frames * hop_length)."""
        config, mel = self.config, features["mel"].detach()
        magnitudes = (mel.exp() @ self.bands_to_bins).clamp(min=0).transpose(1, 2)
        # Silent frames make up for the hop that it drops, and give it half an FFT to reflect.
        spare_frames = 1 + config.fft_size // config.hop_length
        samples = functional.griffinlim(
            F.pad(magnitudes, (0, spare_frames)),
            self.window,
            config.fft_size,
            config.hop_length,
            config.window_length,
            power=1,
            n_iter=call.options["iterations"],
            momentum=_MOMENTUM,
            length=None,
            rand_init=False,  # it would draw from the global generator
        )
        return samples[:, : mel.shape[1] * config.hop_length]
