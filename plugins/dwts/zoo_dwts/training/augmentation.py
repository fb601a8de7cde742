"""Making dry single notes sound as if they were played in phrases, in other rooms.

This runs on the training device, and draws from torch's generator.
"""

import math

import torch
from torch import Tensor

from zoo import dsp
from zoo_dwts.specs import SAMPLE_RATE

_EQ_KNOTS, _EQ_SPREAD_NEPERS = 16, 0.4
_ROOM_SECONDS = 0.12


def _uniform(rows: Tensor, low: float = 0, high: float = 1) -> Tensor:
    """A number (batch, 1) for each of `rows`."""
    return rows.new_empty(len(rows), 1).uniform_(low, high)


def _gains(rows: Tensor, low_db: float, high_db: float) -> Tensor:
    return 10 ** _uniform(rows, low_db / 20, high_db / 20)


def _decays(rows: Tensor, least_nepers: float, most_nepers: float) -> Tensor:
    times = torch.linspace(0, 1, rows.shape[1], device=rows.device)
    return (-_uniform(rows, least_nepers, most_nepers) * times).exp()


def _rms(samples: Tensor) -> Tensor:
    return samples.square().mean(dim=1, keepdim=True).sqrt() + 1e-9


def _with_ringing(samples: Tensor) -> Tensor:
    """Under some rows, another row's note dies away."""
    others, gains = samples.roll(1, dims=0), _gains(samples, -40, -10) * (_uniform(samples) < 0.3)
    return samples + others * _decays(samples, 0, 5) * (gains * _rms(samples) / _rms(others))


def _rooms(rows: Tensor, sample_rate: int) -> Tensor:
    """Impulse responses (batch, time), of which most are dry."""
    responses = rows.new_empty(len(rows), round(_ROOM_SECONDS * sample_rate)).normal_()
    responses *= _decays(responses, 2, 8)
    gains = _gains(rows, -20, 0) * (_uniform(rows) < 0.35)
    responses *= gains / responses.norm(dim=1, keepdim=True)
    responses[:, 0].fill_(1)
    return responses


def recorded_elsewhere(samples: Tensor, sample_rate: int) -> Tensor:
    """Give `samples` (batch, time) ringing notes, a room, a colour, hiss and a gain."""
    (count, length), device = samples.shape, samples.device
    size = 2 ** math.ceil(math.log2(length + _ROOM_SECONDS * sample_rate))
    hz = torch.arange(size // 2 + 1, device=device) * (sample_rate / size)
    positions = 2 * (1 + hz / 80).log2()

    def colours(tilts: Tensor | float) -> Tensor:
        knots = _EQ_SPREAD_NEPERS * torch.randn(count, _EQ_KNOTS, device=device) - tilts
        return dsp.sample_bins(knots, positions).exp()

    spectra = torch.fft.rfft(_with_ringing(samples), size) * colours(0.0)
    spectra *= torch.fft.rfft(_rooms(samples, sample_rate), size)
    hiss = torch.view_as_complex(torch.randn(count, len(hz), 2, device=device))
    hiss *= colours(_uniform(samples, 0.1, 0.4) * torch.arange(_EQ_KNOTS, device=device))
    # Most get none that matters, and a few are all but noise.
    gains = _gains(samples, -100, -25).masked_fill(_uniform(samples) < 0.03, 10**0.5)
    norms = [torch.view_as_real(part).norm(dim=(1, 2))[:, None] for part in (spectra, hiss)]
    spectra += hiss * (gains * norms[0] / norms[1])
    if sample_rate > SAMPLE_RATE:
        # Real takes fall away at the top, and a codec or their own rate may cut it off.
        fall = _uniform(samples, 0, 3) * (2 * hz / SAMPLE_RATE - 0.7).clamp(min=0)
        spectra *= (-fall).exp() * ((_uniform(samples, 14e3, 28e3) - hz) / 80).sigmoid()
    return torch.fft.irfft(spectra)[:, :length] * _gains(samples, -12, 8)
