"""The learned causal impulse response of equation 8."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Option, Synth
from zoo.authoring import constant
from zoo.parts.analyzers import waveform_spec
from zoo_diffworld.specs import TRAINED_RATE

# Every tap moves at every step, so a long response must move in small ones.
_TAP_SCALE = 0.01
_DECAY_NEPERS = 4.0


@dataclass(frozen=True)
class ImpulseResponseConfig:
    """The response's rate in Hz, and its length in samples."""

    sample_rate: int = TRAINED_RATE
    taps: int = 64
    """A few make an equalizer, and thousands a room."""
    min_pitch_hz: float = 55.0
    """The lowest note that the model before it keeps. 0 makes no claim."""


class ImpulseResponse(Synth):
    """The draft, plus the draft through a response whose first tap is zero."""

    Config = ImpulseResponseConfig
    options = (Option("response_gain", float, 1.0, "scales the learned room or equalizer", 0, 10),)
    max_real_time_factor = 0.03

    def __init__(self, config: ImpulseResponseConfig | None = None) -> None:
        super().__init__(config)
        if self.config.taps < 2:
            raise ValueError("taps must be at least 2")
        self.sample_rate = self.config.sample_rate
        self.requires = (waveform_spec(self.sample_rate, "draft"),)
        self.keeps_pitch_hz = (low, 1400.0) if (low := self.config.min_pitch_hz) else None
        self.taps = nn.Parameter(torch.zeros(self.config.taps - 1))

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.config.taps / self.sample_rate

    def response(self) -> Tensor:
        """The impulse response (taps,), under its decay."""
        decay = constant(
            torch.linspace, 0, -_DECAY_NEPERS, self.config.taps - 1, like=self.taps
        ).exp()
        return F.pad(_TAP_SCALE * decay * self.taps, (1, 0))

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Equation 8: the audio (batch, time), as long as `draft`."""
        draft = features["draft"]
        size = -(-(draft.shape[1] + self.config.taps) // 4096) * 4096
        wet = torch.fft.irfft(torch.fft.rfft(draft, size) * torch.fft.rfft(self.response(), size))
        return draft + call.options.get("response_gain", 1.0) * wet[:, : draft.shape[1]]
