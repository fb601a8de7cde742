"""A log mel (batch, frames, bands) taken apart: its level, its envelope and its harmonics."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo.parts.layers import moving_mean
from zoo_flow_vc.specs import FRAME_RATE, MEL_CONFIG, PITCH_RATE

FLOOR_NEPERS = -10.5
"""The least that the networks see of a band, against the phrase's level."""
LOWEST_HZ = 40.0
DB_PER_NEPER = 20 / math.log(10)
_COMB_OCTAVES, _COMBS_PER_OCTAVE, _COMB_FLOOR = 7, 400, 0.01
_PHRASE_FRAMES = 172
_SOUNDING_NEPERS = -3.5
# So small a change leaves the harmonics where they were.
_UNMOVED_SEMITONES = 0.25


def _edges_hz() -> Tensor:
    return MEL_CONFIG.edges_hz()


def centres_hz(like: Tensor) -> Tensor:
    """The peaks (bands,) of the mel's filters."""
    return constant(_edges_hz, like=like)[1:-1]


def _widths_hz(like: Tensor) -> Tensor:
    edges_hz = constant(_edges_hz, like=like)
    return (edges_hz[2:] - edges_hz[:-2]) / 2


def _bands_by_hz() -> Tensor:
    hz, edges_hz = np.arange(MEL_CONFIG.max_hz + 2), MEL_CONFIG.edges_hz().numpy()
    bands = np.interp(hz, edges_hz, np.arange(len(edges_hz)) - 1)
    return torch.from_numpy(bands)


def _band_of(hz: Tensor) -> Tensor:
    return dsp.sample_bins(constant(_bands_by_hz, like=hz), hz.flatten()).view_as(hz)


def read_at(mel: Tensor, hz: Tensor) -> Tensor:
    """Read (..., bands) at frequencies (..., points). The ends are held."""
    return dsp.sample_bins(mel, _band_of(hz))


def level(mel: Tensor) -> Tensor:
    """The log of each frame's RMS, but for a constant: (batch, frames)."""
    return (2 * mel + (_widths_hz(mel) / 25).log()).logsumexp(dim=-1) / 2


def sounding(mel: Tensor) -> Tensor:
    """From 0 for a pause in a `normalized` mel to 1 for a sound, (batch, frames)."""
    return (4 * (level(mel) - _SOUNDING_NEPERS)).sigmoid()


def around(values: Tensor, reach: int) -> Tensor:
    """The mean of (batch, frames, channels) under a triangle, out to twice `reach` frames."""
    even = torch.ones_like(values[..., :1])
    return moving_mean(moving_mean(values, even, reach), even, reach)


def phrase_level(levels: Tensor, f0_hz: Tensor) -> Tensor:
    """The level of the loud, voiced frames near each frame. All are (batch, frames).

    In a long pause it is that of the whole take, so that whatever lies there counts as quiet.
    """
    weights = (levels + ((f0_hz > dsp.MIN_VOICED_HZ).to(levels) + 1e-3).log()).softmax(dim=1)
    whole = (weights * levels).sum(dim=1, keepdim=True)
    least = 1e-3 * weights.amax(dim=1, keepdim=True)
    weighted = torch.stack([weights * levels + least * whole, weights + least], dim=-1)
    weighted = around(weighted, _PHRASE_FRAMES)
    return weighted[..., 0] / weighted[..., 1]


def normalized(mel: Tensor, phrase: Tensor) -> Tensor:
    """The mel as the networks see it, given its `phrase_level`."""
    return (mel - phrase[..., None]).clamp(min=FLOOR_NEPERS)


def frame_pitch(f0_hz: Tensor, frames: int) -> Tensor:
    """The tracker's pitch (batch, steps) at the centres of so many frames of the mel."""
    steps = (torch.arange(frames, device=f0_hz.device).double() + 0.5) * (PITCH_RATE / FRAME_RATE)
    f0_hz = f0_hz[:, steps.round().long().clamp(max=f0_hz.shape[1] - 1)]
    return f0_hz * (f0_hz > dsp.MIN_VOICED_HZ)


