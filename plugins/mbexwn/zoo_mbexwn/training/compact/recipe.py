"""How the compact model is trained: the F0 net, the generator on top of it, then the refiner."""

from dataclasses import dataclass, replace
from typing import ClassVar, cast

import torch

from zoo import Call, Model
from zoo.training import Adversary, Batch, MultiScaleDiscriminator, Outcome, Stage, muon_and_adam
from zoo_mbexwn import chains
from zoo_mbexwn.networks.compact.f0_net import CompactF0Net
from zoo_mbexwn.synthesis.compact.generator import CompactGenerator
from zoo_mbexwn.training.compact.audio_loss import AudioLoss, keep_recorded_band
from zoo_mbexwn.training.compact.f0_loss import f0_losses
from zoo_mbexwn.training.recordings import VocoderRecipe
from zoo_mbexwn.training.segments import SegmentSampler, encode

_SEGMENT_FRAMES = 80
_TRAINED_ROUNDS = (2, 8, 16, 24, 28, 28, 32, 48)


@dataclass(frozen=True)
class CompactRecipeConfig:
    """Each stage's share of the run, and the settings that the stages share."""

    f0_share: float = 0.3
    generator_share: float = 0.6
    adversarial_share: float = 0.0
    refiner_share: float = 0.1
    learning_rate: float = 2e-3
    batch_size: int = 6
    """One-second segments. The F0 stage, which makes no audio, takes four times as many."""
    augment: bool = True


class _Objectives:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.audio_loss = AudioLoss()

    def f0(self, batch: Batch, call: Call) -> Outcome:
        f0_net = cast(CompactF0Net, self.model.components["f0_net"])
        logits = f0_net.logits(encode(self.model, batch, call), call)
        return Outcome(f0_losses(*logits, batch["f0_hz"], batch["voiced"]))

    def audio(self, batch: Batch, call: Call) -> Outcome:
        parts, features = self.model.components, encode(self.model, batch, call)
        for label in ("f0_net", "vtf_net", "phase"):
            features |= parts[label](features, call)
        generated, target = (
            keep_recorded_band(samples, batch["bandwidth_hz"])
            for samples in (parts["generator"](features, call), batch["samples"])
        )
        return Outcome(self.audio_loss.to(target.device)(generated, target), generated, target)

    def refined_audio(self, batch: Batch, call: Call) -> Outcome:
        rounds = _TRAINED_ROUNDS[call.options["seed"] % len(_TRAINED_ROUNDS)]
        return self.audio(batch, replace(call, options={**call.options, "refine": rounds}))


class CompactRecipe(VocoderRecipe):
    """The recipe `mbexwn`, which trained the shipped models."""

    Config = CompactRecipeConfig
    default_steps = 25_000
    fine_tuning_settings: ClassVar = {
        "learning_rate": 3e-4,
        "f0_share": 0.15,
        "refiner_share": 0.15,
    }
    description = (
        "A compact MBExWN mel vocoder (after Roebel and Bous, 2022). It departs from the paper as "
        "`mbexwn-vo` does, whose card `zoo info mbexwn-vo` prints."
    )

    def build_model(self) -> Model:
        return Model(chains.compact())

    def stages(self, model: Model) -> list[Stage]:
        config, parts, objectives = self.config, model.components, _Objectives(model)
        rate, generator = config.learning_rate, cast(CompactGenerator, parts["generator"])
        segments = SegmentSampler(config.batch_size, _SEGMENT_FRAMES, prefer_full_band=True)
        f0_segments = SegmentSampler(4 * config.batch_size, _SEGMENT_FRAMES)
        if config.augment:
            segments = replace(segments, speed_spread_octaves=0.3, vowel_share=0.06, random_eq=True)
            f0_segments = replace(
                f0_segments, speed_spread_octaves=0.45, vowel_share=0.16, random_eq=True
            )
        network = [parts["vtf_net"], generator.pulse_former, generator.corrector]
        discriminator = MultiScaleDiscriminator(pooling=(1, 4), max_width=256)
        optimizer = torch.optim.Adam(discriminator.parameters(), 2e-4, (0.5, 0.9))
        adversary = Adversary(discriminator, optimizer, 0.2, 2)
        for_f0, for_audio = muon_and_adam([parts["f0_net"]], rate), muon_and_adam(network, rate)
        slowed = muon_and_adam(network, rate / 10)
        for_refiner = muon_and_adam([generator.refiner], rate)
        audio, refined = objectives.audio, objectives.refined_audio
        return [
            Stage("f0", config.f0_share, f0_segments, objectives.f0, for_f0),
            Stage("generator", config.generator_share, segments, audio, for_audio),
            Stage("adversarial", config.adversarial_share, segments, audio, slowed, adversary),
            Stage("refiner", config.refiner_share, segments, refined, for_refiner),
        ]
