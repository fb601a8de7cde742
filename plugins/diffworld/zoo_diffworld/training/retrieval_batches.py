"""Batches for the envelope predictor: a stretch of a voice, and other frames of the same voice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.parts.layers import smoothed
from zoo.training import Batch, Recording, by_voice, draw_frames, uniform
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.compression import regrid
from zoo_diffworld.networks.voice_frames import (
    BANDS,
    CONTENT,
    CONTENT_CHANNELS,
    LOUDNESS,
    OCTAVES,
    QUERY,
    SHAPE,
    VOICED,
    warp_bands,
)

_FRAMES, _GAP_FRAMES, _ROWS_A_SECOND = 128, 10, 50
# From 3 s to 30 s.
_EXAMPLE_COUNTS, _EXAMPLE_CHANCES = (150, 250, 400, 700, 1500), (0.3, 0.3, 0.25, 0.11, 0.04)
# View 0 is the clean recording. The content of the other was heard in a room and in noise.
_VIEWS = 2
_POOL_FRAMES, _FORMANT_BANDS = 1500, 15
_SUNG_WEIGHT = 3.5


def _is_sung(rows: Tensor) -> bool:
    """Whether most frames have the pitch of 120 ms before, to half a semitone."""
    steady = (rows[6:, OCTAVES] - rows[:-6, OCTAVES]).abs() < 1 / 24
    return bool((steady * rows[6:, VOICED]).mean() > 0.38)


def _examples(total: int, first: int, count: int, random: np.random.Generator) -> Tensor:
    """Indices of two runs that keep clear of the stretch at `first`, if there is room."""
    room = max(total - _FRAMES - 2 * _GAP_FRAMES, min(total, _FRAMES) // 2, 1)
    start = int(random.integers(room))
    runs = torch.arange(count)
    if count < room // 2:
        runs = runs + (runs >= count // 2) * int(random.integers(room - count))
    return (first + _FRAMES + _GAP_FRAMES + (start + runs) % room) % total


def _normal(like: Tensor, *shape: int) -> Tensor:
    """Noise (batch, *shape) for the rows of `like`, from torch's generator."""
    return like.new_empty(len(like), *shape).normal_()


def _new_voices(rows: Tensor, strength: Tensor) -> Tensor:
    """Each row of the batch as a larger or smaller person on another microphone."""

    def curves(knots: int) -> Tensor:
        return regrid(_normal(rows, 1, knots), BANDS)

    octaves = 0.11 * strength * _normal(rows, 1, 1).clamp(-2, 2)
    shapes = warp_bands(rows[..., SHAPE], 2 ** (octaves + 0.04 * strength * curves(5)))
    # Voices also differ in how sharp their formants are, and in how far their sounds lie apart.
    sharper, further = (0.15 * strength * _normal(rows, 1, 1) for _ in range(2))
    shapes = shapes + sharper * (shapes - smoothed(shapes.mT, _FORMANT_BANDS).mT)
    shapes = shapes + further / 2 * (shapes - shapes.mean(dim=1, keepdim=True))
    shapes = shapes + strength * (0.15 * curves(4) + 0.1 * curves(14))
    level, rows = timbre.level(shapes), rows.clone()
    vowels = F.normalize(rows[..., VOICED] * 100 ** rows[..., LOUDNESS] + 1e-9, p=1, dim=1)
    rows[..., OCTAVES] += octaves * rows[..., VOICED]
    rows[..., LOUDNESS] += level - (level * vowels).sum(dim=1, keepdim=True)
    rows[..., SHAPE] = shapes - level
    return rows


