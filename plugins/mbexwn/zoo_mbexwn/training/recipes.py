"""The shipped models' recipes: the F0 net, the generator, its adversary, then the refiner."""

from dataclasses import dataclass, replace
from typing import ClassVar

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Model
from zoo.training import Adversary, Batch, Outcome, Stage, muon_and_adam
from zoo_mbexwn import chains
from zoo_mbexwn.networks.f0_net import CompactF0Net
from zoo_mbexwn.specs import MelName
from zoo_mbexwn.synthesis.generator import SourceFilterGenerator
from zoo_mbexwn.training.audio_loss import AudioLoss
from zoo_mbexwn.training.discriminator import TwoResolutionDiscriminator
from zoo_mbexwn.training.f0_loss import f0_losses
from zoo_mbexwn.training.recordings import FullBandRecipe
from zoo_mbexwn.training.segments import MelSampler

_SEGMENT_FRAMES = 60
_TRAINED_ROUNDS = (2, 8, 16, 16, 16, 24, 32)
_ADVERSARIAL_WEIGHT = 0.6
# One row in so many is corrected as a shifted one would be: without the mel's fine detail.
_SHIFTED_ONE_IN, _SHIFTED_DETUNING = 3, 0.5


@dataclass(frozen=True)
class StagesConfig:
    """Each stage's share of the run, and the settings that the stages share."""

    f0_share: float = 0.15
    generator_share: float = 0.45
    adversarial_share: float = 0.28
    refiner_share: float = 0.12
    learning_rate: float = 2e-3
    batch_size: int = 9
    """Segments of about 0.7 s. The F0 stage, which makes no audio, takes three times as many."""
    augment: bool = True


@dataclass(frozen=True)
class MultibandRecipeConfig(StagesConfig):
    """The stages' settings, and the mel."""

    blurred_share: float = 0.25
    """Of the mels, which are made as smooth and as noisy as an acoustic model's."""
    mel: MelName = "openvpi"


class _Objectives:
    """What each stage minimizes."""

    def __init__(self, model: Model) -> None:
        self.f0_net, self.generator = model.part(CompactF0Net), model.part(SourceFilterGenerator)
        _, *self.parts, _ = model.components.values()
        self.audio_loss = AudioLoss(self.generator.grid.mel)

    def f0(self, batch: Batch, call: Call) -> Outcome:
        logits = self.f0_net.logits(self.parts[0](batch, call), call)
        return Outcome(f0_losses(*logits, batch["f0_hz"], batch["voiced"]))

    def _controls(self, batch: Batch, call: Call) -> dict[str, Tensor]:
        features = {"mel": batch["mel"]}
        for part in self.parts:
            features |= part(features, call)
        return features

    def _heard(self, batch: Batch, features: dict[str, Tensor], call: Call) -> Outcome:
        target = batch["samples"]
        generated = self.generator(features, call) / batch["gain"]
        loss = self.audio_loss.to(target.device)
        return Outcome(
            loss(generated, target, batch["voiced"], batch["bandwidth_hz"]), generated, target
        )

    def audio(self, batch: Batch, call: Call) -> Outcome:
        return self._heard(batch, self._controls(batch, call), call)

    def refined_audio(self, batch: Batch, call: Call) -> Outcome:
        rounds = _TRAINED_ROUNDS[call.options["seed"] % len(_TRAINED_ROUNDS)]
        call = replace(call, options={**call.options, "refine": rounds})
        return self._heard(batch, self._controls(batch, call), call)


class _ShiftingObjectives(_Objectives):
    """The generator also learns shifted pitches, and the VTF net to tell a blurred mel."""

    def audio(self, batch: Batch, call: Call) -> Outcome:
        features = self._controls(batch, call)
        rows = torch.arange(len(batch["mel"]), device=batch["mel"].device)[:, None]
        is_shifted = rows % _SHIFTED_ONE_IN == _SHIFTED_ONE_IN - 1
        features["detuning"] = features["detuning"] + _SHIFTED_DETUNING * is_shifted
        heard, logits = self._heard(batch, features, call), features["measured"]
        measured = F.binary_cross_entropy_with_logits(logits, batch["measured"].expand_as(logits))
        return replace(heard, losses={**heard.losses, "measured": 0.1 * measured})


def _four_stages(
    model: Model, config: StagesConfig, objectives: _Objectives, blurred_share: float = 0.0
) -> list[Stage]:
    rate, generator, grid = config.learning_rate, objectives.generator, objectives.generator.grid
    segments = MelSampler(grid, config.batch_size, _SEGMENT_FRAMES, blurred_share=blurred_share)
    f0_segments = replace(segments, count=3 * config.batch_size)
    if config.augment:
        segments = replace(segments, speed_spread_octaves=0.3, vowel_share=0.05, random_eq=True)
        f0_segments = replace(
            f0_segments, speed_spread_octaves=0.45, vowel_share=0.12, random_eq=True
        )
    network = [model.components["vtf_net"], generator.excitation, generator.corrector]
    discriminator = TwoResolutionDiscriminator(grid.mel.window_length)
    optimizer = torch.optim.Adam(discriminator.parameters(), 1e-3, (0.5, 0.9))
    adversary = Adversary(discriminator, optimizer, _ADVERSARIAL_WEIGHT, 0.0)
    for_f0, for_audio = muon_and_adam([objectives.f0_net], rate), muon_and_adam(network, rate)
    slowed, for_refiner = muon_and_adam(network, rate / 2), muon_and_adam([generator.refiner], rate)
    measured = replace(segments, blurred_share=0.0)
    return [
        f0_segments.stage("f0", config.f0_share, objectives.f0, for_f0),
        segments.stage("generator", config.generator_share, objectives.audio, for_audio),
        segments.stage(
            "adversarial", config.adversarial_share, objectives.audio, slowed, adversary
        ),
        measured.stage("refiner", config.refiner_share, objectives.refined_audio, for_refiner),
    ]


class CompactRecipe(FullBandRecipe):
    """The recipe `mbexwn`, which trained `mbexwn-vo`."""

    Config = StagesConfig
    default_steps = 40_000
    gpu_batch_size = 120
    fine_tuning_settings: ClassVar = {"learning_rate": 3e-4}
    description = (
        "A compact MBExWN mel vocoder (after Roebel and Bous, 2022). It departs from the paper as "
        "`mbexwn-vo` does, whose card `zoo info mbexwn-vo` prints."
    )

    def build_model(self) -> Model:
        return Model(chains.compact())

    def stages(self, model: Model) -> list[Stage]:
        return _four_stages(model, self.config, _Objectives(model))


class MultibandRecipe(FullBandRecipe):
    """The recipe `mbexwn-multiband`, which trained `mbexwn-44k`."""

    Config = MultibandRecipeConfig
    default_steps = 60_000
    gpu_batch_size = 120
    fine_tuning_settings: ClassVar = {"learning_rate": 4e-4, "f0_share": 0.1}
    description = (
        "An MBExWN mel vocoder with pitch control (after Roebel and Bous, 2022). It departs from "
        "the paper as `mbexwn-44k` does, whose card `zoo info mbexwn-44k` prints."
    )

    def build_model(self) -> Model:
        return Model(chains.multiband(self.config.mel))

    def stages(self, model: Model) -> list[Stage]:
        objectives = _ShiftingObjectives(model)
        return _four_stages(model, self.config, objectives, self.config.blurred_share)
