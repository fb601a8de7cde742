"""The global-variance post-filter, which gives a decoder's output the spread of a real voice."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, Decoder
from zoo.authoring import unknown_name
from zoo_diffworld.analysis.reference import read_reference
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.voice_statistics import VoiceStatistics
from zoo_diffworld.specs import CONVERTED_MEL, F0, MEL_BANDS


@dataclass(frozen=True)
class GlobalVarianceConfig:
    """The voices, and how far the mean and the covariance are moved towards theirs."""

    voices: tuple[str, ...] = ("voice",)
    """Those of the speaker encoder before it, whose options it follows."""
    mean_share: float = 0.4
    spread_share: float = 0.6


class GlobalVariancePostfilter(Decoder):
    """Moves a take's mean and covariance towards the voice's. It is not in the paper.

    A squared loss teaches averages, which vary less than any real voice does.
    """

    Config = GlobalVarianceConfig
    compiles = False
    requires = (F0, CONVERTED_MEL)
    provides = (CONVERTED_MEL,)
    not_differentiable = MappingProxyType(
        {
            "f0": "it only says which frames are voiced",
            "converted_mel": "its change follows from the whole take, and counts as a constant",
        }
    )
    max_real_time_factor = 0.05
    means: Tensor
    covariances: Tensor

    def __init__(self, config: GlobalVarianceConfig | None = None) -> None:
        super().__init__(config)
        if not (count := len(self.config.voices)):
            raise ValueError("voices must name at least one voice")
        self.register_buffer("means", torch.zeros(count, MEL_BANDS))
        self.register_buffer("covariances", torch.zeros(count, MEL_BANDS, MEL_BANDS))

    @torch.no_grad()
    def _change(self, take: VoiceStatistics, call: Call) -> Tensor:
        if source := call.options.get("reference"):
            reference = read_reference(source)
            target = VoiceStatistics(
                reference.world_mel[0].to(self.means), reference.f0_hz[0].to(self.means)
            )
            mean, covariance = target.mean, target.covariance
        else:
            voices = self.config.voices
            if (voice := call.options.get("voice", voices[0])) not in voices:
                raise unknown_name("voice of the restorer named", voice, voices)
            index = voices.index(voice)
            mean, covariance = self.means[index], self.covariances[index]
        offset = self.config.mean_share * (mean - take.mean)
        change = take.global_variance_change(covariance, self.config.spread_share, offset)
        return timbre.shape(take.shapes + change) - take.shapes

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`converted_mel` (batch, frames, bands) with a wider spread, at the same levels."""

        def restored(frames: slice) -> Tensor:
            mel = features["converted_mel"][:, frames]
            takes = (
                VoiceStatistics(*row) for row in zip(mel, features["f0"][:, frames], strict=True)
            )
            return mel + torch.stack([self._change(take, call) for take in takes])

        return {"converted_mel": VoiceStatistics.by_sections(restored, features["f0"].shape[1])}
