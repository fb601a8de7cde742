"""How the compact model is trained: the F0 net first, then the rest on top of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.optim import Optimizer

from zoo import Call, Model, component
from zoo.training import Adversary, Batch, MultiScaleDiscriminator, Outcome, Stage
from zoo_mbexwn.compact.audio_loss import AudioLoss, keep_recorded_band
from zoo_mbexwn.compact.f0_loss import f0_losses
from zoo_mbexwn.compact.f0_net import CompactF0Net
from zoo_mbexwn.compact.specs import CONTROL_RATE
from zoo_mbexwn.training.recordings import VocoderRecipe
from zoo_mbexwn.training.segments import SegmentSampler, encode

_SEGMENT_FRAMES = 80
_PHASE_REACH_SUBFRAMES = 12


@dataclass(frozen=True)
class CompactRecipeConfig:
    f0_share: float = 0.3
    generator_share: float = 0.7
    adversarial_share: float = 0.0
    learning_rate: float = 2e-3
    batch_size: int = 8
    """One-second segments. The F0 stage, which makes no audio, takes four times as many."""
    augment: bool = True


def _optimizers(parts: Sequence[nn.Module], rate: float) -> list[Optimizer]:
    """Muon, which needs far fewer steps, for the trunks' matrices, and AdamW for the rest."""
    matrices, others = [], []
    for part in parts:
        for name, weights in part.named_parameters():
            is_matrix = name.startswith("trunk.") and weights.ndim == 2
            (matrices if is_matrix else others).append(weights)
    return [
        torch.optim.Muon(matrices, rate, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, rate, betas=(0.9, 0.98), weight_decay=0.01, fused=True),
    ]


def _with_local_gradient(phase: Tensor, f0_hz: Tensor) -> Tensor:
    """The same phase, but each pitch value gets a gradient only from the audio near it.

    The true gradient sums over all later audio. A magnitude loss hardly minds a shift in time,
    so the far terms only add noise.
    """
    offsets = torch.arange(-_PHASE_REACH_SUBFRAMES, _PHASE_REACH_SUBFRAMES + 1).to(f0_hz)
    taper = torch.hann_window(len(offsets), periodic=False).to(f0_hz)
    step_cycles_per_hz = -offsets.sign() * taper / (2 * CONTROL_RATE)
    local = F.conv1d(f0_hz[:, None], step_cycles_per_hz[None, None], padding="same")[:, 0]
    return phase.detach() + (local - local.detach())


class _Objectives:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.parts = model.components
        self.audio_loss = AudioLoss()

    def f0(self, batch: Batch, call: Call) -> Outcome:
        logits = cast(CompactF0Net, self.parts["f0_net"]).logits(
            encode(self.model, batch, call), call
        )
        return Outcome(f0_losses(*logits, batch["f0_hz"], batch["voiced"]))

    def audio(self, batch: Batch, call: Call) -> Outcome:
        features = encode(self.model, batch, call)
        for label in ("f0_net", "vtf_net", "phase"):
            features |= self.parts[label](features, call)
        features["phase"] = _with_local_gradient(features["phase"], features["f0"])
        generated, target = (
            keep_recorded_band(samples, batch["bandwidth_hz"])
            for samples in (self.parts["generator"](features, call), batch["samples"])
        )
        return Outcome(self.audio_loss.to(target.device)(generated, target), generated, target)


class CompactRecipe(VocoderRecipe):
    Config = CompactRecipeConfig
    default_steps = 30_000
    description = (
        "A compact MBExWN mel vocoder (after Roebel and Bous, 2022). It departs from the paper as "
        "`mbexwn-vo` does, whose card `zoo info mbexwn-vo` prints."
    )

    def build_model(self) -> Model:
        return Model(
            {
                "mel": component("mel"),
                "normalization": component("mbexwn.normalization"),
                "f0_net": component("mbexwn.compact_f0_net"),
                "vtf_net": component("mbexwn.compact_vtf_net"),
                "phase": component("mbexwn.phase", frame_rate=CONTROL_RATE),
                "generator": component("mbexwn.compact_generator"),
            }
        )

    def stages(self, model: Model) -> list[Stage]:
        config, parts, objectives = self.config, model.components, _Objectives(model)
        rate, count, augment = config.learning_rate, config.batch_size, config.augment
        f0_segments = SegmentSampler(
            4 * count, _SEGMENT_FRAMES, 0.45 * augment, 0.08 * augment, augment
        )
        segments = SegmentSampler(
            count, _SEGMENT_FRAMES, 0.3 * augment, 0.04 * augment, augment, prefer_full_band=True
        )
        audio_parts = [parts["vtf_net"], parts["generator"]]
        discriminator = MultiScaleDiscriminator(pooling=(1, 4), max_width=256)
        adversary = Adversary(
            discriminator, torch.optim.Adam(discriminator.parameters(), 2e-4, (0.5, 0.9)), 0.2, 2.0
        )
        return [
            Stage(
                "f0",
                config.f0_share,
                f0_segments,
                objectives.f0,
                _optimizers([parts["f0_net"]], rate),
            ),
            Stage(
                "generator",
                config.generator_share,
                segments,
                objectives.audio,
                _optimizers(audio_parts, rate),
            ),
            Stage(
                "adversarial",
                config.adversarial_share,
                segments,
                objectives.audio,
                _optimizers(audio_parts, rate / 10),
                adversary,
            ),
        ]
