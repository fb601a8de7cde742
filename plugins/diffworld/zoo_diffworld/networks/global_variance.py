"""Giving a decoder's output the spread of the voice that it imitates."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, Decoder
from zoo.authoring import unknown_name
from zoo_diffworld.analysis.reference import read_reference
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.compression import MEL_BANDS
from zoo_diffworld.networks.voice_statistics import Frames, by_sections, spread_change, variety


@dataclass(frozen=True)
class GlobalVarianceConfig:
    voices: tuple[str, ...] = ("voice",)
    """Those of the speaker encoder before it, whose options it follows."""
    mean_share: float = 0.4
    spread_share: float = 0.6


def global_variance_change(
    take: Frames, mean: Tensor, covariance: Tensor, config: GlobalVarianceConfig
) -> Tensor:
    change = config.mean_share * (mean - take.mean)
    change = change + config.spread_share * spread_change(take, covariance)
    return timbre.shape(take.shapes + variety(take, covariance) * change) - take.shapes


class GlobalVariancePostfilter(Decoder):
    """A squared loss teaches averages, which vary less than any real voice does."""

    Config = GlobalVarianceConfig
    requires = (timbre.F0, timbre.CONVERTED_MEL)
    provides = (timbre.CONVERTED_MEL,)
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
    def _change(self, take: Frames, call: Call) -> Tensor:
        if source := call.options.get("reference"):
            reference = read_reference(source)
            target = Frames(
                reference.world_mel[0].to(self.means), reference.f0_hz[0].to(self.means)
            )
            mean, covariance = target.mean, target.covariance
        else:
            voices = self.config.voices
            if (voice := call.options.get("voice", voices[0])) not in voices:
                raise unknown_name("voice of the restorer named", voice, voices)
            index = voices.index(voice)
            mean, covariance = self.means[index], self.covariances[index]
        return global_variance_change(take, mean, covariance, self.config)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        def restored(frames: slice) -> Tensor:
            mel = features["converted_mel"][:, frames]
            takes = (Frames(*row) for row in zip(mel, features["f0"][:, frames], strict=True))
            return mel + torch.stack([self._change(take, call) for take in takes])

        return {"converted_mel": by_sections(restored, features["f0"].shape[1])}
