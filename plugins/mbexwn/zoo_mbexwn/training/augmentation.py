"""Other microphones and rooms for the audio, and an acoustic model's blur for the mel.

What is drawn for each row is small, and a worker draws it. It is applied on the training device.
"""

import numpy as np
import torch
from torch import Tensor

from zoo.authoring import constant
from zoo.training import Batch, equalize, normal, uniform

_EQ_KNOTS_HZ = np.array([0, 100, 250, 600, 1500, 3500, 8000, 12_000])
_EQ_SPREAD_NEPERS = 0.6
_MOST_BLUR_FRAMES, _MOST_BLUR_BANDS, _MOST_NOISE_NEPERS = 1.5, 1.2, 0.3


def draw_eq_and_noise(random: np.random.Generator, count: int) -> Batch:
    """The log gains (count, knots) of other microphones, and of the noise of some rooms."""

    def some(share: float) -> np.ndarray:
        return random.random((count, 1)) < share

    knots = random.normal(0, _EQ_SPREAD_NEPERS, (count, len(_EQ_KNOTS_HZ))) * some(0.6)
    # The mel could not tell the network of a change above its top band.
    knots[:, -1] = knots[:, -2]
    tilt = np.linspace(0, -1, len(_EQ_KNOTS_HZ)) * random.uniform(0, 5, (count, 1))
    noise_knots = tilt + random.uniform(-6, -2, (count, 1)) - 40 * some(0.8)
    return {"eq": torch.tensor(knots).float(), "noise_eq": torch.tensor(noise_knots).float()}


def _knot_positions(length: int, sample_rate: int) -> Tensor:
    hz = np.fft.rfftfreq(length, 1 / sample_rate)
    return torch.from_numpy(np.interp(hz, _EQ_KNOTS_HZ, np.arange(len(_EQ_KNOTS_HZ))))


def with_eq_and_noise(samples: Tensor, drawn: Batch, sample_rate: int) -> Tensor:
    """(batch, time) as `draw_eq_and_noise` chose. The noise comes from torch's generator."""
    positions = constant(_knot_positions, samples.shape[1], sample_rate, like=samples)
    noise = equalize(torch.randn_like(samples), drawn["noise_eq"], positions)
    return equalize(samples, drawn["eq"], positions) + noise


def draw_blur(random: np.random.Generator, count: int, frames: int, bands: int) -> Batch:
    """How far each of `count` mels is smoothed in time and frequency, and noise for some."""
    in_time = uniform(random, 0.4, _MOST_BLUR_FRAMES, count, 1, 1)
    # An acoustic model gets the lowest harmonics right, and loses the higher ones.
    lowest = uniform(random, 0, 1, count, 1, 1)
    growth = (lowest + (1 - lowest) * torch.linspace(0, 3, bands)[:, None]).clamp(max=1)
    in_bands = growth * uniform(random, 0.2, _MOST_BLUR_BANDS, count, 1, 1)
    spreads = uniform(random, -_MOST_NOISE_NEPERS, _MOST_NOISE_NEPERS, count, 1, 1).relu()
    noise = spreads * normal(random, count, frames, bands)
    return {"blur_frames": in_time, "blur_bands": in_bands, "mel_noise": noise}


def _gaussians(count: int, spreads: Tensor) -> Tensor:
    """Matrices (batch, count, count) that blur, by `spreads` (batch, count or 1, 1)."""
    places = torch.arange(count, device=spreads.device)
    distances = (places - places[:, None]) / spreads.clamp(min=0.05)
    return (-0.5 * distances.square()).clamp(min=-40).softmax(dim=-1)


def blurred(mel: Tensor, drawn: Batch) -> Tensor:
    """Log mels (batch, frames, bands) as `draw_blur` chose."""
    in_time = _gaussians(mel.shape[1], drawn["blur_frames"])
    in_bands = _gaussians(mel.shape[2], drawn["blur_bands"])
    return in_time @ mel @ in_bands.mT + drawn["mel_noise"]
