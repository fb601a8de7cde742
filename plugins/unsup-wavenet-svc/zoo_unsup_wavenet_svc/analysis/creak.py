"""Telling creak and whisper from notes. A pulse train would make one even, and the other buzz."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Analyzer, Call, dsp
from zoo.parts.layers import smoothed
from zoo_unsup_wavenet_svc import specs

_HIGHEST_HZ, _MOST_PERIODICITY, _SURROUNDING_FRAMES = 70.0, 0.8, 25
_PHRASE_FRAMES, _MOST_STRAY_FRAMES = 101, 18


def _is_stray(f0_hz: Tensor, periodicity: Tensor) -> Tensor:
    """A few unclear frames with no voice around them: the tracker has taken a formant for a note.

    Speech in noise is as unclear, but far more of it has a pitch.
    """
    window = (_PHRASE_FRAMES, 1, _PHRASE_FRAMES // 2)
    voiced = (f0_hz > dsp.MIN_VOICED_HZ).to(f0_hz)
    share = F.avg_pool1d(voiced, *window, count_include_pad=False)
    is_unclear = F.max_pool1d(periodicity, *window) < _MOST_PERIODICITY
    return is_unclear & (share * _PHRASE_FRAMES < _MOST_STRAY_FRAMES + 0.5)


class CreakAnalyzer(Analyzer):
    """Takes the pitch from slow and uneven pulses, so that `contour` keeps each in its place."""

    sample_rate = specs.SAMPLE_RATE
    requires = provides = (specs.F0, specs.PERIODICITY)
    not_differentiable = MappingProxyType(
        dict.fromkeys(("samples", "f0", "periodicity"), "it is a choice between voiced and not")
    )
    max_real_time_factor = 0.01

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return _PHRASE_FRAMES / 2 / specs.FRAME_RATE

    @torch.no_grad()
    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`f0` and `periodicity` (batch, frames), which are 0 in creak and in whisper."""
        f0_hz, periodicity = call.features["f0"], call.features["periodicity"]
        is_low = (f0_hz > dsp.MIN_VOICED_HZ) & (f0_hz < _HIGHEST_HZ)
        margins = (is_low * (periodicity - _MOST_PERIODICITY))[..., None]
        is_kept = ~is_low | (smoothed(margins, _SURROUNDING_FRAMES)[..., 0] > 0)
        is_kept &= ~_is_stray(f0_hz, periodicity)
        return {"f0": f0_hz * is_kept, "periodicity": periodicity * is_kept}
