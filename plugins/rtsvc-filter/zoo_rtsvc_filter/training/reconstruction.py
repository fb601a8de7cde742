"""The decoder's task on real recordings: each voice is predicted from other frames of itself."""

import zlib
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call
from zoo.parts.analyzers import MfccAnalyzer
from zoo.training import (
    Batch,
    Outcome,
    Recording,
)
from zoo_diffworld.api import Acoustics, RetrievalSampler, envelope_outcome
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.networks.rows import rows_of_take
from zoo_rtsvc_filter.networks.voice_table import CONTENT, LOUDNESS, entries, look_up, with_offsets
from zoo_rtsvc_filter.training.recordings import SAMPLE_RATE

_DEGRADED_ONE_IN = 3
# A stream starts with an empty table of its source, so some rows get only a few examples.
_SHORT_SHARE, _SHORT_STEPS = 0.3, 150
# A step's filter holds for 20 ms, so its target lies this far towards the next step.
_FORESIGHT = 0.35
_TABLE_MOMENTUM = 0.02


class RowCache:
    """Each recording's rows. In any view but 0, the content of some is that of a degraded copy."""

    def __init__(self, converter: Converter, acoustics: Acoustics) -> None:
        self._content, self._acoustics = converter.network.content, acoustics
        self._rows: dict[int, Tensor] = {}

    def __call__(self, recording: Recording, view: int = 0) -> Tensor:
        if id(recording) not in self._rows:
            self._rows[id(recording)] = rows_of_take(self._content, recording).half().cpu()
        seed = zlib.crc32(recording["f0"].numpy().tobytes())
        if not view or seed % _DEGRADED_ONE_IN:
            return self._rows[id(recording)]
        rms = 1.5 * recording["samples"].std() + 1e-9
        random = np.random.default_rng([seed, view])
        samples = rms * self._acoustics.degrade(recording["samples"][None] / rms, random)
        mfcc = MfccAnalyzer().at_rate(SAMPLE_RATE)(samples)["mfcc"][0]
        mfcc = mfcc[torch.arange(len(recording["f0"])).clamp(max=len(mfcc) - 1)]
        return rows_of_take(self._content, {**recording, "mfcc": mfcc}).half().cpu()


def draw_examples(
    sampler: RetrievalSampler, recordings: Sequence[Recording], random: np.random.Generator
) -> Batch:
    """What the sampler draws, with how many of its examples each row may use."""
    batch = sampler.draw(recordings, random)
    size, count = batch["examples"].shape[:2]
    is_short = (random.random(size) < _SHORT_SHARE) & (batch["voice"] < 0).numpy()
    counts = np.where(is_short, _SHORT_STEPS * random.random(size) ** 2, count)
    return {**batch, "counts": torch.from_numpy(counts).long()}


def _follow_units(stored: Tensor, drawn: Tensor, voices: Tensor) -> None:
    """A voice keeps no examples, so while the units learn, its table follows those drawn of it."""
    is_own = voices == torch.arange(len(stored), device=voices.device)[:, None]
    # What moving a table towards each of its rows in turn leaves of each row, and of the table.
    count = is_own.sum(dim=1, keepdim=True)
    shares = is_own * _TABLE_MOMENTUM * (1 - _TABLE_MOMENTUM) ** (count - is_own.cumsum(dim=1))
    scales = stored[:, -2:, -1].sum(dim=1, keepdim=True) / (drawn[:, -2:, -1].sum(dim=1) + 1e-9)
    followed = (shares * scales).to(stored) @ drawn.to(stored).flatten(1)
    stored.mul_((1 - _TABLE_MOMENTUM) ** count[..., None]).add_(followed.view_as(stored))


def drawn_voices(converter: Converter, batch: Batch) -> tuple[Tensor, Tensor]:
    """The table and the embedding of each row's voice."""
    examples = batch["examples"]
    is_used = torch.arange(examples.shape[1], device=examples.device) < batch["counts"][:, None]
    table = converter.network.units(examples).mT @ (entries(examples) * is_used[..., None])
    if not converter.config.voices:
        return table, table.new_zeros(len(table), 1, 1)
    if converter.network.units.scores.weight.requires_grad and torch.is_grad_enabled():
        _follow_units(converter.tables, table.detach(), batch["voice"])
    # A stranger's index of -1 finds zeros.
    offsets = F.pad(converter.offsets, (0, 0, 0, 0, 0, 1))[batch["voice"]]
    embeddings = F.pad(converter.embeddings, (0, 0, 0, 1))[batch["voice"], None]
    return with_offsets(table, offsets), embeddings


def reconstruction(converter: Converter, batch: Batch, call: Call) -> Outcome:
    """The error of the decoder on real recordings."""
    (table, embedding), query, rows = drawn_voices(converter, batch), batch["query"], batch["rows"]
    sums = look_up(converter.network.units(query[:, 1:-1]), table)
    with call.autocast(query):
        mel = converter.network.decoder(query[:, 1:-1], query[:, :-2, CONTENT], sums, embedding)
    is_foreseen = torch.arange(rows.shape[2], device=rows.device) >= LOUDNESS.start
    wanted = rows[:, 1:-1] + _FORESIGHT * is_foreseen * (rows[:, 2:] - rows[:, 1:-1])
    return Outcome(envelope_outcome(mel, {"rows": wanted}).losses)
