"""From the VTF net's outputs to the gains of the harmonics and of the noise."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo_mbexwn.specs import HIGH_BANDS, MEL_CONFIG, SUBFRAMES

# The mean STFT magnitude of unit white noise: Rayleigh, under a Hann window.
LOG_MEL_OF_NOISE = 0.5 * math.log(math.pi / 4 * 3 / 8 * MEL_CONFIG.window_length)
MAX_CORRECTION_NEPERS = 6.0
MAX_IMBALANCE_NEPERS = 1.5
PERIODICITY_BIAS = 3.0
VOICING_BIAS = 2.0


def _limited(values: Tensor, limit: float) -> Tensor:
    return limit * torch.tanh(values / limit)


def _to_filter_bands(mel: Tensor) -> Tensor:
    """At the control rate, with the top of the mel carried on upwards."""
    top = mel[..., -3:].mean(dim=-1, keepdim=True).expand(-1, -1, HIGH_BANDS)
    return dsp.upsample_frames(torch.cat([mel, top], dim=-1), SUBFRAMES)


def band_gains(
    outputs: Tensor, mel: Tensor, envelope: Tensor, level: Tensor, voicing: Tensor
) -> Tensor:
    """The gains of harmonics and noise in nepers, (batch, 2, subframes, FILTER_BANDS).

    The network's `outputs` (batch, subframes, 4 * FILTER_BANDS) correct the normalized `mel` and
    its `envelope`, both (batch, frames, bands). `level` (batch, frames) is a log RMS, and `voicing`
    (batch, subframes) a logit.
    """
    correction, imbalance, periodicity, _ = outputs.chunk(4, dim=-1)
    gains = dsp.upsample_frames(level, SUBFRAMES)[..., None]
    gains = gains + _limited(correction, MAX_CORRECTION_NEPERS)

    # A spectral loss likes a flat pulse train better than noise, which would make fricatives
    # buzz. So the network cannot overrule the F0 net's voicing.
    periodicity, voicing = periodicity + PERIODICITY_BIAS, voicing[..., None] + VOICING_BIAS
    harmonic_share = F.logsigmoid(periodicity) + F.logsigmoid(voicing)
    noise_share = torch.logaddexp(
        F.logsigmoid(-periodicity) + F.logsigmoid(voicing), F.logsigmoid(-voicing)
    )
    harmonic = _to_filter_bands(envelope) + harmonic_share / 2
    noise = _to_filter_bands(mel) - LOG_MEL_OF_NOISE + _limited(imbalance, MAX_IMBALANCE_NEPERS)
    return torch.stack([gains + harmonic, gains + noise + noise_share / 2], dim=1)
