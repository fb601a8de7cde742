"""The pseudo-quadrature mirror filter bank."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

_TAPS_PER_BAND = 8
_KAISER_BETA = 9.0
_CUTOFF_TIMES_BANDS = 0.63  # the paper's 0.042 of Nyquist, at 15 bands


class Pqmf(nn.Module):
    """The cosine-modulated filter bank of section 2.1.3, with critically sampled subbands."""

    filters: Tensor

    def __init__(self, bands: int) -> None:
        super().__init__()
        self.bands = bands
        self.half_length = _TAPS_PER_BAND * bands // 2
        offsets = torch.arange(-self.half_length, self.half_length + 1, dtype=torch.float64)
        cutoff = _CUTOFF_TIMES_BANDS / bands
        window = torch.kaiser_window(len(offsets), False, _KAISER_BETA, dtype=torch.float64)
        prototype = cutoff * torch.sinc(cutoff * offsets) * window
        band = torch.arange(bands)[:, None]
        angles = (2 * band + 1) * math.pi / (2 * bands) * offsets - (-1) ** band * math.pi / 4
        filters = 2 * math.sqrt(bands) * prototype * angles.cos()
        self.register_buffer("filters", filters.float()[:, None], persistent=False)

    def analyze(self, samples: Tensor) -> Tensor:
        """Split (batch, time) into subbands (batch, time / bands, bands)."""
        return F.conv1d(samples[:, None], self.filters, None, self.bands, self.half_length).mT

    def synthesize(self, subbands: Tensor) -> Tensor:
        """Join subbands (batch, steps, bands) into (batch, steps * bands)."""
        joined = F.conv_transpose1d(subbands.mT, self.filters, stride=self.bands)
        return joined[:, 0, self.half_length :][:, : subbands.shape[1] * self.bands]
