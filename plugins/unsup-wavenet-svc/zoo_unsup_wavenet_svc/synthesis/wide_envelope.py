"""The envelope up to 12 kHz: the mel's, joined to the source's own slope above it."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo_unsup_wavenet_svc.specs import MEL, SAMPLE_RATE, TOP_BANDS_HZ, WIDE_RATE
from zoo_unsup_wavenet_svc.synthesis.minimum_phase import FFT_SIZE

BINS_HZ = torch.fft.rfftfreq(FFT_SIZE, 1 / WIDE_RATE)
# The mel's last bands lie in the resampler's roll-off.
_JOIN_HZ = (6600, 7300)


def band_means(hz: Tensor, centres_hz: Tensor, width_hz: float) -> Tensor:
    """The matrix (frequencies, bands) of triangular means that reach `width_hz` to each side."""
    weights = (1 - (hz[:, None] - centres_hz).abs() / width_hz).clamp(min=0)
    return weights / weights.sum(dim=0)


def top_band_means(hz: Tensor) -> Tensor:
    """`band_means` around each of the `TOP_BANDS_HZ`."""
    return band_means(hz, torch.tensor(TOP_BANDS_HZ), TOP_BANDS_HZ[1] - TOP_BANDS_HZ[0])


def _top_shares() -> Tensor:
    return ((BINS_HZ - _JOIN_HZ[0]) / (_JOIN_HZ[1] - _JOIN_HZ[0])).clamp(0, 1)


def _mel_to_bins() -> Tensor:
    return dsp.interpolation_matrix(MEL.centres_hz, BINS_HZ) * (1 - _top_shares())


def _top_to_bins() -> Tensor:
    return dsp.interpolation_matrix(torch.tensor(TOP_BANDS_HZ).float(), BINS_HZ) * _top_shares()


def _mel_to_first_band() -> Tensor:
    return top_band_means(MEL.centres_hz)[:, :1]


def wide_log_gain(world_mel: Tensor, top_band: Tensor) -> Tensor:
    """The natural log (batch, frames, bins) of the gains that turn unit noise into the sound."""
    low, top, first_band = (
        constant(make, like=world_mel) for make in (_mel_to_bins, _top_to_bins, _mel_to_first_band)
    )
    loudest = world_mel.amax(dim=-1, keepdim=True)
    anchor = loudest + (100 ** (world_mel - loudest) @ first_band + 1e-16).log10() / 2
    log10_gain = world_mel @ low + (anchor + F.pad(top_band, (1, 0))) @ top
    # Noise of unit power spreads over a wider band at this rate than at the mel's.
    return math.log(10) * log10_gain + math.log(WIDE_RATE / SAMPLE_RATE) / 2
