"""Loudness with no delay: the power through a one-pole filter whose time constant is a hop."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Analyzer, Call, FollowsRate, FrameStream
from zoo.authoring import SAMPLES, needs_plain_path, run_streamed
from zoo.kernels.jit import compiled
from zoo_rtsvc_filter.one_pole import one_pole
from zoo_rtsvc_filter.specs import FRAME_RATE, LOUDNESS, RateConfig

Array = np.ndarray
_POWER_FLOOR = 1e-14


@compiled
def follow_power(decay: float, state: Array, audio: Array, centres: Array, first_hop: int) -> Array:
    levels_db, power = np.empty(len(centres), np.float32), state[0]
    start = centres[0] - first_hop + 1
    for frame, centre in enumerate(centres):
        for sample in audio[start : centre + 1]:
            power = decay * power + (1 - decay) * np.float64(sample) ** 2
        levels_db[frame], start = 10 * math.log10(power + _POWER_FLOOR), centre + 1
        # In a long silence it would reach the denormal numbers, which are slow.
        power = max(power, 1e-30)
    state[0] = power
    return levels_db


class LoudnessStream(FrameStream):
    def __init__(self, loudness: "OnePoleLoudness") -> None:
        rate = loudness.sample_rate
        super().__init__(loudness, rate, FRAME_RATE, behind=math.ceil(rate / FRAME_RATE))
        self.arguments = loudness.decay, np.zeros(1)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        hop = self.centre(self.frame) - self.centre(self.frame - 1)
        return {"loudness": follow_power(*self.arguments, audio, centres, hop)}


class OnePoleLoudness(FollowsRate, Analyzer):
    Config = RateConfig
    max_real_time_factor = 0.02

    def declare(self) -> None:
        self.provides = (LOUDNESS,)
        self.decay = math.exp(-FRAME_RATE / self.sample_rate)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        # By then, full scale has faded below the floor.
        return 0.4

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return LoudnessStream(self)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        if not needs_plain_path(samples):
            return run_streamed(self, {SAMPLES: samples}, call)
        frames = torch.arange(1 + samples.shape[1] * FRAME_RATE // self.sample_rate)
        power = one_pole(F.pad(samples, (0, 1)).square()[..., None], self.decay)[..., 0]
        power = (1 - self.decay) * power[:, frames * self.sample_rate // FRAME_RATE]
        return {"loudness": (10 * (power + _POWER_FLOOR).log10()).to(samples)}
