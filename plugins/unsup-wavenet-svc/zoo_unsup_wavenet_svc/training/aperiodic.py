"""What the subband WaveNet learns to draw: the part of a real excitation that does not repeat."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor

from zoo import dsp
from zoo.parts.layers import smoothed
from zoo_unsup_wavenet_svc.analysis.detail import contour_gains
from zoo_unsup_wavenet_svc.specs import STEPS, WIDE_HOP
from zoo_unsup_wavenet_svc.synthesis.mdct import CENTRES_HZ, to_subbands
from zoo_unsup_wavenet_svc.synthesis.minimum_phase import whiten
from zoo_unsup_wavenet_svc.synthesis.pulses import cycles_at_samples
from zoo_unsup_wavenet_svc.synthesis.wide_envelope import wide_log_gain

_OVERSAMPLING = 4
_LEVELLING_FRAMES = 3
# Higher up, the envelope misses the cliff where a recording's band ends, and whitens too much.
_IS_SURE = CENTRES_HZ < 7000
# Lower down, two periods differ by jitter and shimmer, which drawn as noise would be hoarseness.
_BREATH_FROM_HZ, _BREATH_OFFSET_HZ = 2000, 750


def without_periods(excitation: Tensor, cycles: Tensor, f0_hz: Tensor) -> Tensor:
    """(1, time), less the mean of the periods before and after. White noise keeps its power."""
    counts = np.maximum.accumulate(cycles_at_samples(cycles, WIDE_HOP)[0].numpy())
    fine, times = dsp.resample(excitation, 1, _OVERSAMPLING), np.arange(len(counts)) * _OVERSAMPLING
    before, after = (
        dsp.sample_bins(fine, torch.from_numpy(np.interp(counts + side, counts, times)))
        for side in (-1, 1)
    )
    voicing = dsp.upsample_frames((f0_hz > dsp.MIN_VOICED_HZ).float(), WIDE_HOP)
    return (excitation - voicing * (before + after) / 2) / (1 + voicing.square() / 2).sqrt()


def aperiodic_subbands(samples: Tensor, features: Mapping[str, Tensor]) -> Tensor:
    """(frames, samples of a frame), of one take (1, time) at 24 kHz, its features and `cycles`."""
    frames = features["f0"].shape[1]
    residual = whiten(samples, wide_log_gain(features["world_mel"], features["top_band"]), WIDE_HOP)
    excitation = residual[:, : frames * WIDE_HOP] / contour_gains(features["contour"])
    power = to_subbands(excitation)[..., _IS_SURE].reshape(1, frames, -1).square().mean(-1, True)
    power = smoothed((power + torch.cat([power[:, :1], power[:, :-1]], 1)) / 2, _LEVELLING_FRAMES)
    excitation = excitation * dsp.upsample_frames((power[..., 0] + 0.01).rsqrt(), WIDE_HOP)
    noise = to_subbands(without_periods(excitation, features["cycles"], features["f0"]))
    excess = noise.square().mean(dim=1, keepdim=True).clamp(min=1)
    noise = torch.where(_IS_SURE, noise, noise * excess.rsqrt())
    voicing = dsp.upsample_frames((features["f0"] > dsp.MIN_VOICED_HZ).float(), STEPS)[..., None]
    breath = 1 / (1 + (_BREATH_FROM_HZ / (CENTRES_HZ + _BREATH_OFFSET_HZ)).square())
    return (noise * (1 + voicing * (breath - 1))).view(frames, -1)
