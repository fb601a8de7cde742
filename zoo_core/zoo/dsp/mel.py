"""Triangular mel filters."""

import math

import torch
from torch import Tensor

from zoo.base.errors import BadValue
from zoo.dsp.arguments import Signal, takes

# Slaney's scale is linear up to 1 kHz and logarithmic above.
_KNEE_HZ = 1000.0
_KNEE_MEL = 15.0
_LOG_STEP = math.log(6.4) / 27


def _to_mel(hz: float, scale: str) -> float:
    if scale == "htk":
        return 2595 * math.log10(1 + hz / 700)
    if hz < _KNEE_HZ:
        return hz * _KNEE_MEL / _KNEE_HZ
    return _KNEE_MEL + math.log(hz / _KNEE_HZ) / _LOG_STEP


@takes(bands=int, max_hz=float)
def mel_edges_hz(bands: int, min_hz: float, max_hz: float, scale: str = "slaney") -> Tensor:
    """The `bands + 2` corners of the triangles, in float64. Band `i` peaks at edge `i + 1`."""
    if scale not in ("slaney", "htk"):
        raise BadValue(f"the mel scale is 'slaney' or 'htk', not {scale!r}")
    mels = torch.linspace(
        _to_mel(min_hz, scale), _to_mel(max_hz, scale), bands + 2, dtype=torch.float64
    )
    if scale == "htk":
        return 700 * (10 ** (mels / 2595) - 1)
    above_knee = _KNEE_HZ * torch.exp((mels - _KNEE_MEL) * _LOG_STEP)
    return torch.where(mels < _KNEE_MEL, mels * _KNEE_HZ / _KNEE_MEL, above_knee)


@takes(edges_hz=Signal("edges", flat=True), sample_rate=float, fft_size=int)
def mel_filterbank(
    edges_hz: Tensor, sample_rate: float, fft_size: int, norm: str = "sum"
) -> Tensor:
    """Triangular filters (bins, bands) on the corners from `mel_edges_hz`.

    `norm` gives each a `sum` of one, an `area` of one as in librosa, or (`none`) a peak of one.
    """
    bins_hz = torch.fft.rfftfreq(fft_size, 1 / sample_rate, dtype=torch.float64)[:, None]
    low, peak, high = edges_hz[:-2], edges_hz[1:-1], edges_hz[2:]
    rising, falling = (bins_hz - low) / (peak - low), (high - bins_hz) / (high - peak)
    filters = torch.minimum(rising, falling).clamp(min=0)
    if not (filters.sum(0) > 0).all():
        raise BadValue("a mel band holds no FFT bin: use fewer bands or a longer FFT")
    divisors = {"sum": filters.sum(0), "area": (high - low) / 2, "none": torch.ones_like(peak)}
    if norm not in divisors:
        raise BadValue(f"the mel norm is 'sum', 'area' or 'none', not {norm!r}")
    return (filters / divisors[norm]).float()