def _as_from_another_voice(query: Tensor, pool: Tensor) -> Tensor:
    """In use the query is a stranger's, so here it must not match its own voice too well."""
    count, frames, _ = query.shape
    query, content = query.clone(), query[..., CONTENT]
    numbers, keys = torch.arange(count, device=query.device), pool[..., CONTENT].flatten(0, 1)
    scores = content @ keys.T - keys.square().sum(dim=-1) / 2
    scores -= 1e3 * (numbers.repeat_interleave(pool.shape[1]) == numbers[:, None, None])
    nearness, drifting = query.new_empty(2, count, 1, 1).uniform_()
    content = content.lerp(keys[scores.argmax(dim=-1)], 0.5 * nearness)
    accent = 0.025 * _normal(query, CONTENT_CHANNELS, CONTENT_CHANNELS)
    drift = regrid(_normal(query, CONTENT_CHANNELS, frames // 6), frames).mT
    content = content + content @ accent + 0.15 * _normal(query, 1, CONTENT_CHANNELS)
    query[..., CONTENT] = content + 0.35 * drifting * drift
    loudness = query[..., LOUDNESS] * (0.15 * _normal(query, 1, 1)).exp()
    loudness += 0.12 * regrid(_normal(query, frames // 5), frames)[..., None]
    query[..., LOUDNESS] = loudness + 0.2 * _normal(query, 1, 1) * (1 - query[..., VOICED])
    return query


@dataclass
class RetrievalSampler:
    """Draws batches. A share of each is the model's own `voices`, left as they are."""

    rows_of: Callable[[Recording, int], Tensor]
    """A recording's `voice_frames`, (frames, channels), in one of the views."""
    size: int
    voices: Sequence[str] = ()
    known_share: float = 0.6
    _tables: dict[int, tuple[dict[str, Tensor], np.ndarray]] = field(default_factory=dict)

    @property
    def audio_seconds(self) -> float:
        """Of a batch, without its examples."""
        return self.size * _FRAMES / _ROWS_A_SECOND

    def _table(self, recordings: Sequence[Recording]) -> tuple[dict[str, Tensor], np.ndarray]:
        """Each voice's rows (views, frames, channels), and its chance of being drawn."""
        if id(recordings) not in self._tables:
            tables = {
                name: torch.stack(
                    [
                        torch.cat([self.rows_of(item, view) for item in group]).half()
                        for view in range(_VIEWS)
                    ]
                )
                for name, group in by_voice(recordings).items()
            }
            # Singers are few, and count for more.
            is_sung = [_is_sung(rows[0].float()) for rows in tables.values()]
            chances = np.array([min(rows.shape[1], 10_000) ** 0.7 for rows in tables.values()])
            chances *= np.where(is_sung, _SUNG_WEIGHT, 1)
            self._tables[id(recordings)] = tables, chances / chances.sum()
        return self._tables[id(recordings)]

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        """`query`, `examples` and the true `rows`, with the `voice`, or -1 for a stranger."""
        return self.augment(self.draw(recordings, random))

    def draw(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        """What a worker can do of a call: the `rows` and `examples`, as they were recorded."""
        tables, chances = self._table(recordings)
        present = [name for name in self.voices if name in tables]
        known = list(random.choice(present, round(self.known_share * self.size)) if present else [])
        names = [*known, *random.choice(list(tables), self.size - len(known), p=chances)]
        count, drawn = random.choice(_EXAMPLE_COUNTS, p=_EXAMPLE_CHANCES), []
        for name in names:
            clean, heard = tables[name][0], tables[name][random.integers(_VIEWS)]
            stretch = draw_frames(len(clean), _FRAMES, random)
            examples = _examples(len(clean), int(stretch[0]), count, random)
            drawn.append(torch.cat([heard[stretch], clean[examples]]))
        voice = torch.tensor([*map(self.voices.index, known), *[-1] * (self.size - len(known))])
        strength = (voice < 0)[:, None, None] * uniform(random, 0.3, 1.2, self.size, 1, 1)
        frames = torch.stack(drawn)
        return {
            "rows": frames[:, :_FRAMES],
            "examples": frames[:, _FRAMES:],
            "strength": strength,
            "voice": voice,
        }

    @staticmethod
    def augment(batch: Batch) -> Batch:
        """The rest of a call, on the batch's device and from torch's generator."""
        both = _new_voices(
            torch.cat([batch["rows"], batch["examples"]], dim=1).float(), batch["strength"]
        )
        rows, examples = both[:, :_FRAMES], both[:, _FRAMES:]
        pool = examples[:, :: max(1, len(examples) * examples.shape[1] // _POOL_FRAMES)]
        query = _as_from_another_voice(rows[..., QUERY], pool)
        return {**batch, "query": query, "examples": examples, "rows": rows}
