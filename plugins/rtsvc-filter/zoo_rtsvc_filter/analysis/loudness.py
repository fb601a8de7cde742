"""Loudness with no delay: the power through a one-pole filter whose time constant is a hop."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Analyzer, Call, FollowsRate, FrameStream
from zoo.authoring import SAMPLES, Component, needs_plain_path, run_streamed
from zoo_rtsvc_filter.analysis.one_pole import one_pole
from zoo_rtsvc_filter.fast.analyzers import SILENT_POWER, follow_power
from zoo_rtsvc_filter.specs import FRAME_RATE, LOUDNESS, RateConfig

Array = np.ndarray


class LoudnessStream(FrameStream):
    """The stream of `OnePoleLoudness`."""

    def __init__(self, loudness: Component, rate: int, decay: float) -> None:
        super().__init__(loudness, rate, FRAME_RATE, behind=math.ceil(rate / FRAME_RATE))
        self.arguments = decay, np.zeros(1)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`loudness` (frames,) in dB, at `centres` in `audio`."""
        hop = self.centre(self.frame) - self.centre(self.frame - 1)
        return {"loudness": follow_power(*self.arguments, audio, centres, hop)}


class OnePoleLoudness(FollowsRate, Analyzer):
    """The streaming loudness of section 3.1."""

    Config = RateConfig
    max_real_time_factor = 0.02

    def declare(self) -> None:
        self.provides = (LOUDNESS,)
        self.decay = math.exp(-FRAME_RATE / self.sample_rate)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        # By then, full scale has faded below the floor.
        return 0.4

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return LoudnessStream(self, self.sample_rate, self.decay)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`loudness` (batch, frames) in dB below full scale, of `samples` (batch, time)."""
        if not needs_plain_path(samples):
            return run_streamed(self, {SAMPLES: samples}, call)
        count = 1 + samples.shape[1] * FRAME_RATE // self.sample_rate
        frames = torch.arange(count, device=samples.device)
        power = one_pole(F.pad(samples, (0, 1)).square()[..., None], self.decay)[..., 0]
        power = (1 - self.decay) * power[:, frames * self.sample_rate // FRAME_RATE]
        return {"loudness": (10 * (power + SILENT_POWER).log10()).to(samples)}
