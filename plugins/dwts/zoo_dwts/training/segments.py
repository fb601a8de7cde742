"""Batches of short segments, varied so that a few notes stand for many."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.training import Batch, Recording
from zoo_dwts.specs import HOP, SAMPLE_RATE

MARGIN_FRAMES = 3
"""At each end of a segment, what the analysis would read beyond it spoils these."""
# One long recording may not crowd out the notes.
_COUNTED_FRAMES = 3000
_RATES = tuple(range(18_000, 32_001, 1000))


def _cut(values: Tensor, start: int, length: int) -> Tensor:
    padded = F.pad(values[max(0, start) : max(0, start + length)], (max(0, -start), 0))
    return F.pad(padded, (0, length - len(padded)))


def _segment(
    recording: Recording, frames: int, rate: int, random: np.random.Generator
) -> Mapping[str, Tensor]:
    """Played as if it had been recorded at `rate`."""
    speed, total = rate / SAMPLE_RATE, len(recording["f0"])
    span = int(frames * speed) + 2
    # It may start before the recording, so that attacks are drawn often.
    start = int(random.integers(-min(frames // 3, 15), max(1, total - span + 2 * MARGIN_FRAMES)))
    samples = dsp.resample(
        _cut(recording["samples"], start * HOP, span * HOP)[None], rate, SAMPLE_RATE
    )
    f0_hz, places = _cut(recording["f0"], start, span + 1), speed * torch.arange(frames)
    nearest_hz, between_hz = f0_hz[places.round().long()], dsp.sample_bins(f0_hz, places)
    f0_hz = between_hz.where((between_hz - nearest_hz).abs() < 0.03 * nearest_hz, nearest_hz)
    return {"samples": samples[0, : frames * HOP], "f0": speed * f0_hz}


def _recoloured(samples: Tensor, random: np.random.Generator) -> Tensor:
    """As another microphone in another room might hear them."""
    count, spectra = len(samples), torch.fft.rfft(samples, 2 * samples.shape[1])
    places = (1 + torch.linspace(0, 150, spectra.shape[1])).log2()

    def curves(spread: float) -> Tensor:
        knots = torch.from_numpy(spread * random.standard_normal((count, 16), np.float32))
        return dsp.sample_bins(knots, 2 * places).exp()

    coloured = torch.fft.irfft(spectra * curves(0.4))[:, : samples.shape[1]]
    hiss = torch.from_numpy(random.standard_normal((count, 2 * samples.shape[1]), np.float32))
    tilts = torch.from_numpy(random.uniform(0.2, 0.8, (count, 1))).float()
    hiss = torch.fft.irfft(torch.fft.rfft(hiss) * curves(0.4) * (-tilts * places).exp())[
        :, : samples.shape[1]
    ]
    # Most get none that matters, and a few are all but noise.
    levels_db = np.where(random.random(count) < 0.03, 10, random.uniform(-100, -25, count))
    hiss *= (
        torch.from_numpy(10 ** (levels_db / 20)).float() * coloured.std(dim=1) / hiss.std(dim=1)
    )[:, None]
    return (coloured + hiss) * torch.from_numpy(10 ** random.uniform(-0.6, 0.4, (count, 1))).float()


def draw_segments(
    recordings: Sequence[Recording],
    random: np.random.Generator,
    count: int,
    frames: int,
    augment: bool,
) -> Batch:
    lengths = np.minimum([len(recording["f0"]) for recording in recordings], _COUNTED_FRAMES)
    items = [
        _segment(
            recordings[index],
            frames,
            int(random.choice(_RATES)) if augment and random.random() < 0.6 else SAMPLE_RATE,
            random,
        )
        for index in random.choice(len(recordings), count, p=lengths / lengths.sum())
    ]
    samples, f0_hz = (torch.stack([item[name] for item in items]) for name in ("samples", "f0"))
    return {"samples": _recoloured(samples, random) if augment else samples, "f0": f0_hz}
