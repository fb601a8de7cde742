"""The global-variance post-filter. A decoder alone gives a timid average of its voice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, Decoder
from zoo.authoring import voice_option
from zoo.kernels.rows import row_by_row
from zoo_diffworld.api import VoiceStatistics, timbre
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.networks import input_features
from zoo_unsup_wavenet_svc.networks.decoder import EnvelopeDecoder, EnvelopeDecoderConfig, levelled
from zoo_unsup_wavenet_svc.networks.encoder import LATENT_RATE
from zoo_unsup_wavenet_svc.networks.singers import Singers, SingersConfig
from zoo_unsup_wavenet_svc.specs import MEL

# In log10 magnitude: a voice's own takes come back within the first, and others' beyond the second.
_SAME_VOICE_DISTANCE, _OTHER_VOICE_DISTANCE = 0.22, 0.37
_HELD_CONSTANT = "the change of spread follows from the whole take, and counts as a constant"
_MEAN_SINGER = specs.singer_spec(LATENT_RATE, "mean_singer")
_CONTRAST = replace(specs.WORLD_MEL, name="contrast")


class SingersWithMean(Singers):
    """The table of singers, which also gives the mean of its voices."""

    def __init__(self, config: SingersConfig | None = None) -> None:
        super().__init__(config)
        self.provides += (_MEAN_SINGER,)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """What `Singers` gives, and `mean_singer` (batch, frames, 64)."""
        outputs, mean = super().forward(features, call), self.table[: len(self.config.voices)]
        return outputs | {"mean_singer": mean.mean(dim=0).expand_as(outputs["singer"])}


class ContrastDecoder(EnvelopeDecoder):
    """The envelope's decoder, which also gives what parts the voice from the mean voice."""

    provides = (specs.CONVERTED_MEL, _CONTRAST)

    def __init__(self, config: EnvelopeDecoderConfig | None = None) -> None:
        super().__init__(config)
        self.requires += (_MEAN_SINGER,)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`converted_mel` and `contrast`, each (batch, frames, bands)."""

        def contrast(row: Mapping[str, Tensor]) -> Tensor:
            return self.shape(row, call) - self.shape({**row, "singer": row["mean_singer"]}, call)

        return super().forward(features, call) | {"contrast": row_by_row(contrast, features)}


@dataclass(frozen=True)
class GlobalVarianceConfig:
    """The voices, and how far a take is pushed towards one."""

    voices: tuple[str, ...] = ("voice",)
    contrast_share: float = 0.7
    """Of what parts the voice from the mean voice. More gains likeness, and loses words."""
    spread_share: float = 1.2
    """Of the change that would give the take the voice's covariance."""


class GlobalVariancePostfilter(Decoder):
    """Widens a voice's contrast with the mean voice, then applies diffworld's post-filter.

    It leaves a take alone that already sounds like the voice. It is not in the paper.
    """

    Config = GlobalVarianceConfig
    requires = (specs.CONVERTED_MEL, _CONTRAST, specs.WORLD_MEL, specs.TARGET_F0, specs.LEVEL)
    provides = (specs.CONVERTED_MEL,)
    not_differentiable = MappingProxyType({spec.name: _HELD_CONSTANT for spec in requires})
    max_real_time_factor = 0.05
    covariances: Tensor

    def __init__(self, config: GlobalVarianceConfig | None = None) -> None:
        super().__init__(config)
        self.voice = voice_option(self.config.voices)
        self.register_buffer(
            "covariances", torch.zeros(len(self.config.voices), MEL.bands, MEL.bands)
        )

    def _postfiltered(self, row: Mapping[str, Tensor], covariance: Tensor) -> Tensor:
        shape, f0_hz, level = timbre.shape(row["converted_mel"]), row["target_f0"], row["level"]
        moved = (shape - timbre.shape(row["world_mel"])).square().mean(dim=-1, keepdim=True)
        distance = (input_features.surroundings(moved, level) + 1e-8).sqrt() - _SAME_VOICE_DISTANCE
        strength = (distance / (_OTHER_VOICE_DISTANCE - _SAME_VOICE_DISTANCE)).clamp(0, 1)
        shape = timbre.shape(shape + self.config.contrast_share * strength * row["contrast"])
        with torch.no_grad():
            take = VoiceStatistics(levelled(shape, f0_hz, level)[0], f0_hz[0])
            change = take.global_variance_change(covariance)
        shape = timbre.shape(shape + self.config.spread_share * strength * change)
        return levelled(shape, f0_hz, level)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`converted_mel` (batch, frames, bands) with a wider spread, at the same levels."""
        shares = self.voice.shares(call.options.get("voice", self.voice.default))
        covariance = self.covariances.movedim(0, -1) @ self.covariances.new_tensor(shares)

        def section(frames: slice) -> Tensor:
            own = {name: features[name][:, frames] for name in self.inputs}
            return row_by_row(lambda row: self._postfiltered(row, covariance), own)

        return {"converted_mel": VoiceStatistics.by_sections(section, features["level"].shape[1])}
