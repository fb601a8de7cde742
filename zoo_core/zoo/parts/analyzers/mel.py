"""The log mel spectrogram."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any, Literal

from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.chain.features import FeatureSpec
from zoo.chain.roles import Analyzer, Call


@dataclass(frozen=True)
class MelConfig:
    """The STFT, in samples, and the filterbank of a log mel spectrogram."""

    sample_rate: int = 24_000
    fft_size: int = 1200
    window_length: int = 1200
    hop_length: int = 300
    bands: int = 80
    min_hz: float = 0.0
    max_hz: float = 8000.0
    scale: Literal["slaney", "htk"] = "slaney"
    norm: Literal["sum", "area", "none"] = "sum"
    # Far below the noise of a quiet take, so that a change of gain only shifts the mel.
    floor: float = 1e-8
    padding: Literal["zeros", "reflect"] = "zeros"
    """With `reflect` it is framed as in HiFi-GAN, so that each frame is centred half a hop late."""

    @property
    def first_centre(self) -> int:
        """The sample on which frame 0 is centred."""
        return self.hop_length // 2 if self.padding == "reflect" else 0

    def spec(self) -> FeatureSpec:
        """The feature `mel` (batch, frames, bands), which carries all these settings."""
        frame_rate = Fraction(self.sample_rate, self.hop_length)
        return FeatureSpec("mel", "log magnitude", frame_rate, self.bands, asdict(self))

    def edges_hz(self) -> Tensor:
        """The corners (bands + 2,) of the triangular filters."""
        return dsp.mel_edges_hz(self.bands, self.min_hz, self.max_hz, self.scale)


class MelAnalyzer(Analyzer):
    """The natural log of mel-filtered STFT magnitudes."""

    Config = MelConfig
    max_real_time_factor = 0.05
    filterbank: Tensor

    def __init__(self, config: MelConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.sample_rate = config.sample_rate
        self.stft = dsp.Stft(config.window_length, config.hop_length, config.fft_size)
        self.provides = (config.spec(),)
        filters = dsp.mel_filterbank(
            config.edges_hz(), config.sample_rate, config.fft_size, config.norm
        )
        # Bins above the top band need no work.
        used_bins = int(filters.any(dim=1).nonzero().max()) + 1
        self.register_buffer("filterbank", filters[:used_bins], persistent=False)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.config.window_length / self.sample_rate

    def forward(self, samples: Tensor, call: Call | None = None) -> dict[str, Tensor]:
        """`mel` (batch, 1 + time // hop_length, bands) of `samples` (batch, time)."""
        bands = dsp.magnitude(self._spectra(samples)[..., : len(self.filterbank)]) @ self.filterbank
        return {"mel": bands.clamp(min=self.config.floor).log()}

    def _spectra(self, samples: Tensor) -> Tensor:
        config, length = self.config, samples.shape[-1]
        if config.padding == "zeros":
            return self.stft(samples)
        hop, before = config.hop_length, config.window_length // 2 - config.first_centre
        after = length // hop * hop + config.window_length - before - length
        # A clip that is too short to reflect is filled up with silence first.
        filled = F.pad(samples, (0, max(0, config.window_length - length)))
        padded = F.pad(filled[..., None, :], (before, after), mode="reflect")[..., 0, :]
        return self.stft.unpadded(padded)[..., : 1 + length // hop, :]
