"""The decoder of section 2.3: how a voice, given by its table, would sound a step's content."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.authoring import constant
from zoo_diffworld.api import timbre
from zoo_rtsvc_filter.fast.constants import (
    DECODER_BLOCKS,
    DECODER_INPUTS,
    HALF_KNOWN_STEPS,
    HEADS,
    MATCH_PRIOR,
    MEAN_PRIOR,
    RESOLVED_BANDS,
    TYPICAL_SHAPE,
    filter_centres_hz,
)
from zoo_rtsvc_filter.networks.voice_table import CONTENT, LOUDNESS, OCTAVES, QUERY, VOICED
from zoo_rtsvc_filter.specs import FILTER_BANDS

WIDTH, EXPANSION = 192, 2


def harmonics(octaves: Tensor, voiced: Tensor) -> Tensor:
    """Where the harmonics lie among the lowest bands, since the envelope is known only there."""
    f0_hz = 220 * 2**octaves
    numbers = constant(filter_centres_hz, like=octaves)[:RESOLVED_BANDS] / f0_hz
    return voiced * (f0_hz / 60 - 2).sigmoid() * torch.cos(2 * math.pi * numbers.clamp(min=0.5))


class _Block(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(WIDTH)
        self.expand = nn.Linear(WIDTH, EXPANSION * WIDTH)
        self.contract = nn.Linear(EXPANSION * WIDTH, WIDTH)

    def forward(self, hidden: Tensor) -> Tensor:
        return hidden + self.contract(F.silu(self.expand(self.norm(hidden))))


class EnvelopeDecoder(nn.Module):
    """It keeps nothing from step to step, so that a change of voice takes effect at once."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(DECODER_INPUTS, WIDTH)
        self.trunk = nn.Sequential(*(_Block() for _ in range(DECODER_BLOCKS)))
        self.norm = nn.LayerNorm(WIDTH)
        self.project = nn.Linear(WIDTH, 2 * FILTER_BANDS + 1)
        nn.init.zeros_(self.project.weight)
        nn.init.zeros_(self.project.bias)

    def forward(
        self, query: Tensor, last_content: Tensor, sums: Tensor, embedding: Tensor | float = 0.0
    ) -> Tensor:
        """The log10 mel (batch, steps, bands) a frame later, against the level of the vowels.

        `sums` is what `look_up` found. `embedding` (batch, 1, WIDTH) is that of a trained voice.
        """
        values, counts = sums[..., :-1], sums[..., -1:]
        totals, known = counts[:, :, HEADS:], query[..., OCTAVES.start : LOUDNESS.stop]
        means = (values[:, :, HEADS:, 3:] + MEAN_PRIOR * TYPICAL_SHAPE) / (totals + MEAN_PRIOR)
        mean = means[:, :, 1] + query[..., VOICED] * (means[:, :, 0] - means[:, :, 1])
        plain = torch.cat([known, mean], dim=-1)[:, :, None]
        counts = counts[:, :, :HEADS] + MATCH_PRIOR
        gaps = (values[:, :, :HEADS] + MATCH_PRIOR * plain) / counts - plain
        inputs = [
            query[..., QUERY],
            query[..., CONTENT] - last_content,
            harmonics(query[..., OCTAVES], query[..., VOICED]),
            2 * gaps.flatten(2),
            (counts.log() / 4).tanh().flatten(2),
            1.5 * (means.flatten(2) - TYPICAL_SHAPE),
            (2 * totals / (totals + HALF_KNOWN_STEPS) - 1).flatten(2),
        ]
        hidden = self.trunk(self.embed(torch.cat(inputs, dim=-1)) + embedding)
        trust, change, level = self.project(self.norm(hidden)).split(FILTER_BANDS, dim=-1)
        shape = mean + trust.sigmoid() * gaps[..., 3:].mean(dim=2) + 0.4 * change
        return timbre.shape(shape) + query[..., LOUDNESS] + 0.2 * level
