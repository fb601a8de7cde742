"""From the VTF net's outputs to the gains of harmonics and noise: in torch, and compiled."""

import math

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.kernels.jit import borrowed, compiled, inlined
from zoo.kernels.math import exp, log, tanh
from zoo_mbexwn.compact.specs import FILTER_BANDS, HIGH_BANDS, SUBFRAMES
from zoo_mbexwn.specs import BANDS, MEL_CONFIG

Array = np.ndarray
# The mean STFT magnitude of unit white noise: Rayleigh, under a Hann window.
_LOG_MEL_OF_NOISE = 0.5 * math.log(math.pi / 4 * 3 / 8 * MEL_CONFIG.window_length)
_MAX_CORRECTION_NEPERS = 6.0
_MAX_IMBALANCE_NEPERS = 1.5
_PERIODICITY_BIAS = 3.0
_VOICING_BIAS = 2.0


def _limited(values: Tensor, limit: float) -> Tensor:
    return limit * torch.tanh(values / limit)


def _to_filter_bands(mel: Tensor) -> Tensor:
    """At the control rate, with the top of the mel carried on upwards."""
    top = mel[..., -3:].mean(dim=-1, keepdim=True).expand(-1, -1, HIGH_BANDS)
    return dsp.upsample_frames(torch.cat([mel, top], dim=-1), SUBFRAMES)


def band_gains(
    outputs: Tensor, mel: Tensor, envelope: Tensor, level: Tensor, voicing: Tensor
) -> Tensor:
    """(batch, 2, subframes, filter bands), in nepers."""
    correction, imbalance, periodicity, _ = outputs.chunk(4, dim=-1)
    gains = dsp.upsample_frames(level, SUBFRAMES)[..., None]
    gains = gains + _limited(correction, _MAX_CORRECTION_NEPERS)

    # A spectral loss likes a flat pulse train better than noise, which would make fricatives
    # buzz. So the network cannot overrule the F0 net's voicing.
    periodicity, voicing = periodicity + _PERIODICITY_BIAS, voicing[..., None] + _VOICING_BIAS
    harmonic_share = F.logsigmoid(periodicity) + F.logsigmoid(voicing)
    noise_share = torch.logaddexp(
        F.logsigmoid(-periodicity) + F.logsigmoid(voicing), F.logsigmoid(-voicing)
    )
    harmonic = _to_filter_bands(envelope) + harmonic_share / 2
    noise = _to_filter_bands(mel) - _LOG_MEL_OF_NOISE + _limited(imbalance, _MAX_IMBALANCE_NEPERS)
    return torch.stack([gains + harmonic, gains + noise + noise_share / 2], dim=1)


@inlined
def _fast_limited(value: f32, limit: float) -> f32:
    return f32(limit) * tanh(value * f32(1 / limit))


@compiled
def _between(mel: Array, frame: int, later: int, share: f32, lift: f32, out: Array) -> None:
    for band in range(BANDS):
        out[band] = mel[frame, band] + share * (mel[later, band] - mel[frame, band]) + lift
    out[BANDS:] = out[BANDS - 3 : BANDS].mean()


@compiled
def fast_band_gains(
    outputs: Array, mel: Array, envelope: Array, level: Array, voicing: Array
) -> Array:
    """For one row. It checks no shapes."""
    out, outputs = np.empty((2, len(outputs), FILTER_BANDS), f32), borrowed(outputs)
    for step in range(len(outputs)):
        frame, share = step // SUBFRAMES, f32(step % SUBFRAMES / SUBFRAMES)
        later, harmonic, noise = min(frame + 1, len(mel) - 1), out[0, step], out[1, step]
        gain = level[frame] + share * (level[later] - level[frame])
        odds = exp(-voicing[step] - f32(_VOICING_BIAS))
        gain -= f32(0.5) * log(f32(1) + odds)
        _between(envelope, frame, later, share, gain, harmonic)
        _between(mel, frame, later, share, gain - f32(_LOG_MEL_OF_NOISE), noise)
        row = outputs[step]
        for band in range(FILTER_BANDS):
            correction = _fast_limited(row[band], _MAX_CORRECTION_NEPERS)
            imbalance = _fast_limited(row[FILTER_BANDS + band], _MAX_IMBALANCE_NEPERS)
            noisy = exp(-row[2 * FILTER_BANDS + band] - f32(_PERIODICITY_BIAS))
            harmonic[band] += correction - f32(0.5) * log(f32(1) + noisy)
            noise[band] += correction + imbalance + f32(0.5) * log(noisy / (f32(1) + noisy) + odds)
    return out
