"""Stretches of a voice's recordings, and the changes that make more voices of them."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Audio, dsp
from zoo.authoring import constant
from zoo.training import Recording, draw_recordings
from zoo_flow_vc.analysis.takes import track
from zoo_flow_vc.networks import mels
from zoo_flow_vc.specs import BANDS, HOP_LENGTH, MEL_CONFIG, SAMPLE_RATE

FULL_SCALE = 32_767
HOPS = (441, 459, 480, 496, 512, 528, 550, 576, 594)
"""Each makes a new voice of every voice, by playing it slower or faster."""
_HOPS_PER_WINDOW = MEL_CONFIG.window_length // HOP_LENGTH
_PAUSE_NEPERS = -3.2


def prepare(audio: Audio) -> Recording:
    """A file's `samples` in 16 bits at 44.1 kHz, and the pitch `f0` of each of their hops."""
    samples = dsp.resample(audio.samples[None], audio.sample_rate, SAMPLE_RATE)
    frames = samples.shape[1] // HOP_LENGTH
    whole = samples[0, : frames * HOP_LENGTH] * (FULL_SCALE / samples.abs().max())
    return {"samples": whole.round().short(), "f0": mels.frame_pitch(track(samples), frames)[0]}


def draw_stretch(
    recordings: Sequence[Recording], frames: int, random: np.random.Generator
) -> Recording:
    """So many hops from a random place. At a recording's end, it goes on with the next."""
    first = draw_recordings(recordings, 1, random)[0]
    index = next(number for number, own in enumerate(recordings) if own is first)
    start, samples, pitches = int(random.integers(len(first["f0"]))), [], []
    while frames:
        own = recordings[index % len(recordings)]
        pitches.append(own["f0"][start : start + frames])
        samples.append(own["samples"][start * HOP_LENGTH : (start + frames) * HOP_LENGTH])
        index, start, frames = index + 1, 0, frames - len(pitches[-1])
    return {"samples": torch.cat(samples), "f0": torch.cat(pitches)}


def _filters() -> Tensor:
    mel = MEL_CONFIG
    return dsp.mel_filterbank(mel.edges_hz(), mel.sample_rate, mel.fft_size, mel.norm)


def played(samples: Tensor, f0_hz: Tensor, hop: int, frames: int) -> tuple[Tensor, Tensor]:
    """The mel and the pitch of stretches (batch, ...), played with `hop` samples a frame."""
    size, margin = _HOPS_PER_WINDOW * hop, (_HOPS_PER_WINDOW - 1) * hop // 2
    padded = F.pad(samples[:, None] / FULL_SCALE, (margin, margin + 1), mode="reflect")[:, 0]
    window, filters = (
        constant(torch.hann_window, size, like=padded),
        constant(_filters, like=padded),
    )
    spectra = torch.fft.rfft(padded.unfold(1, size, hop)[:, :frames] * window)[..., : len(filters)]
    bands = spectra.abs() @ filters[: spectra.shape[-1]]
    centres = ((torch.arange(frames, device=f0_hz.device) + 0.5) * hop / HOP_LENGTH).long()
    return bands.clamp(min=MEL_CONFIG.floor).log(), f0_hz[:, centres] * (hop / HOP_LENGTH)


def _smooth_noise(like: Tensor, knots: int, points: int) -> Tensor:
    noise = torch.randn(len(like), 1, knots, device=like.device)
    return F.interpolate(noise, points, mode="linear", align_corners=True)


def _uniform(like: Tensor, low: float, high: float) -> Tensor:
    return torch.empty_like(like[:, :1, :1]).uniform_(low, high)


def colouring(mel: Tensor, nepers: float) -> Tensor:
    """A random equalizer (batch, 1, bands), of up to that spread."""
    return _smooth_noise(mel, 9, BANDS) * _uniform(mel, 0, nepers)


def gated(mel: Tensor) -> Tensor:
    """A `normalized` mel whose pauses may be quieter, as in an edited take."""
    depth = (
        _uniform(mel, -1.5, 1.5).clamp(min=0) * (_PAUSE_NEPERS - mels.level(mel)[..., None]).relu()
    )
    return (mel - depth).clamp(min=mels.FLOOR_NEPERS)


def wobbled(levels: Tensor) -> Tensor:
    """Levels (batch, frames) that are a little off, as another voice's would be."""
    frames = levels.shape[1]
    return levels + 0.15 * _smooth_noise(levels, 2 + frames // 8, frames)[:, 0]


def disguised(mel: Tensor) -> Tensor:
    """Another size of voice, another microphone and noise, so that the content hides the voice."""
    log_ratios = 0.11 * _smooth_noise(mel, 1, 1) + 0.03 * _smooth_noise(mel, 5, BANDS)
    made = mels.read_at(mel, mels.centres_hz(mel) / log_ratios.exp()) + colouring(mel, 0.9)
    powers = (2 * mels.level(own) for own in (mel, made))
    gain = torch.sub(*(own.logsumexp(dim=1) for own in powers))[:, None, None] / 2
    made = made + gain + 0.25 * _smooth_noise(mel, 1, 1)
    noise = _uniform(mel, -15, -6) + colouring(mel, 1.0) + 0.35 * torch.randn_like(mel)
    return torch.logaddexp(2 * made, 2 * noise) / 2
