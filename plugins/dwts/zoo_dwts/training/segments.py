"""Batches of short segments, varied so that a few notes stand for many."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from torch import Tensor

from zoo import dsp
from zoo.training import (
    Batch,
    Recording,
    cut_segment,
    draw_recordings,
    equalize,
    normal,
    stack_segments,
    uniform,
)
from zoo_dwts.specs import HOP, SAMPLE_RATE

MARGIN_FRAMES = 3
"""At each end of a segment, what the analysis would read beyond it spoils these."""
# One long recording may not crowd out the notes.
_COUNTED_FRAMES = 3000
_RATES = tuple(range(18_000, 32_001, 1000))
_EQ_KNOTS, _EQ_SPREAD_NEPERS = 16, 0.4


def _segment(
    recording: Recording, frames: int, rate: int, random: np.random.Generator
) -> Mapping[str, Tensor]:
    """Played as if it had been recorded at `rate`."""
    speed, total = rate / SAMPLE_RATE, len(recording["f0"])
    span = int(frames * speed) + 2
    # It may start before the recording, so that attacks are drawn often.
    start = int(random.integers(-min(frames // 3, 15), max(1, total - span + 2 * MARGIN_FRAMES)))
    cut = cut_segment(recording["samples"], start * HOP, span * HOP)
    samples = dsp.resample(cut[None], rate, SAMPLE_RATE)
    f0_hz, places = cut_segment(recording["f0"], start, span + 1), speed * torch.arange(frames)
    nearest_hz, between_hz = f0_hz[places.round().long()], dsp.sample_bins(f0_hz, places)
    f0_hz = between_hz.where((between_hz - nearest_hz).abs() < 0.03 * nearest_hz, nearest_hz)
    return {"samples": samples[0, : frames * HOP], "f0": speed * f0_hz}


def _random_eq_and_noise(samples: Tensor, random: np.random.Generator) -> Tensor:
    """Make (batch, time) sound as if through other microphones, in other rooms."""
    count, length = samples.shape
    positions = 2 * (1 + torch.linspace(0, 150, length + 1)).log2()
    coloured = equalize(samples, _EQ_SPREAD_NEPERS * normal(random, count, _EQ_KNOTS), positions)
    hiss = normal(random, count, 2 * length)
    tilts = uniform(random, 0.2, 0.8, count, 1) * torch.arange(_EQ_KNOTS) / 2
    knots = _EQ_SPREAD_NEPERS * normal(random, count, _EQ_KNOTS) - tilts
    hiss = equalize(hiss, knots, positions)[:, :length]
    # Most get none that matters, and a few are all but noise.
    levels_db = np.where(random.random(count) < 0.03, 10, random.uniform(-100, -25, count))
    gains = torch.from_numpy(10 ** (levels_db / 20)).float()
    hiss *= (gains * coloured.std(dim=1) / hiss.std(dim=1))[:, None]
    return (coloured + hiss) * torch.from_numpy(10 ** random.uniform(-0.6, 0.4, (count, 1))).float()


def draw_segments(
    recordings: Sequence[Recording],
    random: np.random.Generator,
    count: int,
    frames: int,
    augment: bool,
) -> Batch:
    """Draw `samples` (count, frames * hop) and their `f0` (count, frames) in Hz.

    `augment` varies their speed, spectrum and gain, and adds noise.
    """
    drawn = draw_recordings(
        recordings, count, random, lambda item: min(len(item["f0"]), _COUNTED_FRAMES)
    )
    segments = []
    for recording in drawn:
        rate = int(random.choice(_RATES)) if augment and random.random() < 0.6 else SAMPLE_RATE
        segments.append(_segment(recording, frames, rate, random))
    batch = stack_segments(segments)
    if augment:
        batch["samples"] = _random_eq_and_noise(batch["samples"], random)
    return batch
