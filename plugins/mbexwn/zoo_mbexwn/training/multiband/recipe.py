"""How `mbexwn-44k` is trained: the F0 net, the generator, its adversarial stage, the refiner."""

from dataclasses import dataclass, replace
from typing import ClassVar

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Model
from zoo.training import Adversary, Batch, Outcome, Stage, muon_and_adam
from zoo_mbexwn import chains
from zoo_mbexwn.networks.compact.f0_net import CompactF0Net
from zoo_mbexwn.specs import MelName
from zoo_mbexwn.synthesis.multiband.generator import MultibandGenerator
from zoo_mbexwn.training.compact.f0_loss import f0_losses
from zoo_mbexwn.training.multiband.audio_loss import MultibandLoss
from zoo_mbexwn.training.multiband.discriminator import TwoResolutionDiscriminator
from zoo_mbexwn.training.multiband.recordings import FullBandRecipe
from zoo_mbexwn.training.multiband.segments import MelSampler

_SEGMENT_FRAMES = 60
_TRAINED_ROUNDS = (1, 8, 16, 16, 16, 24, 32)
# One row in so many is corrected as a shifted one would be: without the mel's fine detail.
_SHIFTED_ONE_IN = 3
_SHIFTED_DETUNING = 0.5


@dataclass(frozen=True)
class MultibandRecipeConfig:
    """Each stage's share of the run, and the settings that the stages share."""

    f0_share: float = 0.15
    generator_share: float = 0.5
    adversarial_share: float = 0.28
    refiner_share: float = 0.07
    learning_rate: float = 2e-3
    batch_size: int = 9
    """Segments of 0.7 s. The F0 stage, which makes no audio, takes three times as many."""
    blurred_share: float = 0.25
    """Of the mels, which are made as smooth and as noisy as an acoustic model's."""
    augment: bool = True
    mel: MelName = "openvpi"


class _Objectives:
    def __init__(self, model: Model) -> None:
        self.parts, self.f0_net = model.components, model.part(CompactF0Net)
        self.generator = model.part(MultibandGenerator)
        self.audio_loss = MultibandLoss(self.generator.grid.mel)

    def f0(self, batch: Batch, call: Call) -> Outcome:
        logits = self.f0_net.logits(self.parts["normalization"](batch, call), call)
        return Outcome(f0_losses(*logits, batch["f0_hz"], batch["voiced"]))

    def _controls(self, batch: Batch, call: Call) -> dict[str, Tensor]:
        features = {"mel": batch["mel"]}
        for label in ("normalization", "f0_net", "vtf_net", "pitch"):
            features |= self.parts[label](features, call)
        return features

    def _heard(self, batch: Batch, features: dict[str, Tensor], call: Call) -> Outcome:
        target = batch["samples"]
        generated = self.generator(features, call) / batch["gain"]
        loss = self.audio_loss.to(target.device)
        return Outcome(
            loss(generated, target, batch["voiced"], batch["bandwidth_hz"]), generated, target
        )

    def audio(self, batch: Batch, call: Call) -> Outcome:
        features = self._controls(batch, call)
        rows = torch.arange(len(batch["mel"]), device=batch["mel"].device)[:, None]
        is_shifted = rows % _SHIFTED_ONE_IN == _SHIFTED_ONE_IN - 1
        features["detuning"] = features["detuning"] + _SHIFTED_DETUNING * is_shifted
        heard, logits = self._heard(batch, features, call), features["measured"]
        measured = F.binary_cross_entropy_with_logits(logits, batch["measured"].expand_as(logits))
        return replace(heard, losses={**heard.losses, "measured": 0.1 * measured})

    def refined_audio(self, batch: Batch, call: Call) -> Outcome:
        rounds = _TRAINED_ROUNDS[call.options["seed"] % len(_TRAINED_ROUNDS)]
        call = replace(call, options={**call.options, "refine": rounds})
        return self._heard(batch, self._controls(batch, call), call)


class MultibandRecipe(FullBandRecipe):
    """The recipe `mbexwn-multiband`, which trained `mbexwn-44k`."""

    Config = MultibandRecipeConfig
    default_steps = 60_000
    fine_tuning_settings: ClassVar = {"learning_rate": 4e-4, "f0_share": 0.1}
    description = (
        "An MBExWN mel vocoder with pitch control (after Roebel and Bous, 2022). It departs from "
        "the paper as `mbexwn-44k` does, whose card `zoo info mbexwn-44k` prints."
    )

    def build_model(self) -> Model:
        return Model(chains.multiband(self.config.mel))

    def stages(self, model: Model) -> list[Stage]:
        config, parts, objectives = self.config, model.components, _Objectives(model)
        rate, generator = config.learning_rate, objectives.generator
        segments = MelSampler(
            generator.grid, config.batch_size, _SEGMENT_FRAMES, blurred_share=config.blurred_share
        )
        f0_segments = replace(segments, count=3 * config.batch_size)
        if config.augment:
            segments = replace(segments, speed_spread_octaves=0.3, vowel_share=0.04, random_eq=True)
            f0_segments = replace(
                f0_segments, speed_spread_octaves=0.45, vowel_share=0.12, random_eq=True
            )
        network = [parts["vtf_net"], generator.excitation, generator.corrector]
        discriminator = TwoResolutionDiscriminator(generator.grid.mel.window_length)
        optimizer = torch.optim.Adam(discriminator.parameters(), 1e-3, (0.5, 0.9))
        adversary = Adversary(discriminator, optimizer, 0.3, 0.0)
        for_f0, for_audio = muon_and_adam([parts["f0_net"]], rate), muon_and_adam(network, rate)
        slowed = muon_and_adam(network, rate / 4)
        for_refiner = muon_and_adam([generator.refiner], rate)
        audio, refined = objectives.audio, objectives.refined_audio
        measured = replace(segments, blurred_share=0.0)
        return [
            Stage("f0", config.f0_share, f0_segments, objectives.f0, for_f0),
            Stage("generator", config.generator_share, segments, audio, for_audio),
            Stage("adversarial", config.adversarial_share, segments, audio, slowed, adversary),
            Stage("refiner", config.refiner_share, measured, refined, for_refiner),
        ]
