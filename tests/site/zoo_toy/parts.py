"""Cuts audio into frames, scales them and joins them. Training moves the gain to one."""

from dataclasses import dataclass
from fractions import Fraction
from types import MappingProxyType

import torch
from torch.nn import functional as F

import zoo
from zoo.training import Adversary, MultiScaleDiscriminator, Outcome, Recipe, Stage

RATE, HOP = 8000, 40
FRAMES = zoo.FeatureSpec("frames", "samples", Fraction(RATE, HOP), HOP, {"window": "none"})
SCALED = zoo.FeatureSpec("scaled", "samples", Fraction(RATE, HOP), HOP)


CARD = """---
license: apache-2.0
---
## Training data
None.
## Measures
The gain is within 0.1 dB of its setting.
"""


class FramesStream(zoo.ComponentStream):
    latency_samples = HOP - 1

    def __init__(self):
        self.waiting = torch.zeros(1, 0)

    def process(self, inputs):
        samples = torch.cat([self.waiting.to(inputs["samples"]), inputs["samples"]], dim=1)
        count = samples.shape[1] // HOP
        self.waiting = samples[:, count * HOP :]
        return {"frames": samples[:, : count * HOP].reshape(1, count, HOP)}


class StatelessStream(zoo.ComponentStream):
    def __init__(self, process):
        self.process = process


class Frames(zoo.Analyzer):
    sample_rate = RATE
    provides = (FRAMES,)

    def context_seconds(self, options):
        return HOP / RATE

    def forward(self, samples, call):
        padded = F.pad(samples, (0, HOP - samples.shape[1] % HOP))
        return {"frames": padded.unflatten(1, (-1, HOP))}

    def stream(self, sample_rate, call):
        if sample_rate != RATE:
            raise zoo.ZooError(f"the toy streams at {RATE} Hz only.")
        return FramesStream()


@dataclass(frozen=True)
class GainConfig:
    initial: float = 0.25


class Gain(zoo.Decoder):
    Config = GainConfig
    requires = (FRAMES,)
    provides = (SCALED,)

    def __init__(self, config=None):
        super().__init__(config)
        self.gain = torch.nn.Parameter(torch.full((1,), self.config.initial))

    def forward(self, features, call):
        return {"scaled": self.gain * features["frames"]}

    def stream(self, sample_rate, call):
        return StatelessStream(lambda inputs: self(inputs, call))


class Join(zoo.Synth):
    sample_rate = RATE
    requires = (SCALED,)
    keeps_pitch_hz = (100, 800)
    options = (zoo.Option("hiss_rms", float, 0.0, "added noise", 0, 1),)

    def context_seconds(self, options):
        return 0

    def forward(self, features, call):
        samples = features["scaled"].flatten(1)
        return samples + call.options.get("hiss_rms", 0) * call.noise(
            samples.shape[1], RATE, samples
        )

    def stream(self, sample_rate, call):
        return StatelessStream(lambda inputs: {"samples": inputs["scaled"].flatten(1)})


def toy_model(gain=1.0):
    parts = {"frames": Frames(), "gain": Gain(GainConfig(gain)), "join": Join()}
    model = zoo.Model(parts).requires_grad_(False)
    model.card = CARD
    return model


@dataclass(frozen=True)
class ToyRecipeConfig:
    learning_rate: float = 0.05
    loss_scale: float = 1.0


class ToyRecipe(Recipe):
    Config = ToyRecipeConfig
    description = "A gain."
    fine_tuning_settings = MappingProxyType({"loss_scale": 0.5})

    def build_model(self):
        return toy_model(0.25)

    def prepare(self, audio):
        return {"samples": audio.samples}

    def stages(self, model):
        def draw_batch(recordings, random):
            samples = recordings[random.integers(len(recordings))]["samples"]
            start = random.integers(len(samples) - 256)
            return {"samples": samples[None, start : start + 256]}

        def objective(batch, call):
            target = batch["samples"]
            generated = model(zoo.Audio(target, RATE)).samples
            loss = F.mse_loss(generated, target) * self.config.loss_scale
            return Outcome({"error": loss}, generated, target)

        def adam(module):
            return torch.optim.Adam(module.parameters(), self.config.learning_rate)

        judge = MultiScaleDiscriminator((1, 2), width=4, max_width=4, strided_layers=1)
        adversary = Adversary(judge, adam(judge), 1e-4, 1e-4)
        return [
            Stage("plain", 1, draw_batch, objective, [adam(model)]),
            Stage("judged", 1, draw_batch, objective, [adam(model)], adversary),
        ]
