"""The feature `f0`: what its trackers share."""

from fractions import Fraction
from types import MappingProxyType

import torch
from torch import Tensor

from zoo.chain.features import FeatureSpec
from zoo.chain.roles import Analyzer, Call


def f0_spec(frame_rate: int | Fraction, name: str = "f0") -> FeatureSpec:
    """The fundamental frequency (batch, frames) in Hz, 0 where there is none."""
    return FeatureSpec(name, "Hz", Fraction(frame_rate))


class PitchAnalyzer(Analyzer):
    """The base of the pitch trackers that search a whole signal. A subclass writes `track`."""

    not_differentiable = MappingProxyType({"samples": "the pitch is found by a search"})
    compiles = False
    tracks_batches = False
    """Whether `track` also takes (batch, time) on a GPU, and gives (batch, frames) there."""

    def track(self, signal: Tensor) -> Tensor:
        """The pitch (frames,) in Hz of one `signal` (time,), which is detached and on the CPU."""
        raise NotImplementedError

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`f0` (batch, frames) in Hz of `samples` (batch, time), 0 where they are unvoiced."""
        if self.tracks_batches and not samples.is_cpu:
            return {"f0": self.track(samples.detach()).to(samples)}
        return {"f0": torch.stack([self.track(row) for row in samples.detach().cpu()]).to(samples)}