def in_pairs(values: Tensor) -> Tensor:
    """(batch, frames, ...) with its last frame repeated, if that makes their number even."""
    frames = values.shape[1]
    return torch.cat([values, values[:, -1:]], dim=1)[:, : (frames + 1) // 2 * 2]


def _combs() -> Tensor:
    mel = MEL_CONFIG
    octaves = torch.arange(_COMB_OCTAVES * _COMBS_PER_OCTAVE)[:, None] / _COMBS_PER_OCTAVE
    filters = dsp.mel_filterbank(mel.edges_hz(), mel.sample_rate, mel.fft_size)
    filters = filters[: int(filters.any(dim=1).nonzero().max()) + 1]
    f0_bins = LOWEST_HZ * 2**octaves * mel.fft_size / mel.sample_rate
    bins, spectra = torch.arange(len(filters)), torch.tensor(_COMB_FLOOR)
    for near in range(-1, 3):
        harmonic = (bins / f0_bins).floor() + near
        offsets = bins - harmonic * f0_bins
        hann_lobe = offsets.sinc() + ((offsets - 1).sinc() + (offsets + 1).sinc()) / 2
        spectra = spectra + hann_lobe.abs() * (harmonic >= 1)
    flat = spectra[:, 200:700].mean(dim=1, keepdim=True)
    return (spectra / flat @ filters).log()


def comb(f0_hz: Tensor) -> Tensor:
    """The log mel of equal harmonics of (batch, frames), over that of a flat spectrum."""
    table = constant(_combs, like=f0_hz)
    place = (f0_hz.clamp(min=LOWEST_HZ) / LOWEST_HZ).log() * (_COMBS_PER_OCTAVE / math.log(2))
    combs = dsp.sample_bins(table.t(), place.flatten()).t().contiguous()
    return combs.view(*f0_hz.shape, -1) * (f0_hz > dsp.MIN_VOICED_HZ)[..., None]


def envelope(mel: Tensor, f0_hz: Tensor) -> Tensor:
    """The mel with each harmonic of (batch, frames) spread out to halfway to the next."""
    widths_hz, centres = _widths_hz(mel).double(), centres_hz(mel).double()
    # Summed from the top, so that the loud bands do not swamp the faint ones.
    areas = mel.double().exp() * widths_hz
    above = F.pad(areas.flip(-1).cumsum(dim=-1).flip(-1), (0, 1))
    borders_hz = centres[0] - widths_hz[0] / 2 + F.pad(widths_hz.cumsum(dim=0), (1, 0))
    reach_hz = f0_hz.double()[..., None].maximum(widths_hz) / 2
    ends_hz = (centres + torch.stack([-reach_hz, reach_hz])).clamp(borders_hz[0], borders_hz[-1])
    low, high = (dsp.sample_bins(above, _band_of(hz) + 0.5) for hz in ends_hz)
    return ((low - high).clamp(min=1e-30) / (ends_hz[1] - ends_hz[0])).log().to(mel)


def between_harmonics(smooth: Tensor, f0_hz: Tensor, ratio: float = 1.0) -> Tensor:
    """An `envelope` in lines between its harmonics, level under the first, times `ratio` in Hz."""
    hz, spacing_hz = centres_hz(smooth) / ratio, f0_hz.clamp(min=1)[..., None]
    harmonic = (hz / spacing_hz).clamp(min=1)
    below = harmonic.detach().floor()
    low, high = (read_at(smooth, spacing_hz * number) for number in (below, below + 1))
    return low.lerp(high, harmonic - below)


def retuned(mel: Tensor, f0_hz: Tensor, target_hz: Tensor) -> Tensor:
    """The same timbre and level, with the harmonics of `target_hz` (batch, frames)."""
    semitones = 12 * (target_hz.clamp(min=1) / f0_hz.clamp(min=1)).log2().abs()
    moved = (semitones - _UNMOVED_SEMITONES).clamp(0, 1)[..., None]
    smooth, own = envelope(mel, f0_hz), comb(f0_hz)
    # A breathy voice's harmonics stand out less.
    depth = ((mel - smooth) * own).sum(-1, True) / (own.square().sum(-1, True) + 1e-3)
    ripple = depth.clamp(0.5, 1) * comb(target_hz)
    made = between_harmonics(smooth, f0_hz) + ripple
    made = made - envelope(ripple, target_hz).clamp(min=-1)
    return mel.lerp(made + (level(mel) - level(made))[..., None], moved)


def shift_formants(mel: Tensor, f0_hz: Tensor, semitones: float) -> Tensor:
    """Stretch the envelope along frequency. The harmonics and the level stay."""
    if not semitones:
        return mel
    smooth = envelope(mel, f0_hz)
    made = mel + between_harmonics(smooth, f0_hz, 2 ** (semitones / 12))
    made = made - between_harmonics(smooth, f0_hz)
    return made + (level(mel) - level(made))[..., None]
