"""Pitch, over the range of instruments."""

from types import MappingProxyType

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Analyzer, Call, dsp
from zoo.parts.analyzers import PitchAnalyzer
from zoo_dwts.specs import F0, HOP, PLAYED_F0, SAMPLE_RATE

# A little past A0 and B6, for vibrato.
_RANGE_HZ = (26.0, 2150.0)
_BRIDGE_FRAMES = 5
# Lenient, because the decoder can still turn a doubtful note into noise.
_SEARCH = {"voicing_threshold": 0.35, "silence_threshold": 0.002, "emphasis_hz": 1500}


class WideRangeTracker(PitchAnalyzer):
    """`dsp.track_pitch`, set for instruments from 27 to 2,000 Hz. It stands in for CREPE."""

    sample_rate = SAMPLE_RATE
    provides = (F0,)
    max_real_time_factor = 0.1
    tracks_batches = True

    def track(self, signal: Tensor) -> Tensor:
        """The pitch ([batch,] frames) in Hz of `signal`, with short unvoiced gaps bridged."""
        rows = torch.atleast_2d(signal)
        f0_hz = dsp.track_pitch(rows, SAMPLE_RATE, HOP, *_RANGE_HZ, **_SEARCH).to(signal)
        # A change of bow would otherwise leave a hole in the note.
        near_voiced = F.max_pool1d(f0_hz.sign(), _BRIDGE_FRAMES, 1, _BRIDGE_FRAMES // 2)
        is_sounding = -F.max_pool1d(-near_voiced, _BRIDGE_FRAMES, 1, _BRIDGE_FRAMES // 2)
        return (dsp.fill_rests(f0_hz) * is_sounding).view(*signal.shape[:-1], -1)


class PlayedPitch(Analyzer):
    """A copy of `f0` that stays with the MFCCs, so that an edit of `f0` leaves `z` as it was."""

    sample_rate = SAMPLE_RATE
    requires, provides = (F0,), (PLAYED_F0,)
    not_differentiable = MappingProxyType({"samples": "it reads only the pitch"})
    max_real_time_factor = 0.01

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """Copy `f0` (batch, frames), in Hz, to `played_f0`."""
        return {"played_f0": call.features["f0"].clone()}
