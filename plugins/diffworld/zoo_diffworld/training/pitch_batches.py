"""Batches for the pitch network: resyntheses, whose pitch is exact, and real recordings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, dsp
from zoo.training import Batch, Recording, draw_frames, normal, stack_segments, uniform
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.fast.pitch_sizes import HOP, LOUD_LEVEL, SAMPLE_RATE
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE
from zoo_diffworld.training.acoustics import Acoustics, steady_tone
from zoo_diffworld.training.recordings import render
from zoo_diffworld.training.resonant_sounds import resonant_sound
from zoo_diffworld.training.speaker_perturbation import smooth_curves

UNKNOWN = -1.0
_FRAMES = 80
_MIN_RUN_FRAMES = 6
_RESONANT_SHARE = 0.12


def trusted_pitch(f0_hz: Tensor, world_mel: Tensor) -> Tensor:
    """A classical tracker's `f0_hz` (frames,), with `UNKNOWN` wherever it may be wrong."""
    power = 100**world_mel
    is_low = TRAINED_MEL.centres_hz < 1500
    low, high = power[:, is_low].sum(dim=1), 4 * power[:, ~is_low].sum(dim=1)
    loudness = (low / low.quantile(0.9)).log10()
    voiced, octaves = f0_hz > 0, f0_hz.clamp(min=1).log2()
    # Runs end at a rest, and at a jump of three semitones.
    runs = (octaves.diff(prepend=octaves[:1]).abs() > 0.25).cumsum(dim=0)
    is_long = runs.bincount()[runs] >= _MIN_RUN_FRAMES
    is_clear = voiced & is_long & (loudness > -2.7) & (high < 10 * low)
    filled = dsp.fill_rests((f0_hz * is_clear)[None])[0].log2()
    typical = F.pad(filled[None], (60, 60), mode="replicate")[0].unfold(0, 121, 1).median(dim=1)
    is_clear &= (octaves - typical.values).abs() < 0.75
    is_near = F.max_pool1d(is_clear[None].float(), 5, 1, 2)[0] > 0
    is_unvoiced = ~voiced & ~is_near & ((loudness < -1.7) | (high > low))
    is_unvoiced |= ~is_clear & ((high > 10 * low) | (~is_near & (loudness < -3.3)))
    return torch.where(is_clear, f0_hz, torch.where(is_unvoiced, 0.0, UNKNOWN))


def _new_contour(f0_hz: Tensor, random: np.random.Generator) -> Tensor:
    """Half of the rows move anywhere in the range, flattened and with vibrato. All get jitter."""
    count, octaves = len(f0_hz), dsp.fill_rests(f0_hz).log2()
    centre, is_moved = (
        octaves.median(dim=1, keepdim=True).values,
        uniform(random, 0, 1, count, 1) < 0.6,
    )
    seconds = torch.arange(_FRAMES) / CONVERSION_FRAME_RATE
    vibrato = torch.sin(2 * math.pi * uniform(random, 4, 7.5, count, 1) * seconds)
    vibrato *= uniform(random, -0.15, 0.14, count, 1).clamp(min=0)
    contour = (octaves - centre) * uniform(random, -0.2, 1.4, count, 1).clamp(min=0) + vibrato
    moved = contour + uniform(random, math.log2(48), math.log2(1600), count, 1)
    jitter = uniform(random, -0.01, 0.012, count, 1).clamp(min=0) * normal(random, count, _FRAMES)
    return (2 ** (torch.where(is_moved, moved, octaves) + jitter)).clamp(44, 1750) * (f0_hz > 0)


def _resynthesized(pieces: Batch, random: np.random.Generator) -> tuple[Tensor, Tensor]:
    count, mel = len(pieces["f0"]), pieces["world_mel"]
    # Where the pitch was in doubt but the sound is loud, the vowel goes on. Some become whispers.
    level = (100**mel).mean(dim=-1).log10()
    is_vowel = (pieces["f0"] > 0) | ((pieces["f0"] == UNKNOWN) & (level > -1.2))
    is_vowel &= uniform(random, 0, 1, count, 1) > 0.08
    f0_hz = _new_contour(dsp.fill_rests(pieces["f0"]) * is_vowel, random)
    tilt = uniform(random, -3, 1, count, 1, 1).clamp(min=0) * 1.5
    mel = mel - tilt * (TRAINED_MEL.centres_hz / dsp.fill_rests(f0_hz)[..., None]).log2().clamp(
        0, 3
    )
    clear = torch.linspace(0.02, 0.9, pieces["band_aperiodicity"].shape[-1]).square()
    noisiness = torch.where(pieces["f0"][..., None] > 0, pieces["band_aperiodicity"], clear)
    noisiness = noisiness ** uniform(random, -0.3, 1.3, count, 1, 1).exp().sub(0.55)
    call = Call({"seed": int(random.integers(2**32))})
    made = render(f0_hz, mel, noisiness, call)
    made = dsp.resample(made, TRAINED_RATE, SAMPLE_RATE, _FRAMES * HOP)
    # A rough voice's pulses alternate in strength.
    cycles = dsp.upsample_frames(f0_hz, HOP).cumsum(dim=1) / SAMPLE_RATE
    depth = (0.25 * smooth_curves(random, count, 5, _FRAMES) - 0.2).clamp(0, 0.35)
    made = made * (1 + dsp.upsample_frames(depth, HOP) * torch.sin(math.pi * cycles))
    power = made.square().mean(dim=1, keepdim=True) + 1e-12
    wanted = TRAINED_MEL.decompress(pieces["world_mel"]).mean(dim=(1, 2))[:, None]
    return made * (wanted / power).sqrt(), f0_hz


