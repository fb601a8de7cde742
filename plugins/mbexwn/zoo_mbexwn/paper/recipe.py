"""The paper's staged training: the F0-Net, then the whole generator, then with a discriminator."""

from dataclasses import dataclass, fields
from functools import partial

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Model, component, dsp
from zoo.training import (
    Adversary,
    Batch,
    MultiResolutionSpectralLoss,
    MultiScaleDiscriminator,
    Outcome,
    Stage,
)
from zoo_mbexwn.paper.generator import GeneratorConfig
from zoo_mbexwn.paper.specs import WAVETABLE_RATE
from zoo_mbexwn.specs import CONTROL_RATE, GRIDS, SAMPLE_RATE
from zoo_mbexwn.training.recordings import FullBandRecipe
from zoo_mbexwn.training.segments import MelSampler

_SEGMENT_FRAMES = 32  # 400 ms
_RESOLUTIONS = ((360, 75), (900, 180), (1800, 360))
_BOUNDARY_LABELS = round(0.05 * CONTROL_RATE)
# Recordings are scaled to an RMS of one, and the discriminator expects audio at a usual level.
_DISCRIMINATOR_GAIN = 0.1


@dataclass(frozen=True)
class PaperRecipeConfig(GeneratorConfig):
    """The generator's settings, and each stage's share of the run."""

    f0_share: float = 1.0
    generator_share: float = 2.0
    adversarial_share: float = 8.0
    learning_rate: float = 1e-4
    batch_size: int = 20


def f0_loss(predicted_hz: Tensor, labels_hz: Tensor, voiced: Tensor) -> Tensor:
    """Equation 9: the mean error in Hz, where the voice is over 50 ms from an unvoiced label.

    `predicted_hz` is (batch, time) at 8 kHz. The labels and `voiced`, 0 or 1, are (batch, labels).
    """
    window = 2 * _BOUNDARY_LABELS + 1
    steady = 1 - F.max_pool1d(1 - voiced[:, None], window, 1, _BOUNDARY_LABELS)[:, 0]
    factor = predicted_hz.shape[1] // labels_hz.shape[1]
    error_hz = (predicted_hz - dsp.upsample_frames(labels_hz, factor)).abs()
    weights = steady.repeat_interleave(factor, dim=1)
    return (weights * error_hz).sum() / weights.sum().clamp(min=1)


def _within_band(samples: Tensor, bandwidth_hz: Tensor) -> Tensor:
    """(batch, time) less the band that each recording lacks, for which it is no target."""
    hz = torch.fft.rfftfreq(samples.shape[1], 1 / SAMPLE_RATE, device=samples.device)
    return torch.fft.irfft(torch.fft.rfft(samples) * (hz <= bandwidth_hz[:, None]))


class _Objectives:
    def __init__(self, model: Model) -> None:
        _, *self.parts, self.generator = model.components.values()
        self.spectral_loss = MultiResolutionSpectralLoss(_RESOLUTIONS, floor_rms=1e-4)

    def f0(self, batch: Batch, call: Call) -> Outcome:
        normalization, f0_net, *_ = self.parts
        f0_hz = f0_net(normalization(batch, call), call)["f0"]
        return Outcome({"f0": f0_loss(f0_hz, batch["f0_hz"], batch["voiced"])})

    def audio(self, batch: Batch, call: Call) -> Outcome:
        features, target = {"mel": batch["mel"]}, batch["samples"]
        for part in self.parts:
            features |= part(features, call)
        generated = self.generator(features, call) / batch["gain"]
        generated = _within_band(generated, batch["bandwidth_hz"])
        losses = {
            "f0": f0_loss(features["f0"], batch["f0_hz"], batch["voiced"]),
            "spectral": self.spectral_loss.to(target.device)(generated, target),
        }
        return Outcome(losses, _DISCRIMINATOR_GAIN * generated, _DISCRIMINATOR_GAIN * target)


class PaperRecipe(FullBandRecipe):
    """The recipe `mbexwn-paper`: the losses of section 2.2, in the stages of section 3.2.1."""

    Config = PaperRecipeConfig
    default_steps = 1_100_000
    description = (
        "The MBExWN mel vocoder (Roebel and Bous, 2022) with the paper's networks and stages. Its "
        "pitch labels come from an autocorrelation tracker, and its normalization smooths the "
        "level once a frame."
    )

    def build_model(self) -> Model:
        """The chain of Figure 1."""
        sizes = {field.name: getattr(self.config, field.name) for field in fields(GeneratorConfig)}
        parts = {
            "mel": component("mel"),
            "normalization": component("mbexwn.normalization"),
            "f0_net": component("mbexwn.f0_net"),
            "phase": component("mbexwn.phase", frame_rate=WAVETABLE_RATE),
            **({"vtf_net": component("mbexwn.vtf_net")} if self.config.vocal_tract else {}),
            "generator": component("mbexwn.generator", **sizes),
        }
        return Model(parts)

    def stages(self, model: Model) -> list[Stage]:
        config, objectives = self.config, _Objectives(model)
        segments = MelSampler(GRIDS["mbexwn"], config.batch_size, _SEGMENT_FRAMES)
        discriminator = MultiScaleDiscriminator(pooling=(1, 4))

        def adam(part: nn.Module, betas: tuple[float, float]) -> torch.optim.Adam:
            return torch.optim.Adam(part.parameters(), config.learning_rate, betas)

        steady, quick = (0.9, 0.999), (0.5, 0.5)
        for_f0, for_audio = [adam(model.components["f0_net"], steady)], [adam(model, steady)]
        adversarial = [adam(model, quick)], Adversary(discriminator, adam(discriminator, quick))
        stage = partial(segments.stage, anneal=False)
        return [
            stage("f0", config.f0_share, objectives.f0, for_f0),
            stage("generator", config.generator_share, objectives.audio, for_audio),
            stage("adversarial", config.adversarial_share, objectives.audio, *adversarial),
        ]
