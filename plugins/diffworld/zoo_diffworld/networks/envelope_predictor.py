"""The decoder of section 3.1, with the speaker given as example frames and not as one embedding."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call
from zoo.parts.layers import ConvNeXt
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.voice_frames import (
    BANDS,
    CHANNELS,
    CONTENT_CHANNELS,
    LOUDNESS,
    OCTAVES,
    QUERY,
    SHAPE,
    VOICED,
)

SPEAKER_CHANNELS = 64
_HEADS, _KEY_CHANNELS = 2, 32
_RESOLVED_BANDS = 40
_TYPICAL_SHAPE = -1.2
_SUMMARY_FRAMES, _BLOCK_FRAMES = 1500, 128
_HIDING_NATS = 50.0


def _scaled(rows: Tensor) -> Tensor:
    """With every column at about unit spread."""
    return torch.cat([rows[..., QUERY], 1.5 * (rows[..., SHAPE] - _TYPICAL_SHAPE)], dim=-1)


class _Retrieval(nn.Module):
    """Soft nearest-neighbour matching, with a learned distance for each head."""

    def __init__(self) -> None:
        super().__init__()
        metric = 0.03 * torch.randn(_HEADS, QUERY.stop, _KEY_CHANNELS)
        metric[:, :_KEY_CHANNELS] += torch.eye(_KEY_CHANNELS) * torch.tensor([[[0.5]], [[0.2]]])
        metric[:, CONTENT_CHANNELS:, -3:] += 1.5 * torch.eye(3)
        self.metric = nn.Parameter(metric)

    def forward(
        self, query: Tensor, examples: Tensor, counts: Tensor | None, hidden: Tensor | None
    ) -> Tensor:
        """Each head's mean match (batch, heads, frames, channels), from `OCTAVES` on.

        Its last `_KEY_CHANNELS` say how the query differs from that match.
        """
        queries, keys = (rows[:, None, :, QUERY] @ self.metric for rows in (query, examples))
        offsets = keys.square().sum(dim=-1)[:, :, None] / 2
        if counts is not None:
            offsets = offsets - counts.log()[:, None, None]
        values = examples[:, None, :, OCTAVES.start :].expand(-1, _HEADS, -1, -1)
        values = torch.cat([values, keys], dim=-1)

        def matched(frames: slice) -> Tensor:
            scores = queries[:, :, frames] @ keys.mT - offsets
            if hidden is not None:
                scores = scores - _HIDING_NATS * hidden[:, None, frames]
            # Weights small enough to be denormal would slow the product many times.
            scores = (scores - scores.detach().amax(dim=-1, keepdim=True)).clamp(min=-30)
            return scores.softmax(dim=-1) @ values

        starts = range(0, query.shape[1], _BLOCK_FRAMES)
        found = torch.cat([matched(slice(n, n + _BLOCK_FRAMES)) for n in starts], dim=2)
        return torch.cat([found[..., :-_KEY_CHANNELS], queries - found[..., -_KEY_CHANNELS:]], -1)


class EnvelopePredictor(nn.Module):
    """Predicts how a voice would sound a stretch of content, from example frames of that voice."""

    centres_hz: Tensor

    def __init__(self, width: int, blocks: int) -> None:
        super().__init__()
        self.retrieval = _Retrieval()
        self.summarize = nn.Sequential(
            nn.Linear(CHANNELS, 2 * SPEAKER_CHANNELS),
            nn.SiLU(),
            nn.Linear(2 * SPEAKER_CHANNELS, SPEAKER_CHANNELS),
        )
        self.speaker = nn.Linear(SPEAKER_CHANNELS + 2 * BANDS, width)
        self.matches = nn.Linear(_HEADS * (3 + BANDS + _KEY_CHANNELS), width)
        self.trunk = ConvNeXt(QUERY.stop + _RESOLVED_BANDS, width, blocks)
        self.project = nn.Linear(width, 2 * BANDS + 1)
        nn.init.zeros_(self.project.weight)
        nn.init.zeros_(self.project.bias)
        centres_hz = TRAINED_MEL.centres_hz[:_RESOLVED_BANDS]
        self.register_buffer("centres_hz", centres_hz, persistent=False)

    def _harmonics(self, query: Tensor) -> Tensor:
        """Where the harmonics lie among the bands, since the envelope is known only there."""
        f0_hz = 220 * 2 ** query[..., OCTAVES]
        numbers = self.centres_hz / f0_hz
        resolved = query[..., VOICED] * (f0_hz / 60 - 2).sigmoid()
        return resolved * torch.cos(2 * math.pi * numbers.clamp(min=0.5))

    def summary(self, examples: Tensor, counts: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The voice as a whole, (batch, 1, channels), and its mean voiced and unvoiced shapes."""
        if counts is None:
            examples = examples[:, :: max(3, examples.shape[1] // _SUMMARY_FRAMES)]
        # Pauses count for next to nothing.
        heard = (4 * (examples[..., LOUDNESS] + 1.3)).sigmoid()
        heard = heard if counts is None else heard * counts[..., None]
        kinds = torch.cat([examples[..., VOICED], 1 - examples[..., VOICED]], dim=-1)
        weights = F.normalize(heard * (kinds + 1e-3) + 1e-9, p=1, dim=1).mT
        overall = F.normalize(heard + 1e-9, p=1, dim=1).mT @ self.summarize(_scaled(examples))
        return overall, weights @ examples[..., SHAPE]

    def forward(
        self,
        query: Tensor,
        examples: Tensor,
        call: Call,
        embedding: Tensor | None = None,
        hidden: Tensor | None = None,
        counts: Tensor | None = None,
    ) -> Tensor:
        """The log10 mel (batch, frames, BANDS), against the level of the vowels around it.

        `query` (batch, frames, columns) holds the columns `QUERY` of `voice_frames`, and
        `examples` (batch, count, CHANNELS) whole rows. `embedding` (batch, 1, width) adds what was
        learned of a known voice. `hidden` (batch, frames, count) marks examples not to be matched.
        `counts` (batch, count) says for how many frames each example stands.
        """
        found = self.retrieval(query, examples, counts, hidden)
        pitch_and_loudness, shapes, misses = found.split([3, BANDS, _KEY_CHANNELS], dim=-1)
        overall, means = self.summary(examples, counts)
        mean = torch.lerp(means[:, 1:], means[:, :1], query[..., VOICED])
        gaps = pitch_and_loudness - query[:, None, :, OCTAVES.start : LOUDNESS.stop]
        matches = torch.cat([gaps, 2 * (shapes - mean[:, None]), misses / 2], dim=-1)
        voice = torch.cat([overall, 1.5 * (means.flatten(1)[:, None] - _TYPICAL_SHAPE)], dim=-1)
        with call.autocast(query):
            condition = self.matches(matches.movedim(1, 2).flatten(2)) + self.speaker(voice)
            condition = condition if embedding is None else condition + embedding
            inputs = torch.cat([query[..., QUERY], self._harmonics(query)], dim=-1)
            outputs = self.project(self.trunk(inputs, condition / 2)).to(query.dtype)
        trust, change, level = outputs.split(BANDS, dim=-1)
        shape = torch.lerp(mean, shapes.mean(dim=1), trust.sigmoid()) + 0.4 * change
        return timbre.shape(shape) + query[..., LOUDNESS] + 0.2 * level
