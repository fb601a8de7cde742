"""The toy's gain, broken on purpose in each of the ways that a conformance check looks for."""

import os
import random
import time
from dataclasses import dataclass

import numpy as np
import torch

import zoo
from zoo_conformance import Check, CheckFailed
from zoo_toy.parts import CARD, HOP, Frames, Gain, GainConfig, Join, StatelessStream


@dataclass(frozen=True)
class FaultyConfig(GainConfig):
    fault: str = ""


class Faulty(Gain):
    """`fault` names the method that spoils the frames, or a wrong declaration."""

    Config = FaultyConfig

    def __init__(self, config=None):
        super().__init__(config)
        self.unsaved_gain = 1 + random.Random().random()
        self.calls = 0
        self.not_differentiable = {
            "no_reason": {"frames": " "},
            "misnamed_exception": {"frame": "a typo"},
            "declared_detach": {"frames": "it is rounded"},
        }.get(self.config.fault, {})
        if self.config.fault == "unused_parameter":
            self.spare = torch.nn.Parameter(torch.ones(1))
        if self.config.fault == "slow":
            self.max_real_time_factor = 0.001

    def context_seconds(self, options):
        return 0

    def forward(self, features, call):
        spoil = getattr(self, self.config.fault, lambda frames: frames)
        return {"scaled": self.gain * spoil(features["frames"])}

    def stream(self, sample_rate, call):
        stream = super().stream(sample_rate, call)
        if self.config.fault == "pads_its_stream":
            padding = [torch.zeros(1, 1, HOP)]
            stream = StatelessStream(
                lambda inputs: {
                    "scaled": torch.cat(
                        [*(padding and [padding.pop()]), self(inputs, call)["scaled"]], 1
                    )
                }
            )
        if self.config.fault == "understates_its_delay":
            stream.latency_samples = -5
        return stream

    def swaps_axes(self, frames):
        return frames.transpose(1, 2)

    def drops_a_frame(self, frames):
        return frames[:, :-1]

    def needs_five_frames(self, frames):
        return torch.nn.functional.pad(frames, (0, 0, 4, 0), "reflect")[:, 4:]

    def normalizes_the_batch(self, frames):
        return frames / frames.abs().max()

    def counts_calls(self, frames):
        self.calls += 1
        return frames * self.calls

    def divides_by_the_top_band(self, frames):
        return (
            frames
            / torch.fft.rfft(frames.flatten(1) * torch.hann_window(frames[0].numel()))[0, -20:]
            .abs()
            .mean()
        )

    def works_in_place(self, frames):
        return frames.mul_(2)

    def detaches(self, frames):
        return frames.detach()

    declared_detach = detaches

    def detaches_half(self, frames):
        return frames + frames.detach()

    def takes_a_root(self, frames):
        return frames * frames.square().sqrt()

    def divides_by_the_level(self, frames):
        return frames / frames.std(dim=-1, keepdim=True)

    def slow(self, frames):
        time.sleep(0.05)
        return frames

    def hums(self, frames):
        return frames + 0.01

    def compresses(self, frames):
        return frames / (frames.std(dim=-1, keepdim=True) + 1e-6).sqrt()

    def buzzes(self, frames):
        return frames.std(dim=-1, keepdim=True) * torch.sin(torch.arange(HOP) * 2 * torch.pi / HOP)

    def rings(self, frames):
        return sum(frames.roll(delay, dims=1) for delay in range(5))

    def rectifies(self, frames):
        return frames + 0.1 * frames.abs()

    def draws_from_torch(self, frames):
        return frames * torch.rand(1)

    def seeds_numpy(self, frames):
        np.random.seed(0)
        return frames

    def halves_the_pitch(self, frames):
        return (
            frames.flatten(1)
            .repeat_interleave(2, dim=1)[:, : frames[0].numel()]
            .reshape(frames.shape)
        )

    def looks_back(self, frames):
        return frames + frames.roll(1, dims=1)

    def differs_with_a_gradient(self, frames):
        return frames if frames.requires_grad else 0.9 * frames

    def goes_through_numpy(self, frames):
        return torch.from_numpy(frames.numpy())

    def keeps_a_value_unsaved(self, frames):
        return frames * self.unsaved_gain

    def multiplies_matrices(self, frames):
        return (frames @ torch.eye(HOP, dtype=frames.dtype, device="cpu")).float()

    def follows_the_default_dtype(self, frames):
        return frames * torch.zeros(1).element_size()

    def differs_when_compiled(self, frames):
        return 2 * frames if torch.compiler.is_compiling() else frames

    def amplifies(self, frames):
        return 1e6 * frames

    def inverts(self, frames):
        self.gain.data = -self.gain.data.abs()
        return frames

    def raises(self, frames):
        raise KeyError("a bug")

    def dies_on_a_batch_and_hangs_on_one_frame(self, frames):
        print("chatter that must not reach the report")
        if len(frames) == 2:
            os._exit(11)
        while frames.shape[1] == 1:
            time.sleep(1)
        return frames


def save_faulty(fault, folder, card=CARD):
    model = zoo.Model(
        {"frames": Frames(), "gain": Faulty(FaultyConfig(1.0, fault)), "join": Join()}
    )
    model.card = card
    zoo.save(model, folder)
    return folder


def _gain_is_positive(subject):
    subject.run(subject.inputs_for(torch.ones(1, 100)))
    if subject.component.gain <= 0:
        raise CheckFailed("the gain turns the signal over. Make it positive.")
    return f"{subject.component.gain.item():g}"


gain_is_positive = Check(
    _gain_is_positive, "component", lambda subject: isinstance(subject.component, Gain)
)