def _with_whistled_hiss(samples: Tensor, f0_hz: Tensor, random: np.random.Generator) -> Tensor:
    """A sharp "s" is a narrow band of noise, which has a period but no pitch."""
    count, length = samples.shape
    centre_hz = 2 ** uniform(random, 10.3, 12.7, count, 1)
    width_hz = 2 ** uniform(random, 5.5, 9, count, 1)
    band = (-((torch.fft.rfftfreq(length, 1 / SAMPLE_RATE) - centre_hz) / width_hz).square()).exp()
    hiss = torch.fft.irfft(torch.fft.rfft(normal(random, count, length)) * band, length)
    gains = 10 ** uniform(random, -1.2, 0.3, count, 1) * (uniform(random, 0, 1, count, 1) < 0.3)
    gate = dsp.upsample_frames((f0_hz == 0).float(), HOP)
    return samples + gate * gains * hiss / hiss.std(dim=1, keepdim=True)


@dataclass
class PitchSampler:
    """Draws `samples` (batch, time), `f0` (batch, frames) or `UNKNOWN`, and a stream's `peak`."""

    size: int
    acoustics: Acoustics
    _labels: dict[int, tuple[Tensor, float]] = field(default_factory=dict)

    @property
    def audio_seconds(self) -> float:
        """Of a batch."""
        return self.size * _FRAMES / CONVERSION_FRAME_RATE

    def _labelled(self, recording: Recording) -> tuple[Tensor, float]:
        """Its trusted pitch, and the RMS of its loud frames."""
        if id(recording) not in self._labels:
            samples = recording["samples"]
            powers = F.pad(samples, (0, -len(samples) % HOP)).view(-1, HOP).square().mean(dim=1)
            f0_hz = trusted_pitch(recording["f0"], recording["world_mel"])
            self._labels[id(recording)] = f0_hz, powers.quantile(0.9).sqrt().item() + 1e-9
        return self._labels[id(recording)]

    def _features(self, recording: Recording, random: np.random.Generator) -> Recording:
        (f0_hz, rms), index = (
            self._labelled(recording),
            draw_frames(len(recording["f0"]), _FRAMES, random),
        )
        return {
            "f0": f0_hz[index],
            "world_mel": recording["world_mel"][index] - math.log10(rms),
            "band_aperiodicity": recording["band_aperiodicity"][index],
        }

    def _real(self, recording: Recording, random: np.random.Generator) -> Recording:
        """Played a little faster or slower."""
        (f0_hz, rms), speed = self._labelled(recording), int(random.integers(14, 28)) / 20
        start = int(random.integers(max(1, len(f0_hz) - round(_FRAMES * speed))))
        piece = recording["samples"][None, start * HOP : (start + 2 * _FRAMES) * HOP] / rms
        samples = dsp.resample(piece, round(speed * SAMPLE_RATE), SAMPLE_RATE, _FRAMES * HOP)[0]
        index = (start + speed * torch.arange(_FRAMES)).round().long().clamp(max=len(f0_hz))
        labels = F.pad(f0_hz, (0, 1), value=UNKNOWN)[index]
        return {"samples": samples, "f0": torch.where(labels > 0, speed * labels, labels)}

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        """Half of the batch is real."""
        chosen = [recordings[index] for index in random.integers(len(recordings), size=self.size)]
        real = stack_segments([self._real(item, random) for item in chosen[::2]])
        pieces = stack_segments([self._features(item, random) for item in chosen[1::2]])
        made, f0_hz = _resynthesized(pieces, random)
        samples, f0_hz = torch.cat([real["samples"], made]), torch.cat([real["f0"], f0_hz])
        for row in np.flatnonzero(random.random(self.size) < _RESONANT_SHARE):
            # It may also be only a part of the segment, as a breath between two notes is.
            own, own_hz = resonant_sound(_FRAMES, random)
            first, last = np.sort(random.integers(-_FRAMES, 2 * _FRAMES, 2)).clip(0, _FRAMES)
            first, last = (first, last) if last - first > _MIN_RUN_FRAMES else (0, _FRAMES)
            samples[row, first * HOP : last * HOP] = own[first * HOP : last * HOP]
            f0_hz[row, first:last] = own_hz[first:last]
        # A soft phrase may lie no higher than the room's noise.
        softness = 10 ** uniform(random, -0.7, 1.5, self.size, 1).clamp(max=0)
        samples = softness * _with_whistled_hiss(samples, f0_hz, random)
        samples = self.acoustics.degrade(samples, random)
        # A passage may be far softer than the rest of its take, or be a pause.
        gains = 10 ** (
            0.15 * normal(random, self.size, 1) + uniform(random, -2, 4, self.size, 1).clamp(max=0)
        )
        is_pause = uniform(random, 0, 1, self.size, 1) < 0.14
        hiss = 10 ** uniform(random, -7, -2.3, self.size, 1) * normal(random, *samples.shape)
        samples = torch.where(is_pause, hiss, samples * gains)
        for row in np.flatnonzero(random.random(self.size) < 0.15 + 0.7 * is_pause[:, 0].numpy()):
            gain = 10 ** random.uniform(-2.6, -1.1) * gains[row].clamp(min=0.2)
            samples[row] += gain * steady_tone(samples.shape[1], random)
        # A stream that has just begun does not yet know how loud the voice is.
        unheard = uniform(random, -9, 3, self.size, 1).clamp(min=0) * ~is_pause
        peak = LOUD_LEVEL + 0.4 * normal(random, self.size) - unheard[:, 0]
        return {"samples": samples, "f0": f0_hz.masked_fill(is_pause, 0), "peak": peak}
