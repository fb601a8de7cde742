"""The three gains of equation 6, on a signal that is already shifted. This is the plain path."""

import functools
import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.dsp import MIN_VOICED_HZ
from zoo_diffworld.api import fft_size, timbre
from zoo_rtsvc_filter.analysis.cheaptrick import plain_log_envelope
from zoo_rtsvc_filter.analysis.one_pole import one_pole
from zoo_rtsvc_filter.fast.analyzers import reach_samples
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE, MEL, MIN_F0_HZ, POWER_FLOOR

# In nepers. Where an envelope is empty, the ratio of two of them means nothing.
MAX_POST_GAIN, MAX_TIMBRE_GAIN = 3.0, 4.0
# The comb's depth in nepers, from this size of shift on, fading out over so many harmonics.
COMB_DEPTH, COMB_FULL_OCTAVES, COMB_HARMONICS = 4.0, 0.25, 8
# A tooth is as wide as the window's main lobe, then falls over this share of the pitch.
COMB_CLEAR_HZ, COMB_SLOPE = 45.0, 0.25
LEVELLING_MEMORY = math.exp(-1 / (0.06 * FRAME_RATE))


@functools.lru_cache(maxsize=8)
def constants(sample_rate: int) -> tuple[Tensor, Tensor]:
    """The analysis window, and where each bin lies among the bands. The last band holds."""
    with torch.inference_mode(False):
        window = torch.hann_window(2 * reach_samples(sample_rate) + 3, periodic=False)[1:-1]
        hz = torch.fft.rfftfreq(fft_size(sample_rate), 1 / sample_rate)
        return window, MEL.positions(hz, BANDS).clamp(0, BANDS - 1)


def post_filter(shifted: Tensor, envelope: Tensor, target_hz: Tensor, sample_rate: int) -> Tensor:
    """Equation 2: the log gains (batch, frames, bins) that bring the source's formants back."""
    found = plain_log_envelope(shifted, target_hz, sample_rate)
    log_gains = (envelope.clamp(min=POWER_FLOOR).log() - found) / 2
    return log_gains.clamp(-MAX_POST_GAIN, MAX_POST_GAIN)


def comb_filter(f0_hz: Tensor, target_hz: Tensor, sample_rate: int) -> Tensor:
    """Log gains against what a shift leaves under and between the new lowest harmonics.

    CheapTrick sees no envelope there, so the post-filter would keep a trace of the old pitch.
    """
    voiced, target_hz = f0_hz[..., None] > MIN_VOICED_HZ, target_hz[..., None].clamp(min=MIN_F0_HZ)
    octaves = (target_hz / f0_hz[..., None].clamp(min=MIN_F0_HZ)).log2().abs()
    depth = COMB_DEPTH * (octaves / COMB_FULL_OCTAVES).clamp(max=1) * voiced
    harmonics = torch.fft.rfftfreq(fft_size(sample_rate), 1 / sample_rate).to(target_hz) / target_hz
    distance_hz = (harmonics - harmonics.round().clamp(min=1)).abs() * target_hz
    outside = ((distance_hz - COMB_CLEAR_HZ) / (COMB_SLOPE * target_hz)).clamp(0, 1)
    return -depth * outside * (1 - (harmonics - 1) / COMB_HARMONICS).clamp(0, 1)


def timbre_filter(world_mel: Tensor, converted_mel: Tensor, sample_rate: int) -> Tensor:
    """The log gains from the source's mel to the target's. The top band's holds above 10 kHz."""
    change = (math.log(10) * (converted_mel - world_mel)).clamp(-MAX_TIMBRE_GAIN, MAX_TIMBRE_GAIN)
    positions = constants(sample_rate)[1].to(change)
    return change @ (1 - (positions - torch.arange(BANDS).to(change)[:, None]).abs()).relu()


def _crossfade(pieces: Tensor, sample_rate: int) -> Tensor:
    """Windowed frames (batch, frames, width) to the samples from the first centre to the last."""
    window, middle = constants(sample_rate)[0].to(pieces), reach_samples(sample_rate)
    marks = torch.arange(pieces.shape[1], device=pieces.device) * sample_rate // FRAME_RATE
    frame = torch.repeat_interleave(marks.diff())
    since, hop = torch.arange(len(frame), device=pieces.device) - marks[frame], marks.diff()[frame]
    rise, flat = (math.pi / 2 * since / hop).sin().square().to(pieces), pieces.flatten(1)
    old, new = (
        flat[:, (frame + n) * pieces.shape[2] + place] / window[place]
        for n, place in enumerate((middle + since, middle + since - hop))
    )
    return torch.lerp(old, new, rise)


def apply_gains(
    source: Tensor,
    shifted: Tensor,
    log_gains: Tensor,
    log_level: Tensor,
    voiced: Tensor,
    sample_rate: int,
) -> Tensor:
    """Filter `shifted` (batch, time) by `log_gains` (batch, frames, bins), in nepers.

    The kappa of equation 6 then gives each syllable the level of `source` plus `log_level` (batch,
    frames). Frame by frame, a nasal whose energy lies below a raised pitch would be boosted into a
    vowel. An unvoiced frame keeps the source's level, so that no whisper or pause is raised.
    """
    window = constants(sample_rate)[0].to(source)
    size = fft_size(sample_rate)
    count = voiced.shape[1]
    needed = count * sample_rate // FRAME_RATE

    def windowed(signal: Tensor) -> Tensor:
        padded = F.pad(signal, (0, max(0, needed - signal.shape[1])))
        return dsp.centred_frames(padded, sample_rate, FRAME_RATE, len(window))[:, :count] * window

    dry, wet = windowed(source), windowed(shifted)
    pieces = torch.fft.irfft(torch.fft.rfft(wet, size) * log_gains.exp())
    dry_power, wet_power = dry.square().sum(-1), pieces.square().sum(-1)
    powers = [dry_power * (2 * log_level).exp(), wet_power]
    smoothed = one_pole(torch.stack(powers, dim=-1) * voiced[..., None], LEVELLING_MEMORY)
    wanted, found = (smoothed + POWER_FLOOR).log().to(source).unbind(-1)
    own_wanted, own_found = ((power + POWER_FLOOR).log() for power in (dry_power, wet_power))
    log_kappa = torch.where(voiced, wanted - found, own_wanted - own_found) / 2
    kappa = log_kappa.clamp(-MAX_POST_GAIN, MAX_POST_GAIN).exp()
    return _crossfade(pieces * kappa[..., None], sample_rate)


def level_change(world_mel: Tensor, converted_mel: Tensor) -> Tensor:
    """The change of level (batch, frames) between two mels, in nepers."""
    return math.log(10) * (timbre.level(converted_mel) - timbre.level(world_mel))[..., 0]
