"""Rooms, noise, hum and small microphones, to put on a network's input."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from zoo import dsp, read_audio
from zoo.authoring import find_audio_files
from zoo.training import normal, uniform
from zoo_diffworld.training.speaker_perturbation import smooth_curves

SAMPLE_RATE = 16_000
_RESPONSE_SAMPLES, _DIRECT_SAMPLES = 6000, 40
_HUM_HARMONICS = 8


def _read_all(folder: str) -> list[Tensor]:
    takes = map(read_audio, find_audio_files(Path(folder).expanduser()) if folder else [])
    return [dsp.resample(take.samples[None], take.sample_rate, SAMPLE_RATE)[0] for take in takes]


def _unit(samples: Tensor) -> Tensor:
    return samples / samples.square().mean(dim=-1, keepdim=True).sqrt().clamp(min=1e-9)


def _chosen(share: float, count: int, random: np.random.Generator) -> Tensor:
    return uniform(random, 0, 1, count, 1) < share


@dataclass(frozen=True)
class AcousticsConfig:
    """Recordings to degrade the input with. Where none are given, synthetic ones stand in."""

    rooms: str = ""
    """A folder of impulse responses."""
    noise: str = ""
    """A folder of background noise."""


class Acoustics:
    """Degrades audio as everyday recording does."""

    def __init__(self, config: AcousticsConfig) -> None:
        self._rooms = [room[int(room.abs().argmax()) :] for room in _read_all(config.rooms)]
        self._noises = _read_all(config.noise)

    def _response(self, random: np.random.Generator) -> Tensor:
        """The direct sound, and a tail from 18 dB under it to 3 dB over."""
        tail = normal(random, _RESPONSE_SAMPLES)
        tail *= (-torch.arange(_RESPONSE_SAMPLES) / random.uniform(300, 2000)).exp()
        if self._rooms:
            room = self._rooms[random.integers(len(self._rooms))][:_RESPONSE_SAMPLES]
            tail = torch.nn.functional.pad(room, (0, _RESPONSE_SAMPLES - len(room)))
        tail[:_DIRECT_SAMPLES] = 0
        response = tail / tail.norm().clamp(min=1e-9) * 10 ** random.uniform(-0.9, 0.15)
        response[0] = 1
        return response / response.norm()

    def _noise(self, length: int, random: np.random.Generator) -> Tensor:
        if not self._noises or random.random() < 0.25:
            slope = torch.arange(1, length // 2 + 2) ** -random.uniform(0, 1)
            return torch.fft.irfft(torch.fft.rfft(normal(random, length)) * slope, length)
        noise = self._noises[random.integers(len(self._noises))]
        return noise[(int(random.integers(len(noise))) + torch.arange(length)) % len(noise)]

    def degrade(self, samples: Tensor, random: np.random.Generator, share: float = 0.35) -> Tensor:
        """`samples` (batch, time) at 16 kHz, whose vowels have an RMS of about one.

        A room, loud noise, and a microphone with no bass or treble each befall `share` of the rows.
        """
        count, length = samples.shape
        size = 2 ** math.ceil(math.log2(length + _RESPONSE_SAMPLES))
        spectra, hz = torch.fft.rfft(samples, size), torch.fft.rfftfreq(size, 1 / SAMPLE_RATE)
        for row in np.flatnonzero(random.random(count) < share):
            spectra[row] *= torch.fft.rfft(self._response(random), size)
        knots = (hz / 60 + 1).log2().expand(count, -1)
        gains = dsp.sample_bins(0.5 * smooth_curves(random, count, 6, 8), knots).exp()
        low_hz = _chosen(share, count, random) * uniform(random, 100, 450, count, 1)
        high_hz = torch.where(_chosen(share / 2, count, random), 3400, 20_000)
        gains /= (1 + (low_hz / (hz + 1)).square().square().square()) * (1 + (hz / high_hz) ** 12)
        heard = torch.fft.irfft(spectra * gains)[:, :length]
        gain = (heard.norm(dim=1, keepdim=True) + 1e-3) / (samples.norm(dim=1, keepdim=True) + 1e-3)
        loud, faint = (uniform(random, *span, count, 1) for span in ((-1.4, -0.2), (-4.5, -1.8)))
        noise = _unit(torch.stack([self._noise(length, random) for _ in range(count)]))
        return heard / gain + noise * 10 ** torch.where(_chosen(share, count, random), loud, faint)


def steady_tone(length: int, random: np.random.Generator) -> Tensor:
    """Mains hum, or a machine's whine, (time,) at 16 kHz with an RMS of one."""
    is_mains = random.random() < 0.6
    hz = random.choice([50, 60, 100, 120]) if is_mains else 2 ** random.uniform(6.5, 11.5)
    numbers = torch.arange(1, _HUM_HARMONICS + 1)[:, None]
    gains = normal(random, _HUM_HARMONICS, 1).exp() * numbers ** -random.uniform(0.5, 4)
    gains[random.integers(1, 2 * _HUM_HARMONICS) :] = 0
    cycles = numbers * hz / SAMPLE_RATE * torch.arange(length) + uniform(
        random, 0, 1, len(gains), 1
    )
    return _unit((gains * (numbers * hz < 7500) * torch.sin(2 * math.pi * cycles)).sum(dim=0))
