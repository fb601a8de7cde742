"""Pitch tracking by windowed autocorrelation and a best path (after Boersma, 1993)."""

import math
from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base.errors import BadValue
from zoo.base.scratch import blocks, joined_by_name
from zoo.dsp.arguments import Signal, takes
from zoo.dsp.pitch_path import best_pitch_path

_WINDOW_SECONDS = 0.045
_SHORT_WINDOW_MIN_HZ, _LONG_WINDOW_MAX_HZ = 40, 75
_CANDIDATES = 6
# A processor gains from its cache, and a GPU from few launches.
_CPU_BLOCK_FRAMES, _GPU_BLOCK_FRAMES = 512, 4096
_HIGH_BAND_GAIN = 0.03
_OCTAVE_BONUS = 0.015  # breaks the tie between a period and its multiples


def _emphasis(hz: Tensor, corner_hz: float, min_hz: float) -> Tensor:
    """Power gains that favour the lowest harmonics, and leave out the rumble below them."""
    shelf = 1 / (1 + (hz / corner_hz) ** 2) + _HIGH_BAND_GAIN
    return shelf**2 * hz**4 / (hz**4 + min_hz**4)


def _candidates(
    frames: Tensor,
    sample_rate: int,
    range_hz: tuple[float, ...],
    top_hz: float,
    rumble_hz: float,
    emphasis_hz: float | None,
) -> tuple[Tensor, Tensor]:
    """The strongest autocorrelation peaks of each frame, as (f0_hz, strength)."""
    device, (min_hz, max_hz) = frames.device, range_hz
    window = torch.hann_window(frames.shape[-1], device=device)
    shortest, longest = int(sample_rate / max_hz), math.ceil(sample_rate / min_hz)
    fft_size = 2 ** math.ceil(math.log2(len(window) + longest + 2))

    def autocorrelation(signal: Tensor, gains: Tensor | None = None) -> Tensor:
        spectrum = torch.fft.rfft(signal, fft_size)
        power = spectrum * spectrum.conj()
        lags = torch.fft.irfft(power if gains is None else power * gains.to(power))[
            ..., : longest + 2
        ]
        return lags / lags[..., :1].clamp(min=1e-20)

    centred = frames - frames.mean(dim=-1, keepdim=True)
    hz = torch.fft.rfftfreq(fft_size, 1 / sample_rate, device=device)
    gains = None if emphasis_hz is None else _emphasis(hz, emphasis_hz, rumble_hz)
    # Dividing by the window's own decay is unreliable where little of the window overlaps.
    lags = autocorrelation(centred * window, gains) / autocorrelation(window).clamp(min=0.25)
    left, middle, right = lags[..., shortest - 1 :].unfold(-1, 3, 1).unbind(-1)
    shift = (0.5 * (right - left) / (2 * middle - left - right).clamp(min=1e-9)).clamp(-1, 1)
    f0_hz = sample_rate / (torch.arange(shortest, longest + 1, device=device) + shift)
    height = middle + 0.25 * (right - left) * shift
    strength = torch.minimum(height, 2 - height) + _OCTAVE_BONUS * torch.log2(f0_hz / top_hz)
    is_peak = (middle > left) & (middle >= right)
    strength, best = strength.masked_fill(~is_peak, -10).topk(_CANDIDATES, dim=-1)
    return f0_hz.gather(-1, best), strength


def _frame_blocks(samples: Tensor, half: int, hop_length: int) -> Iterator[Tensor]:
    """Blocks of centred frames, (batch, frames, 2 * half), with each signal's peak at one."""
    peaks = torch.stack([block.abs().amax(1, True) for block in blocks(samples)])
    scale, length = peaks.amax(dim=0).clamp(min=1e-20), samples.shape[1]
    count = 1 + length // hop_length
    size = _CPU_BLOCK_FRAMES if samples.is_cpu else _GPU_BLOCK_FRAMES
    for first in range(0, count, size):
        start = first * hop_length - half
        end = (min(count, first + size) - 1) * hop_length + half
        piece = F.pad(samples[:, max(0, start) : end], (max(0, -start), max(0, end - length)))
        yield (piece / scale).unfold(1, 2 * half, hop_length)


@takes(samples=Signal("time"), sample_rate=int, hop_length=int, min_hz=float, max_hz=float)
@torch.no_grad()
def track_pitch(
    samples: Tensor,
    sample_rate: int,
    hop_length: int,
    min_hz: float = 45,
    max_hz: float = 1600,
    *,
    voicing_threshold: float = 0.42,
    silence_threshold: float = 0.02,
    emphasis_hz: float | None = None,
) -> Tensor:
    """The pitch in Hz of (..., time) at every hop, 0 where unvoiced. It has no gradient.

    Below 70 Hz the window holds fewer than three periods, and a frame may be a semitone off.
    A `min_hz` under 40 adds a second search of the lowest notes, with a window of four periods.
    `silence_threshold` is a share of the signal's peak. With `emphasis_hz`, the band above it
    counts for less: the lowest harmonics stay periodic through a fast glide.
    """
    if not min_hz < max_hz <= sample_rate / 2:
        raise BadValue("track_pitch needs min_hz under max_hz, and that within half the rate.")
    if not samples.numel():
        raise BadValue("track_pitch needs at least one sample.")
    settings = min_hz, max_hz, voicing_threshold, silence_threshold, emphasis_hz
    rows = samples.float().reshape(-1, samples.shape[-1])
    groups = rows.split(1) if rows.is_cpu else [rows]
    found = torch.cat([_track(own, sample_rate, hop_length, *settings) for own in groups])
    return found.reshape(*samples.shape[:-1], -1)


def _track(
    samples: Tensor,
    sample_rate: int,
    hop_length: int,
    min_hz: float,
    max_hz: float,
    voicing_threshold: float,
    silence_threshold: float,
    emphasis_hz: float | None,
) -> Tensor:
    searches, rumble_hz = [(_WINDOW_SECONDS, min_hz, max_hz)], min_hz
    if min_hz < _SHORT_WINDOW_MIN_HZ and max_hz > _LONG_WINDOW_MAX_HZ:
        # The slope against rumble would pull the lowest notes sharp.
        rumble_hz = min_hz / 2
        searches = [
            (_WINDOW_SECONDS, _LONG_WINDOW_MAX_HZ - 10, max_hz),
            (4 / min_hz, min_hz, _LONG_WINDOW_MAX_HZ),
        ]

    def search(seconds: float, *range_hz: float) -> Iterator[dict[str, Tensor]]:
        half = round(seconds * sample_rate / 2)
        for block in _frame_blocks(samples, half, hop_length):
            hz, strength = _candidates(block, sample_rate, range_hz, max_hz, rumble_hz, emphasis_hz)
            peaks = block[..., half // 2 : -half // 2].abs().amax(-1, True)
            yield {"hz": hz, "strength": strength, "peak": peaks}

    found = [joined_by_name(search(*settings)) for settings in searches]
    unvoiced = voicing_threshold + (1 - found[0]["peak"] / silence_threshold).clamp(min=0)
    strength = torch.cat([unvoiced, *(item["strength"] for item in found)], dim=-1)
    f0_hz = F.pad(torch.cat([item["hz"] for item in found], dim=-1), (1, 0))
    path = best_pitch_path(f0_hz, strength, sample_rate / hop_length)
    return f0_hz.gather(-1, path[..., None])[..., 0]
