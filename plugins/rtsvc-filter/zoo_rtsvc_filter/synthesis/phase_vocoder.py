"""A phase vocoder that is locked to the pitch, for offline use.

The band around each harmonic moves as a whole, as in Laroche and Dolson (1999), and its phase is
turned by what the move adds up to over time. Each new harmonic takes the band of the old one that
lies nearest, so the top of the spectrum stays full and the waveform keeps its shape.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.dsp import MIN_VOICED_HZ, sample_bins
from zoo_diffworld.api import fft_size
from zoo_rtsvc_filter.specs import FRAME_RATE, MIN_F0_HZ

_PERIODS = 4
_HALF_WINDOW_SECONDS = (0.0125, 0.04)
_BLOCK_FRAMES = 256


def _phases(f0_hz: Tensor, ratios: Tensor, marks: Tensor) -> tuple[Tensor, Tensor]:
    """In cycles, (frames,): the source's, which follows its pitch marks, and the output's."""
    voiced = f0_hz > 0
    is_held = voiced[1:] & voiced[:-1]
    expected = (f0_hz[1:] + f0_hz[:-1]) / (2 * FRAME_RATE)
    steps = (expected + (marks.diff() - expected + 0.5) % 1 - 0.5) * is_held
    gained = F.pad((steps * ((ratios[1:] + ratios[:-1]) / 2 - 1)).cumsum(0), (1, 0))
    return marks, (marks + gained) % 1


def _moved(spectra: Tensor, f0_bins: Tensor, ratios: Tensor, old: Tensor, new: Tensor) -> Tensor:
    """Spectra (frames, bins) of centred frames. The rest are (frames, 1)."""
    bins = torch.arange(spectra.shape[1], dtype=f0_bins.dtype, device=f0_bins.device)
    moved = torch.zeros_like(spectra)
    below = (bins / (f0_bins * ratios)).floor()
    for harmonic in (below, below + 1):
        offset = bins - harmonic * ratios * f0_bins
        source = (harmonic * ratios).round().maximum(harmonic.sign())
        positions = source * f0_bins + offset
        # The band under the first harmonic is moved to none.
        is_kept = (-f0_bins / 2 <= offset) & (offset < f0_bins / 2) & (positions < len(bins))
        parts = (sample_bins(part, positions) * is_kept for part in (spectra.real, spectra.imag))
        turn = 2 * math.pi * (harmonic * new - source * old)
        moved = moved + torch.complex(*parts) * torch.complex(turn.cos(), turn.sin())
    return moved


def shift_by_phase_vocoder(
    samples: Tensor, f0_hz: Tensor, target_hz: Tensor, phases: Tensor, sample_rate: int
) -> Tensor:
    """Shift `samples` (time,) by the phase vocoder, with the arguments of `shift_by_psola`."""
    f0_hz, target_hz, phases = (values.detach().double() for values in (f0_hz, target_hz, phases))
    voiced = f0_hz > MIN_VOICED_HZ
    ratios = (target_hz / f0_hz).where(voiced, 1.0).clamp(min=1 / 16)
    f0_hz = f0_hz.clamp(min=MIN_F0_HZ) * voiced
    controls = torch.stack([f0_hz.where(voiced, 200.0), ratios, *_phases(f0_hz, ratios, phases)], 1)

    size, hop = 4 * fft_size(sample_rate), math.ceil(sample_rate / FRAME_RATE)
    marks = torch.arange(len(f0_hz), device=samples.device) * sample_rate // FRAME_RATE
    reach = int(_HALF_WINDOW_SECONDS[1] * sample_rate)
    length = (len(f0_hz) - 1) * sample_rate // FRAME_RATE
    padded = F.pad(samples, (reach, reach + 1 + max(0, length - len(samples))))
    offsets, near = (torch.arange(-n, n + 1, device=samples.device) for n in (reach, hop))
    fade = (math.pi / 2 * near.to(samples) / hop).cos().square()
    total, weight = samples.new_zeros(length + 2 * hop + 1), samples.new_zeros(length + 2 * hop + 1)
    blocks = zip(marks.split(_BLOCK_FRAMES), controls.split(_BLOCK_FRAMES), strict=True)
    for centres, block in blocks:
        hz, ratio, old, new = block.to(samples).split(1, dim=1)
        half = (_PERIODS / 2 / hz).clamp(*_HALF_WINDOW_SECONDS) * sample_rate
        window = (math.pi / 2 * (offsets / half).clamp(-1, 1)).cos().square()
        frames = padded[centres[:, None] + offsets + reach] * window
        centred = F.pad(frames, (0, size - len(offsets))).roll(-reach, dims=1)
        moved = _moved(torch.fft.rfft(centred), hz * size / sample_rate, ratio, old, new)
        pieces = torch.fft.irfft(moved)[:, near].where(ratio != 1, frames[:, near + reach])
        places = (centres[:, None] + near + hop).flatten()
        total.index_add_(0, places, (pieces * fade).flatten())
        weight.index_add_(0, places, (window[:, near + reach] * fade).flatten())
    return total[hop : hop + length] / weight[hop : hop + length]
