"""The feature `f0`: what its trackers share, its register, and its transposition."""

from dataclasses import replace
from fractions import Fraction
from types import MappingProxyType

import torch
from torch import Tensor

from zoo.chain.features import FeatureSpec
from zoo.chain.options import PITCH_SHIFT
from zoo.chain.roles import Analyzer, Call
from zoo.dsp import MIN_VOICED_HZ

AUTO_PITCH_SHIFT = replace(
    PITCH_SHIFT,
    default="auto",
    help=(
        "in semitones; or match, for speech: onto the target's median pitch; or auto, for singing: "
        "to the octave nearest it, which keeps the key"
    ),
    words=("auto", "match"),
)
"""The `pitch_shift` of a conversion model. `shift_pitch` applies its value."""


def f0_spec(frame_rate: int, name: str = "f0") -> FeatureSpec:
    """The fundamental frequency (batch, frames) in Hz, 0 where there is none."""
    return FeatureSpec(name, "Hz", Fraction(frame_rate))


class PitchAnalyzer(Analyzer):
    """The base of the pitch trackers that search a whole signal. A subclass writes `track`."""

    not_differentiable = MappingProxyType({"samples": "the pitch is found by a search"})

    def track(self, signal: Tensor) -> Tensor:
        """The pitch (frames,) in Hz of one `signal` (time,), which is detached and on the CPU."""
        raise NotImplementedError

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`f0` (batch, frames) in Hz of `samples` (batch, time), 0 where they are unvoiced."""
        return {"f0": torch.stack([self.track(row) for row in samples.detach().cpu()]).to(samples)}


def register_hz(f0_hz: Tensor) -> Tensor:
    """The median of the voiced frames of (..., frames). It is NaN where there are none."""
    return f0_hz.detach().masked_fill(f0_hz <= MIN_VOICED_HZ, torch.nan).nanmedian(dim=-1).values


def shift_pitch(f0_hz: Tensor, semitones: float | str, target_hz: float = 0.0) -> Tensor:
    """Transpose (batch, frames). `match` moves each row's median onto `target_hz`.

    `auto` moves it by whole octaves, to the one nearest `target_hz`.
    """
    voiced_hz = f0_hz * (f0_hz > MIN_VOICED_HZ)
    if not isinstance(semitones, str):
        return voiced_hz * 2 ** (semitones / 12)
    octaves = (target_hz / register_hz(f0_hz)).log2().nan_to_num(0.0, 0.0, 0.0)
    return voiced_hz * 2 ** (octaves if semitones == "match" else octaves.round())[:, None]
