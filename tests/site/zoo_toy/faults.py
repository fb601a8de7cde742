"""The toy's gain, broken on purpose in each of the ways that a conformance check looks for."""

import os
import random
import time
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn import functional as F

import zoo
from zoo.authoring import PITCH_SHIFT
from zoo_conformance import Check, CheckFailed
from zoo_toy.parts import CARD, HOP, RATE, Frames, Gain, GainConfig, Join, StatelessStream

_FRAMES_IN_50_MS = RATE // HOP // 20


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
        if "shift" in self.config.fault:
            self.options = (PITCH_SHIFT,)
        self.compiles = not self.config.fault.startswith("declares_that")
        self.shares_passes = self.config.fault.startswith("shares_passes")

    def context_seconds(self, options):
        return 0.05 if self.config.fault in ("is_late", "is_early") else 0

    def forward(self, features, call):
        self.asked = call.options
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
        if self.config.fault == "stalls_its_stream":
            # A block of 512 lasts 64 ms, and the chain allows itself three times that.
            self.calls = 0
            stream = StatelessStream(lambda inputs: self(self._stalled(inputs), call))
        if self.config.fault == "understates_its_delay":
            stream.latency_samples = -5
        return stream

    def _stalled(self, inputs):
        self.calls += 1
        if self.calls % 60 == 0:
            time.sleep(0.2)
        return inputs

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

    def is_late(self, frames):
        return F.pad(frames, (0, 0, _FRAMES_IN_50_MS, 0))[:, : frames.shape[1]]

    def is_early(self, frames):
        return F.pad(frames, (0, 0, 0, _FRAMES_IN_50_MS))[:, _FRAMES_IN_50_MS:]

    def is_mute(self, frames):
        return 0 * frames

    def gives_nan_at_the_lowest_shift(self, frames):
        ratio = frames.new_full((), 1 + self.asked["pitch_shift"] / 48)
        return frames * ratio / ratio

    def has_a_steep_root_at_the_highest_shift(self, frames):
        return frames * (frames.square() + 48 - self.asked["pitch_shift"]).sqrt() / 7

    def detaches_when_shifted(self, frames):
        return frames.detach() if self.asked["pitch_shift"] else frames

    def detaches_half_when_shifted(self, frames):
        return (frames + self.detaches_when_shifted(frames)) / 2

    def rightly_fades_out_at_the_highest_shift(self, frames):
        return frames * (1 - self.asked["pitch_shift"] / 48)

    def leaks_faintly(self, frames):
        return frames + 1e-4 * (frames.sum(dim=0) - frames)

    def leaks_a_gradient(self, frames):
        return frames + (frames.sum(dim=0) - frames.sum(dim=0).detach())

    def shares_passes_rightly(self, frames):
        return frames

    def shares_passes_but_looks_ahead(self, frames):
        return frames + F.pad(frames, (0, 0, 0, 1))[:, 1:]

    def shares_passes_but_reads_the_seed(self, frames):
        return frames * (1 + self.asked["seed"] % 5)

    def shares_passes_but_reads_the_synths_option(self, frames):
        return frames * (1 + self.asked["hiss_rms"])

    def differs_on_a_device(self, frames):
        return frames if frames.is_cpu else 0.5 * frames

    def detaches_on_a_device(self, frames):
        return frames if frames.is_cpu else frames.detach()

    def keeps_a_table_on_the_cpu(self, frames):
        return frames * torch.ones(HOP)

    def reads_a_value(self, frames):
        return frames if frames.abs().max() < 100 else frames / 100

    def declares_that_it_differs_when_compiled(self, frames):
        return self.differs_when_compiled(frames)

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


def save_faulty(fault, folder, card=CARD, has_synth=True):
    parts = {"frames": Frames(), "gain": Faulty(FaultyConfig(1.0, fault))}
    model = zoo.Model(parts | {"join": Join()} if has_synth else parts)
    model.card = card.replace("license", "licence") if fault == "names_no_licence" else card
    zoo.save(model, folder)
    if fault == "holds_a_pickle":
        torch.save({}, folder / "model.pt")
    return folder


def _gain_is_positive(subject):
    subject.run(subject.inputs_for(torch.ones(1, 100)))
    if subject.component.gain <= 0:
        raise CheckFailed("the gain turns the signal over. Make it positive.")
    return f"{subject.component.gain.item():g}"


gain_is_positive = Check(
    _gain_is_positive, "component", lambda subject: isinstance(subject.component, Gain)
)
