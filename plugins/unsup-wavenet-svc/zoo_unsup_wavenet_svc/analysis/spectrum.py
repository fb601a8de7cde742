"""What the autoencoder hears besides the pitch. None of it needs a label."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor

from zoo import Analyzer, Call, component, dsp
from zoo_diffworld.api import frame_power
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.specs import FRAME_RATE, SAMPLE_RATE

_COMPARED_SAMPLES = 320
_MAX_PERIOD_SAMPLES = 352


def _periodicity(samples: Tensor, f0_hz: Tensor) -> Tensor:
    """The correlation of each voiced frame with itself a period later."""
    width = _COMPARED_SAMPLES + _MAX_PERIOD_SAMPLES + 2
    frames = dsp.centred_frames(samples, SAMPLE_RATE, FRAME_RATE, width)[:, : f0_hz.shape[1]]
    period = SAMPLE_RATE / f0_hz.clamp(min=SAMPLE_RATE / _MAX_PERIOD_SAMPLES)[..., None]
    offsets = torch.arange(_COMPARED_SAMPLES, device=f0_hz.device)
    first = ((_MAX_PERIOD_SAMPLES - period) / 2).floor() + offsets
    early, late = frames.gather(-1, first.long()), dsp.sample_bins(frames, first + period)
    correlation = torch.cosine_similarity(early, late, dim=-1, eps=1e-12)
    return correlation.clamp(min=0) * (f0_hz > dsp.MIN_VOICED_HZ)


class SpectrumAnalyzer(Analyzer):
    """CheapTrick's envelope as a mel, which holds less of the pitch than a plain mel does."""

    sample_rate = SAMPLE_RATE
    requires = (specs.F0,)
    provides = (specs.WORLD_MEL, specs.LEVEL, specs.PERIODICITY)
    not_differentiable = MappingProxyType(
        dict.fromkeys(("samples", "f0"), "it is computed outside torch")
    )
    max_real_time_factor = 0.1

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        rates = {"sample_rate": SAMPLE_RATE, "frame_rate": FRAME_RATE}
        self.cheaptrick = component("diffworld.cheaptrick", **rates)
        self.compiles = self.cheaptrick.compiles

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.1

    @torch.no_grad()
    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`world_mel` (batch, frames, bands), and `level` and `periodicity` (batch, frames)."""
        f0_hz = call.features["f0"]
        envelope = self.cheaptrick(samples, call)["envelope"]
        return {
            # Row by row, as a batch would round otherwise, and sampling makes much of that.
            "world_mel": torch.stack([specs.MEL.compress(row) for row in envelope]),
            "level": frame_power(envelope, f0_hz, SAMPLE_RATE).log10() / 2,
            "periodicity": _periodicity(samples, f0_hz),
        }
